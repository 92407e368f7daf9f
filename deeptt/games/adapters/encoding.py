"""The network's input for a game with no observe(), from the features of its positions.

With a board, each kind of piece gets a plane, and any other feature fills one. With none, the
features stand in a row. Checkpoints have learned these, so any change needs a new format version.
"""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from deeptt.games.adapters.features import Board, Feature, features_of, find_board
from deeptt.games.adapters.numbering import Seen, commonest, hashed

FEW_NUMBERS, FEW_TEXTS = 5, 16  # a part with more holds counts, or rows of letters
BITS_FROM, LARGEST = 256, 30_000  # a count may be a bitboard; half precision holds little more
MOST_KNOWN, LEAST_SPARE, MOST_PLANES, MOST_KINDS = 2000, 32, 48, 8
COUNT = None  # in place of the value of a feature whose input is that number

Amounts = dict[Feature, float]  # 1, or a count
Kind = tuple  # a feature with the length of its index in place of that


class Encoding:
    """The inputs are whether X is to move, the sample's features, and spare ones for any other."""

    def __init__(self, games: list[list[Seen]]) -> None:
        found = [features_of(seen.position) for game in games for seen in game]
        self._find_counts_and_texts(found)
        amounts = [*map(self._amounts, found)]
        shared = set.intersection(*map(set, amounts)) if amounts else set()
        self._always = {feature for feature in shared if feature[2] is not COUNT}

        players = [seen.player for game in games for seen in game]
        is_move = [not seen.is_throw and seen is not game[-1] for game in games for seen in game]
        gains = {1: Counter[Kind](), -1: Counter[Kind]()}
        for player, (old, new), counts in zip(players, pairwise(amounts), is_move, strict=False):
            risen = (f for f, amount in new.items() if counts and amount > old.get(f, 0))
            gains[1 if player > 0 else -1].update((p, len(index), v) for p, index, v in risen)
        self._partners = _partners(gains[1], gains[-1])

        seen = Counter(f for pair in zip(amounts, players, strict=True) for f in self._news(*pair))
        self.board = find_board({*seen, *self._always})
        if not (self.board and self._lay_out(seen, self.board) <= MOST_PLANES):
            self._lay_out(seen, None)

    def __call__(self, position: Any, player: int) -> np.ndarray:
        """float32 [planes, rows, columns], or with no board [1, 1, inputs]."""
        inputs = np.zeros((len(self._rows) + 1 + self._spare_rows, self._cells), np.float32)
        inputs[0], spare = player > 0, inputs[-self._spare_rows :].reshape(-1)
        for feature, amount in self._news(self._amounts(features_of(position)), player).items():
            if place := self._places.get(feature) or self._place(feature):
                inputs[place] = amount
            else:
                for text in (repr(feature), repr(feature)[::-1]):  # two seldom share both
                    spare[hashed(text, len(spare))] += amount
        return inputs.reshape(-1, *map(len, self._grid)) if self._grid else inputs.T[None]

    def _lay_out(self, seen: Counter[Feature], board: Board | None) -> int:
        """Gives each kind of feature a row of the inputs, and returns how many there are."""
        self._grid, self._cells = board, board.cells if board else 1
        kinds = Counter[Feature]()
        for feature, count in seen.items():
            kinds[self._row_of(feature)[0]] += count
        by_text = {repr(kind): kind for kind in kinds}
        known = commonest(Counter({text: kinds[k] for text, k in by_text.items()}), MOST_KNOWN)
        self._rows = {by_text[text]: row for row, text in enumerate(known, start=1)}
        self._spare_rows = 1 if board else max(LEAST_SPARE, len(known) // 4)
        self._places = {feature: self._place(feature) for feature in seen}
        return len(known)

    def _row_of(self, feature: Feature) -> tuple[Feature, int | slice]:
        """What names its row, and where in that it stands."""
        part, index, value = feature
        cell = self._grid.cell(index) if self._grid else None
        return (feature, slice(None)) if cell is None else ((part, ("cell",), value), cell)

    def _place(self, feature: Feature) -> tuple[int, int | slice] | None:
        kind, cell = self._row_of(feature)
        return (self._rows[kind], cell) if kind in self._rows else None

    def _find_counts_and_texts(self, found: list[list[Feature]]) -> None:
        at_place, numbers, texts = (defaultdict[tuple, set](set) for _ in range(3))
        for part, index, value in {feature for features in found for feature in features}:
            at_place[part, index].add(value)
            (texts if isinstance(value, str) else numbers)[part].add(value)
        self._texts = {part for part, values in texts.items() if len(values) > FEW_TEXTS}
        counted = {part for part, values in numbers.items() if len(values) > FEW_NUMBERS}
        self._bits = {part for part in counted if max(numbers[part]) >= BITS_FROM}
        self._counts = {at for at, own in at_place.items() if at[0] in counted and len(own) > 1}

    def _amounts(self, found: list[Feature]) -> Amounts:
        if not (self._counts or self._texts):
            return dict.fromkeys(found, 1)
        amounts: Amounts = {}
        for part, index, value in found:
            if isinstance(value, str) and part in self._texts:
                amounts |= {(part, (*index, i), letter): 1 for i, letter in enumerate(value)}
            elif isinstance(value, str) or (part, index) not in self._counts:
                amounts[part, index, value] = 1
            else:
                amounts[part, index, COUNT] = max(-LARGEST, min(value, LARGEST))
                if part in self._bits and isinstance(value, int):
                    bits = enumerate(reversed(f"{value:b}"))
                    amounts |= {(part, (*index, i), bit): 1 for i, bit in bits if bit != "0"}
        return amounts

    def _news(self, amounts: Amounts, player: int) -> Amounts:
        """What all of the sample shares is news only if it is gone. O sees its pieces as X's."""
        news = {feature: amounts.get(feature, 1) for feature in amounts.keys() ^ self._always}
        if player > 0 or not self._partners:
            return news
        swapped = {}
        for (part, index, value), amount in news.items():
            part, _, value = self._partners.get(kind := (part, len(index), value), kind)
            swapped[part, index, value] = amount
        return swapped


def _partners(x: Counter[Kind], o: Counter[Kind]) -> dict[Kind, Kind]:
    """Pairs the kinds of feature that only X's moves bring with those that only O's do.

    What one side learns then serves the other. A wrong pair costs that gain, and hides nothing.
    """
    partners: dict[Kind, Kind] = {}
    for depth in {kind[1] for kind in x}:
        of_x, of_o = (
            sorted(
                (k for k in own.keys() - other if k[1] == depth), key=lambda k: (-own[k], repr(k))
            )
            for own, other in ((x, o), (o, x))
        )
        if {kind[2] for kind in of_x} == {
            kind[2] for kind in of_o
        }:  # as are the cards in two hands
            of_x, of_o = (sorted(own, key=lambda kind: repr(kind[2])) for own in (of_x, of_o))
        if len(of_x) == len(of_o) <= MOST_KINDS:
            partners |= dict(zip(of_x + of_o, of_o + of_x, strict=True))
    return partners
