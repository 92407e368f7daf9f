"""Numbers for a game's own moves, from those that some fixed random games show.

Networks in checkpoints have learned these numbers, so any change here needs a new format version.
"""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from random import Random
from typing import Any, NamedTuple

from deeptt.games.adapters.any_values import is_value, spelt
from deeptt.games.adapters.copying import copied
from deeptt.games.adapters.features import Board, way_to
from deeptt.games.adapters.members import defines
from deeptt.games.adapters.user_values import as_player
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

GAMES, LONGEST = 300, 300  # the sample has at most so many games, of so many plies
POSITIONS, LISTED = 3000, 60_000  # and ends once it has that many positions, or has listed moves
MOST_ON_CELLS, MOST_KNOWN, LEAST_SPARE, MOST_SPARE = 3000, 4000, 128, 3000


class Seen(NamedTuple):
    position: Any
    player: int
    moves: dict[str, Any]  # or outcomes, by their text; none at the end
    is_throw: bool = False


def sample_games(rules: Any) -> list[list[Seen]]:
    """They do not depend on the order in which the rules list moves, nor on `max_moves`."""
    rng, games = Random(0), list[list[Seen]]()
    positions = listed = 0
    while len(games) < GAMES and positions < POSITIONS and listed < LISTED:
        games.append([])
        with suppress(UserError):  # which check-game reports, with the moves that lead to it
            call(_play_on, rules, rng, games[-1])
        positions += len(games[-1])
        listed += sum(len(seen.moves) for seen in games[-1])
    return games


def _play_on(rules: Any, rng: Random, game: list[Seen]) -> None:
    position, player = copied(rules.start()), 1
    has_chance, has_extra_turns = defines(rules, "chance"), defines(rules, "next_player")
    while len(game) < LONGEST:
        if rules.winner(copied(position), player) is not None:
            game.append(Seen(position, player, {}))
            return
        own = copied(position)  # a move may refer to a piece in it
        odds = rules.chance(own, player) if has_chance else None
        moves = rules.moves(own, player) if odds is None else [o for o in odds if odds[o] > 0]
        by_text = {spelt(move): move for move in moves}
        game.append(Seen(position, player, by_text, odds is not None))
        move = by_text[sorted(by_text)[int(rng.random() * len(by_text))]]
        own, move = (copied(position), move) if is_value(move) else copied((own, move))
        after = player if odds is not None else -player
        if has_extra_turns:
            before, asked = copied((own, move))
            after = as_player(rules.next_player(before, player, asked))
        position, player = copied(rules.play(own, player, move)), after


def commonest(texts: Counter[str], most: int) -> list[str]:
    """In order, with 2 before 10, so that the cells of a board follow each other row by row."""
    kept = sorted(texts, key=lambda text: (-texts[text], text))[:most]
    return sorted(kept, key=lambda text: re.sub(r"\d+", lambda n: n[0].zfill(12), text))


def hashed(text: str, room: int) -> int:
    return zlib.crc32(text.encode(errors="replace")) % room


class Numbering:
    """A move of the sample has a number to itself. Any other takes a spare one by its hash, or
    the next that no other move of its position has taken.

    Moves that name a cell of the `board` come first, kind by kind and then cell by cell, so that a
    network for boards can share what it learns among the cells.
    """

    def __init__(
        self, listings: Sequence[dict[str, Any]], least: int = 0, board: Board | None = None
    ) -> None:
        """`listings` has the moves of each position in the sample. `least` is a size to reach."""
        counts = Counter(text for moves in listings for text in moves)
        examples = {text: move for moves in listings for text, move in moves.items()}
        examples = {text: examples[text] for text in sorted(examples) if is_value(examples[text])}
        self._board, self._kinds, self._is_relative = board, dict[str, int](), False
        on_cells = self._lay_out(examples)
        first = len(self._kinds) * board.cells if board else 0
        others = commonest(
            Counter({t: n for t, n in counts.items() if t not in on_cells}), MOST_KNOWN
        )
        self._numbers = on_cells | {text: n for n, text in enumerate(others, start=first)}
        self._taken, self._first_spare = {*self._numbers.values()}, first + len(others)
        widest = max(map(len, listings), default=0)
        spare = min(max(LEAST_SPARE, len(others) // 4, 2 * widest * (not first)), MOST_SPARE)
        self.size = max(self._first_spare + spare, least)

        # Most moves need not be spelt each time, nor listed again in order to be played.
        alike = Counter(examples.values())  # as are 1 and True
        pairs = [(n, examples[text]) for text, n in self._numbers.items() if text in examples]
        self.values = {number: move for number, move in pairs if alike[move] == 1}
        self._of_values = {move: number for number, move in self.values.items()}

    def __call__(self, moves: Iterable[Any]) -> dict[int, Any]:
        """Those of one position, by number."""
        numbered, others = {}, dict[str, list]()
        for move in moves:
            try:
                numbered[self._of_values[move]] = move
            except (KeyError, TypeError):
                twins = others.setdefault(spelt(move), [])
                if not (twins and is_value(move)):
                    twins.append(move)  # which differ in nothing that can be seen
        for text in sorted(others):
            for move in others[text]:
                number = self._numbers.get(text)
                if number is None and self._kinds and is_value(move):
                    number = self._on_cell(move)
                    number = None if number in self._taken else number
                is_free = (
                    number is not None and number not in numbered and number not in self.values
                )
                numbered[number if is_free else self._spare(text, numbered)] = move  # type: ignore[index]
        return numbered

    def _lay_out(self, examples: dict[str, Any]) -> dict[str, int]:
        """The numbers of those that are on cells. A second cell is taken as a step from the first,
        if that makes fewer kinds."""
        by_reading = {}
        for self._is_relative in (False, True):
            kinds = {found[0] for move in examples.values() if (found := self._kind_and_cell(move))}
            by_reading[self._is_relative] = sorted(kinds)
        self._is_relative = len(by_reading[True]) < len(by_reading[False])
        kinds_in_order = by_reading[self._is_relative]
        if not self._board or len(kinds_in_order) * self._board.cells > MOST_ON_CELLS:
            return {}
        self._kinds = {kind: n for n, kind in enumerate(kinds_in_order)}
        texts = {self._on_cell(move): text for text, move in examples.items()}
        return {text: number for number, text in texts.items() if number is not None}

    def _kind_and_cell(self, move: Any) -> tuple[str, int] | None:
        names, numbers = way_to(move)
        if not self._board or (cell := self._board.cell(numbers[:2])) is None:
            return None
        rest = [n - numbers[i % 2] * self._is_relative for i, n in enumerate(numbers[2:])]
        return f"{names}{rest}", cell

    def _on_cell(self, move: Any) -> int | None:
        kind, cell = self._kind_and_cell(move) or ("", 0)
        return (
            self._kinds[kind] * self._board.cells + cell
            if self._board and kind in self._kinds
            else None
        )

    def _spare(self, text: str, taken: dict[int, Any]) -> int:
        room = self.size - self._first_spare
        for step in range(start := hashed(text, room), start + room):
            if (number := self._first_spare + step % room) not in taken:
                return number
        raise UserError(
            f"a position has over {room} moves that random games never show. Make room for them "
            f"with num_actions = {min(self._first_spare + 4 * room, 10_000)}, and train anew"
        )
