"""The view of a game from outside. Random games tell whether it is played on a grid, and how."""

import re
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from itertools import product
from math import prod
from string import ascii_lowercase
from typing import Any

import numpy as np

from deeptt.games.board_style import style_of
from deeptt.games.grid import GO_LETTERS
from deeptt.games.notation.marks import Notes, read_marks
from deeptt.games.notation.reaching import state_with
from deeptt.games.notation.view import BoardView, Layout, for_both_sides, path_between
from deeptt.games.probe import probe
from deeptt.runtime.errors import UserError

MOST_MOVES = 150  # of each random game


class GuessedView(BoardView):
    """A game gets a picture only where that is a true one."""

    def marks(self, state: np.ndarray) -> np.ndarray | None:
        """Read from the game's own text. One that has only digits may show counts."""
        with suppress(UserError):
            text = self.game.render(state)
            if re.search("[xoXO.]", text):
                return read_marks(text, self.shape)[0]
        return None

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        game, (rows, columns) = self.game, self.shape
        if columns > len(ascii_lowercase) or self.marks(game.initial(1)[0]) is None:
            return Layout()
        steps = [
            (move, states[ply], states[ply + 1])
            for moves, states in probe(game).playouts
            for ply, move in enumerate(moves[:MOST_MOVES])
            if not game.is_chance(states[ply][None])[0]
        ]
        boards: list[Any] = [(self.marks(before), self.marks(after)) for _, before, after in steps]
        if not steps or any(before is None for before, _ in boards):
            return Layout()
        # [steps, 2, rows, columns]. The text of a finished game need not be a board.
        pairs = np.array([(before, before if after is None else after) for before, after in boards])
        if not (direction := self.row_direction(pairs[:, 0], [state for _, state, _ in steps])):
            return Layout()

        passes, names, cells, falls = 0, [], [], game.num_actions == columns and rows > 1
        for (move, state, _), (before, after) in zip(steps, pairs[:, :, ::direction], strict=True):
            passes += np.array_equal(before, after)
            if path := path_between(before, after, game.player(state[None])[0]):
                names.append(game.legal_names(state)[move].lower())
                cells.append(path[1])
                falls = falls and path == (None, _lowest_empty(before, move))
        if len(cells) <= max(0.9 * (len(steps) - passes), len(steps) / 2):
            return Layout()
        if falls:
            return Layout("drop", is_upside_down=direction < 0)
        return Layout("grid", *_labels(names, cells, rows, columns), direction < 0)

    @cached_property
    def family(self) -> str:  # type: ignore[override]
        if getattr(self.game, "komi", None) is not None:
            return "Go"
        if style_of(self.game).get("cells") == "hexagons":
            return "Hex"
        first = self.marks(self.game.initial(1)[0])
        return "Othello" if self._adds_marks and np.count_nonzero(first) == 4 else ""  # type: ignore[arg-type]

    @cached_property
    def takes_boards(self) -> bool:  # type: ignore[override]
        return self.layout.kind != "text" and not self.game.has_chance

    def player_of(self, marks: np.ndarray, stated: int | None) -> int:
        if self._only_adds_marks:
            return super().player_of(marks, stated)
        if stated is None and not self._adds_marks:
            raise UserError("say who is to move, with a line such as: o to move")
        added = np.count_nonzero(marks) - np.count_nonzero(self._random_games[0][0][0])
        return stated or 1 - 2 * int(added % 2)  # as if nobody has passed

    def state_of(self, marks: np.ndarray, player: int, notes: Notes) -> np.ndarray:
        return state_with(self.game, self.marks, marks, player)

    @cached_property
    def _random_games(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The marks along each, and who was to move. None of them unless all are grids."""
        games: list[Any] = []
        for _, states in probe(self.game).playouts:
            shown = [self.marks(state) for state in states[:-1][:MOST_MOVES]]
            if any(marks is None for marks in shown):
                return []
            games.append((np.stack(shown), self.game.player(states[: len(shown)])))  # type: ignore[arg-type]
        return games

    @cached_property
    def _adds_marks(self) -> bool:
        """Whether each move but a pass fills one more cell."""
        gains = (np.diff(np.count_nonzero(marks, (1, 2))) for marks, _ in self._random_games)
        return bool(self._random_games) and all(np.isin(own, (0, 1)).all() for own in gains)

    @cached_property
    def _only_adds_marks(self) -> bool:
        """Whether the players take turns to add one mark to a board that starts empty."""
        for marks, players in self._random_games:
            plies = np.arange(len(marks))
            counts = [(marks == 1).sum((1, 2)), (marks == -1).sum((1, 2)), players]
            if not np.array_equal(counts, [(plies + 1) // 2, plies // 2, 1 - 2 * (plies % 2)]):
                return False
        return bool(self._random_games)

    def row_direction(self, boards: np.ndarray, states: list[np.ndarray]) -> int:
        """1 if the game's first row is drawn at the top, −1 if at the bottom, and 0 for no grid."""
        if style_of(self.game).get("cells") == "hexagons":
            return 1
        return _direction_in_text(boards, [*map(self.game.render, states)])


class ObservedView(GuessedView):
    """For OpenSpiel's games, which find their marks in their observation."""

    marks = BoardView.marks


class ArrayView(GuessedView):
    """For a user's rules whose board is an array of numbers."""

    def marks(self, state: np.ndarray) -> np.ndarray | None:
        [board] = self.game.boards(state[None])
        cells = board.flatten()[: prod(self.shape)]
        is_grid = board.ndim <= 2 and np.abs(cells).max() <= 1
        return cells.reshape(self.shape).astype(np.int8) if is_grid else None

    def row_direction(self, boards: np.ndarray, states: list[np.ndarray]) -> int:
        if not hasattr(self.game.rules, "render"):
            return 1
        return super().row_direction(boards, states) or (1 if style_of(self.game) else 0)

    @cached_property
    def takes_boards(self) -> bool:  # type: ignore[override]
        """Whether the marks are all that a position holds. In Go, a ko is taken to be over."""
        is_whole = prod(self.game.board_shape) == prod(self.shape) or self.family == "Go"
        is_grid = min(self.shape) > 1 or self._only_adds_marks
        return bool(self._random_games) and is_whole and is_grid and not self.game.has_chance

    def read_marks(self, board: Any) -> tuple[np.ndarray, Notes]:
        """A flat board does not say how wide it is, so it may come in rows of any one length."""
        if len(self.game.board_shape) == 1:
            [cells] = self.game.board_shape
            for rows in (rows for rows in range(2, cells // 2 + 1) if cells % rows == 0):
                with suppress(UserError):
                    return read_marks(board, (rows, cells // rows))
        return super().read_marks(board)

    def state_of(self, marks: np.ndarray, player: int, notes: Notes) -> np.ndarray:
        board = self.game.boards(self.game.initial(1))
        changed = np.count_nonzero(board.flat[: marks.size] != marks.flatten())
        board.flat[: marks.size] = marks.flatten()
        added = np.count_nonzero(marks) - np.count_nonzero(self._random_games[0][0][0])
        plies = np.clip(
            [added if self._adds_marks else changed > 0], changed > 0, self.game.max_moves
        )
        return self.game.pack(board, plies, np.array([player]))[0]

    def plane_names(self) -> list[str]:
        if hasattr(self.game.rules, "observe"):
            return super().plane_names()
        return [*for_both_sides("marks of {}"), "all 1 if X, who starts, is to move"]


def _lowest_empty(marks: np.ndarray, column: int) -> int:
    return int(max(np.flatnonzero(marks[:, column] == 0), default=0)) * marks.shape[1] + column


def _labels(names: list[str], cells: list[int], rows: int, columns: int) -> tuple[list, list]:
    """For the columns and the rows, such that each move's name has its cell's in it. Or none."""
    numbers = [str(row + 1) for row in range(rows)]
    for letters, down in product((ascii_lowercase, GO_LETTERS), (numbers, numbers[::-1])):
        patterns = [rf"{letter}{number}(?!\d)" for number in down for letter in letters[:columns]]
        pairs = zip(cells, names, strict=True)
        if len(letters) >= columns and all(re.search(patterns[cell], name) for cell, name in pairs):
            return [*letters[:columns]], down
    return [], []


def _direction_in_text(boards: np.ndarray, texts: list[str]) -> int:
    """1 if the texts show `boards` [T, H, W] as a square grid, −1 if upside down, and else 0.

    A cell stands at the places of the text that change whenever it does.
    """
    pages = [text.lower().split("\n") for text in texts]
    height, width = max(map(len, pages)), max(len(line) for page in pages for line in page)
    padded = [page + [""] * (height - len(page)) for page in pages]
    characters = np.array([[[*line.ljust(width)] for line in page] for page in padded])
    places = defaultdict(list)  # by the times at which they change
    for place in np.ndindex(height, width):
        places[(characters[1:, *place] != characters[:-1, *place]).tobytes()].append(place)

    # The lines of text that all cells of a row have in common, and likewise for each column.
    shared: list[dict[int, set[int]]] = [{}, {}]
    for cell in np.ndindex(boards.shape[1:]):
        if (changes := boards[1:, *cell] != boards[:-1, *cell]).any():
            for axis in (0, 1):
                own = {place[axis] for place in places[changes.tobytes()]}
                shared[axis][cell[axis]] = shared[axis].get(cell[axis], own) & own
    if not all(shared[0].values()) or not all(shared[1].values()):
        return 0
    down, across = (np.diff([min(found[key]) for key in sorted(found)]) for found in shared)
    if not (across > 0).all():
        return 0
    return 1 if (down > 0).all() else -1 if (down < 0).all() else 0
