"""The network's input for a game with no observe(): a feature for each place in the position and
the value that is found there, such as pieces[4, 2] == "red master".

Networks in checkpoints have learned these inputs, so any change here needs a new format version.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from math import isfinite
from typing import Any

import numpy as np

from deeptt.games.adapters.any_values import SEQUENCES, plain, spelt
from deeptt.games.adapters.numbering import Seen, commonest, hashed, is_value

Part = tuple  # the names on the way to a value, with "" for each sequence: ("pieces",)
Index = tuple  # the numbers on the way: (4, 2)
Feature = tuple[Part, Index, Any]

FEW_NUMBERS, FEW_TEXTS = 5, 16  # a part with more holds counts, or rows of letters
BITS_FROM, LARGEST = 256, 30_000  # a count may be a bitboard; half precision holds little more
MOST_KNOWN, LEAST_SPARE, MOST_KINDS = 2000, 32, 8


class Encoding:
    """The inputs are whether X is to move, the counts, the sample's features, and spare ones."""

    def __init__(self, games: list[list[Seen]]) -> None:
        found = [_leaves(seen.position) for game in games for seen in game]
        self._find_counts_and_texts(found)
        features = [self._split(leaves)[0] for leaves in found]
        self._always = set.intersection(*features) if features else set()

        players = [seen.player for game in games for seen in game]
        is_move = [not seen.is_throw and seen is not game[-1] for game in games for seen in game]
        steps = zip(players, pairwise(features), is_move, strict=False)
        self._partners = _partners([(who, b - a) for who, (a, b), is_one in steps if is_one])

        seen = Counter(f for pair in zip(features, players, strict=True) for f in self._news(*pair))
        by_text = {repr(feature): feature for feature in seen}
        known = commonest(Counter({text: seen[f] for text, f in by_text.items()}), MOST_KNOWN)
        self._inputs = {by_text[text]: 1 + len(self._counts) + n for n, text in enumerate(known)}
        self._first_spare = 1 + len(self._counts) + len(known)
        self._room = max(LEAST_SPARE, len(known) // 4)

    def __call__(self, position: Any, player: int) -> np.ndarray:
        """float32 [1, 1, inputs]."""
        features, counts = self._split(_leaves(position))
        inputs = np.zeros(self._first_spare + self._room, np.float32)
        news = self._news(features, player)
        inputs[[self._inputs[feature] for feature in news if feature in self._inputs]] = 1
        for late in news - self._inputs.keys():
            for text in (repr(late), repr(late)[::-1]):  # two features seldom share both
                inputs[self._first_spare + hashed(text, self._room)] += 1
        inputs[0], inputs[[*counts]] = player > 0, [*counts.values()]
        return inputs[None, None]

    def _find_counts_and_texts(self, found: list[list[Feature]]) -> None:
        at_place, in_part = defaultdict(set), defaultdict(set)
        for part, index, value in {leaf for leaves in found for leaf in leaves}:
            at_place[part, index].add(value)
            in_part[part, isinstance(value, str)].add(value)
        self._texts = {p for (p, is_text), v in in_part.items() if is_text and len(v) > FEW_TEXTS}
        numbers = {
            p: v for (p, is_text), v in in_part.items() if not is_text and len(v) > FEW_NUMBERS
        }
        self._bits = {part for part, values in numbers.items() if max(values) >= BITS_FROM}
        places = [place for place, v in at_place.items() if place[0] in numbers and len(v) > 1]
        self._counts = {at: 1 + n for n, at in enumerate(sorted(places)[:MOST_KNOWN])}

    def _split(self, leaves: list[Feature]) -> tuple[set[Feature], dict[int, float]]:
        """Into features, and counts by their input."""
        if not (self._counts or self._texts):
            return {*leaves}, {}
        features, counts = set[Feature](), {}
        for part, index, value in leaves:
            if isinstance(value, str) and part in self._texts:
                features.update((part, (*index, i), letter) for i, letter in enumerate(value))
            elif isinstance(value, str) or (part, index) not in self._counts:
                features.add((part, index, value))
            else:
                counts[self._counts[part, index]] = max(-LARGEST, min(value, LARGEST))
                if part in self._bits and isinstance(value, int):
                    bits = enumerate(reversed(f"{value:b}"))
                    features.update((part, (*index, i), bit) for i, bit in bits if bit != "0")
        return features, counts

    def _news(self, features: set[Feature], player: int) -> set[Feature]:
        """What all of the sample shares is news only if it is gone. O sees its pieces as X's."""
        news = features ^ self._always
        if player > 0 or not self._partners:
            return news
        kinds = ((self._partners.get((part, v), (part, v)), index) for part, index, v in news)
        return {(part, index, value) for (part, value), index in kinds}


def _partners(gains: list[tuple[int, set[Feature]]]) -> dict[tuple, tuple]:
    """Pairs the kinds of feature that only X's moves bring with those that only O's do.

    What one side learns then serves the other. A wrong pair costs that gain, and hides nothing.
    """
    x, o = (
        Counter((part, value) for who, new in gains if who == side for part, _, value in new)
        for side in (1, -1)
    )
    of_x, of_o = (
        sorted(own.keys() - other.keys(), key=lambda kind: (-own[kind], repr(kind)))
        for own, other in ((x, o), (o, x))
    )
    if len(of_x) != len(of_o) or len(of_x) > MOST_KINDS:
        return {}
    return dict(zip(of_x + of_o, of_o + of_x, strict=True))


def _leaves(position: Any) -> list[Feature]:
    found: list[Feature] = []
    _walk(position, (), (), found, ())
    return found


def _walk(value: Any, part: Part, index: Index, found: list[Feature], inside: tuple) -> None:
    """Each value that it finds is a number or a text."""
    if type(value) is str or type(value) is int:
        return found.append((part, index, value))
    if id(value) in inside:
        return None
    items, inside = plain(value), (*inside, id(value))
    if isinstance(items, SEQUENCES):
        if len(items) == 2 and type(items[0]) is type(items[1]) is int:  # most likely a cell
            found.append((part, (*index, *items), "here"))
        is_pair = type(items) is tuple and len(items) == 2  # whose halves may be X's and O's
        for i, item in enumerate(items):
            way = ((*part, str(i)), index) if is_pair else ((*part, ""), (*index, i))
            _walk(item, *way, found, inside)
    elif isinstance(items, Mapping | set | frozenset):
        is_by_player = len(items) == 2 and 1 in items and -1 in items
        entries = items if isinstance(items, Mapping) else dict.fromkeys(items, "here")
        for key, item in entries.items():
            names, numbers = _way_to(str(key) if is_by_player and entries is items else key)
            _walk(item, part + names, index + numbers, found, inside)
    elif isinstance(items, int | float) and isfinite(items):
        found.append((part, index, items if items % 1 else int(items)))
    else:
        found.append((part, index, str(items)))
    return None


@lru_cache(10_000, typed=True)
def _way_to(key: Any) -> tuple[Part, Index]:
    """The names and the numbers in a dict's key or a set's item. A cell such as "e4" is numbers."""
    items = plain(key)
    if isinstance(items, int):
        return (), (int(items),)
    if isinstance(items, str):
        is_cell = items.isascii() and items[:1].isalpha() and items[1:].isdigit()
        return ((), (ord(items[0]), int(items[1:]))) if is_cell else ((str(items),), ())
    if not (isinstance(items, tuple | dict) and is_value(key)):
        return (spelt(key),), ()
    values = items.values() if isinstance(items, dict) else items
    ways = [_way_to(item) if is_value(item) else ((spelt(item),), ()) for item in values]
    return sum((names for names, _ in ways), ()), sum((numbers for _, numbers in ways), ())
