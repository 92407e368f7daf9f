"""Telling positions apart quickly, by hashing their keys."""

from math import gcd, prod

import numpy as np

from deeptt.games.protocol import Game
from deeptt.runtime.jit import bare_kernel, inlined_kernel, kernel

EMPTY = -1  # in a hash table


def key_words(game: Game, states: np.ndarray) -> np.ndarray:
    """[B, words], each position's key in the widest integers that fit."""
    keys = np.ascontiguousarray(game.position_keys(states))
    keys = keys.reshape(len(states), prod(keys.shape[1:])).view(np.uint8)
    return keys.view(f"i{gcd(keys.shape[1], 8)}")


def distinct(game: Game, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different positions among `states`, and for each of `states` which of those it is."""
    keys, slots = key_words(game, states), np.full(2 << len(states).bit_length(), EMPTY, np.int32)
    places, firsts = find_or_add(slots, np.empty_like(keys), 0, keys)
    return states.take(firsts, axis=0), places


@kernel
def find_or_add(
    slots: np.ndarray, known: np.ndarray, used: int, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The row of each key in `known`, and which keys were given new rows, after the `used` ones.

    `slots` is the hash table of those rows. Its size is a power of two, and it is never full.
    """
    rows, new, count = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64), 0
    for i in range(len(keys)):  # in a loop of its own, so that the reads below can overlap
        mixed = 0
        for word in range(keys.shape[1]):
            mixed = (mixed ^ mixed >> 32 ^ keys[i, word]) * 0x2545F4914F6CDD1D
        rows[i] = mixed >> 32 & len(slots) - 1
    for i in range(len(keys)):
        slot = rows[i]
        while slots[slot] != EMPTY and not _same(known, slots[slot], keys, i):
            slot = slot + 1 & len(slots) - 1
        if slots[slot] == EMPTY:
            slots[slot], new[count] = used + count, i
            for word in range(keys.shape[1]):
                known[used + count, word] = keys[i, word]
            count += 1
        rows[i] = slots[slot]
    return rows, new[:count]


@inlined_kernel
def _same(known: np.ndarray, row: int, keys: np.ndarray, i: int) -> bool:
    differences = 0
    for word in range(keys.shape[1]):
        differences |= known[row, word] ^ keys[i, word]
    return differences == 0


@bare_kernel
def digest(words: np.ndarray) -> int:
    """64 bits that look random. Each step is that of SplitMix64 (Steele et al., 2014)."""
    mixed = np.uint64(0)
    for w in range(len(words)):
        mixed += np.uint64(words[w]) + np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> np.uint64(31)
    return np.int64(mixed)  # type: ignore[return-value]


@bare_kernel
def draw_for(words: np.ndarray) -> float:
    """A number from [0, 1) that looks random, and is always the same for the same words."""
    return (digest(words) & 2**53 - 1) / 2**53


@kernel
def draws_for(rows: np.ndarray) -> np.ndarray:
    draws = np.empty(len(rows))
    for i in range(len(rows)):
        draws[i] = draw_for(rows[i])
    return draws
