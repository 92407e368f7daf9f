"""Backgammon as players write it: 64: 24/14, 22: 6/4(2) 13/11(2), 53: bar/22*/17."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from deeptt.games.builtin.backgammon_board import BAR, OFF, THEIRS
from deeptt.games.protocol import Game, options
from deeptt.runtime.errors import UserError

Leg = tuple[int, int]  # a checker's way from one point to another, by one die or several

ROLL = re.compile(r"([1-6])-?([1-6]):?")
PATH = re.compile(r"((?:bar|\d\d?)(?:/(?:off|\d\d?)\*?)+)(?:\(([1-4])\))?\*?")
ASIDE = re.compile(r"(?<![\w(/-])\d+[.)]|\(?(no|cannot|can't) (move|play)\)?|[,;?!]")


def read_turns(game: Game, text: str, state: np.ndarray) -> list[int]:
    turns: list[tuple[str, list[Leg]]] = []
    for word in ASIDE.sub(
        " ", re.sub(r" +(?=\(\d\))", "", text.lower().replace(":", ": "))
    ).split():
        if ROLL.fullmatch(word):
            turns.append((word, []))
        elif path := PATH.fullmatch(word):
            names = path[1].replace("*", "").split("/")
            points = [
                BAR if name == "bar" else OFF if name == "off" else int(name) for name in names
            ]
            turns = turns or [("", [])]
            turns[-1][1].extend([*pairwise(points)] * int(path[2] or 1))
        else:
            raise UserError(f"{word!r:.30} is no roll such as 64:, and no move such as 24/18")

    moves: list[int] = []
    for number, (roll, legs) in enumerate(turns, start=1):
        if dice := ROLL.fullmatch(roll):
            low, high = sorted(map(int, dice.groups()))
            moves.append(6 * (high - 1) + low - 1)
            if not game.is_chance(state[None])[0]:
                raise UserError(f"turn {number - 1} leaves a die unplayed, or ends the game")
            if moves[-1] not in options(game, state[None]).moves:
                raise UserError(f"turn {number}: the first roll cannot be {roll.strip(':')}")
            state = game.step(state[None], np.array(moves[-1:]))[0]
        # A hit on the way is written out, so a way with none is meant.
        ways = sorted(_ways(game, state, legs[:5], 0), key=lambda way: way[0])
        ways = [
            way for way in ways if not game.legal(way[2][None]).any()
        ] or ways  # as in 51: 4/off
        if not ways or len(legs) > 4:
            raise UserError(f"turn {number}, {roll} cannot be played as it is written")
        if ways[0][0] and len({end.tobytes() for hits, _, end in ways if hits == ways[0][0]}) > 1:
            raise UserError(f"turn {number}, {roll} hits on either way. Name the point: 24/18*/14")
        _, actions, state = ways[0]
        moves += actions
    return moves


def _ways(
    game: Game, state: np.ndarray, legs: list[Leg], hits: int
) -> Iterator[tuple[int, list[int], np.ndarray]]:
    """Each order of single moves that plays all `legs`: its hits on the way, actions and end."""
    if not legs:
        yield hits, [], state
    legal = np.flatnonzero(game.legal(state[None]))[::-1].tolist() if legs else []
    for i, (start, end) in enumerate(legs):
        for action in (action for action in legal if action // 6 + 1 == start):
            if (reached := max(start - action % 6 - 1, OFF)) >= end and legs.index(
                (start, end)
            ) == i:
                rest = legs[:i] + [(reached, end)] * (reached > end) + legs[i + 1 :]
                is_hit = reached > end and state[THEIRS + BAR - reached] > 0
                after = game.step(state[None], np.array([action]))[0]
                for count, actions, last in _ways(game, after, rest, hits + int(is_hit)):
                    yield count, [action, *actions], last
