"""A user's plain rules whose position is any value that can be copied."""

import hashlib
import io
import pickle
from copy import deepcopy
from typing import Any

import numpy as np

from deeptt.games.adapters.plain_game import PlainGame
from deeptt.games.adapters.python_game import from_bytes
from deeptt.games.adapters.replayed_game import IS_O, MOVES, ReplayedGame
from deeptt.runtime.errors import UserError


class ObjectGame(PlainGame, ReplayedGame):
    why_in_python = (
        "its position is not a list or an array of whole numbers from -32768 to 32767, in one "
        "shape. Put all of it into one, such as a last row for the counters"
    )

    def _begin(self, first: Any) -> None:
        if not hasattr(self.rules, "observe") or first is None:
            raise UserError(
                "start() must return a grid of 1, -1 and 0, or else the class needs an observe() "
                f"method. It gave {first!r:.80}"
            )
        self._copy = _deep_copy
        self._prepare(first, self.max_outcomes)

    def _view(self, position: Any, player: int) -> np.ndarray:
        return self._planes([(position, player)])[0]

    def position_keys(self, states: np.ndarray) -> np.ndarray:
        """Positions that pickle alike are alike. For any other, its moves stand in."""
        pairs = zip(self._turns(states), self._keys(states), strict=True)
        contents = [_pickled(position) or moves for (position, _), moves in pairs]
        digests = [hashlib.sha256(content).digest()[:20] for content in contents]
        return np.hstack([states[:, :MOVES], from_bytes(digests, np.uint8, (20,))])

    def timeless_keys(self, states: np.ndarray) -> np.ndarray:
        return self.position_keys(states)[:, IS_O:]

    def render(self, state: np.ndarray) -> str:
        [(position, _)] = self._turns(state[None])
        return str(self._ask(getattr(self.rules, "render", str), position))


def _deep_copy(position: Any) -> Any:
    try:
        return deepcopy(position)
    except Exception as error:
        raise UserError(f"a position must be a value that can be copied: {error}") from error


def _pickled(position: Any) -> bytes | None:
    file = io.BytesIO()
    pickler = pickle.Pickler(file)
    pickler.fast = True  # so that it does not matter which equal parts are one object
    try:
        pickler.dump(position)
    except Exception:
        return None
    return file.getvalue()
