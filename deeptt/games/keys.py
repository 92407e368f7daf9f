"""Telling positions apart quickly, by hashing their keys."""

from math import gcd, prod

import numpy as np

from deeptt.games.protocol import Game
from deeptt.runtime.jit import bare_kernel, kernel

EMPTY = -1  # in a hash table


def key_words(game: Game, states: np.ndarray) -> np.ndarray:
    """[B, words], each position's key in the widest integers that fit."""
    keys = np.ascontiguousarray(game.position_keys(states))
    keys = keys.reshape(len(states), prod(keys.shape[1:])).view(np.uint8)
    return keys.view(f"i{gcd(keys.shape[1], 8)}")


def padded_words(rows: np.ndarray, spare: int = 0) -> np.ndarray:
    """int64 [B, words + spare]: the bytes of each row, filled up with zeros."""
    flat = np.ascontiguousarray(rows).reshape(len(rows), prod(rows.shape[1:])).view(np.uint8)
    words = np.zeros((len(rows), (flat.shape[1] + 7) // 8 + spare), np.int64)
    words.view(np.uint8)[:, : flat.shape[1]] = flat
    return words


def from_words(words: np.ndarray, like: np.ndarray) -> np.ndarray:
    """The rows again. `like` is a batch of one."""
    rows = words.view(np.uint8)[:, : like.nbytes].copy().view(like.dtype)
    return rows.reshape(len(words), *like.shape[1:])


def hash_table(rows: int) -> np.ndarray:
    """Empty slots for `look_up`: a power of two, of which that many rows fill at most half."""
    return np.full(2 ** (2 * rows - 1).bit_length(), EMPTY, np.int32)


def distinct(game: Game, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different positions among `states`, and for each of `states` which of those it is."""
    places, firsts = _number(hash_table(len(states)), padded_words(game.position_keys(states)))
    return states.take(firsts, axis=0), places


@kernel
def _number(slots: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places, firsts, count = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64), 0
    for i in range(len(keys)):
        slot, row = look_up(slots, keys, keys[i])
        if row == EMPTY:
            slots[slot], places[i], firsts[count] = i, count, i
            count += 1
        places[i] = places[slots[slot]]
    return places, firsts[:count]


@bare_kernel
def look_up(slots: np.ndarray, known: np.ndarray, key: np.ndarray) -> tuple[int, int]:
    """In `slots`, a hash table of rows of `known` that is never full: the place for `key`, and the
    row that has it or else EMPTY. Each slot is read once, so other threads may fill the table."""
    hashed = 0
    for w in range(len(key)):
        hashed = (hashed ^ hashed >> 29 ^ key[w]) * 0x2545F4914F6CDD1D
    slot, mask = (hashed ^ hashed >> 32) * 0x2545F4914F6CDD1D >> 32, len(slots) - 1
    while True:
        row = slots[slot & mask]
        if row == EMPTY or _are_equal(known[np.uint32(row)], key):
            return slot & mask, np.int64(row)  # type: ignore[return-value]
        slot += 1


@bare_kernel
def _are_equal(left: np.ndarray, right: np.ndarray) -> bool:
    differences = 0
    for w in range(len(left)):
        differences |= left[w] ^ right[w]
    return not differences


@bare_kernel
def copy_words(source: np.ndarray, target: np.ndarray) -> None:
    for w in range(len(source)):
        target[w] = source[w]


@bare_kernel
def mixed(bits: int, word: int) -> int:
    """64 bits that look random, by a step of SplitMix64 (Steele et al., 2014)."""
    x = np.uint64(bits) + np.uint64(word) + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(x ^ x >> np.uint64(31))  # type: ignore[return-value]


@bare_kernel
def digest(words: np.ndarray) -> int:
    bits = 0
    for w in range(len(words)):
        bits = mixed(bits, words[w])
    return bits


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
