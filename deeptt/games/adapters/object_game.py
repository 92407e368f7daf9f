"""A user's plain rules whose position is any value that can be copied."""

import hashlib
import io
import pickle
from functools import cached_property
from typing import Any

import numpy as np

from deeptt.games.adapters.any_values import spelt
from deeptt.games.adapters.copying import copied
from deeptt.games.adapters.encoding import Encoding
from deeptt.games.adapters.numbering import Seen, sample_games
from deeptt.games.adapters.plain_game import PlainGame
from deeptt.games.adapters.python_game import from_bytes
from deeptt.games.adapters.replayed_game import IS_O, MOVES, ReplayedGame
from deeptt.games.adapters.showing import Showing
from deeptt.games.adapters.user_values import NoArrayError, as_boards
from deeptt.runtime.errors import UserError

SHOWN_EXAMPLES = 500  # positions, from which the size of a board is told


class ObjectGame(PlainGame, ReplayedGame):
    def _begin(self, first: Any) -> None:
        if first is None:
            raise UserError("start() must return the first position, not None")
        if getattr(self.rules, "symmetries", ()) and (self.has_own_moves or not self._has_observe):
            raise UserError(
                "symmetries need numbered moves, and observe() or a grid of 1, -1 and 0"
            )
        self._copy = copied
        self._prepare(copied(first), self.max_outcomes)

    @cached_property
    def why_in_python(self) -> list[str]:  # type: ignore[override]
        causes = []
        try:
            as_boards([seen.position for game in self._sample for seen in game], "")
        except NoArrayError:
            causes.append(
                "its position is not a list or an array of whole numbers from -32768 to 32767, in "
                "one shape. Put all of it into one, such as a last row for the counters"
            )
        if self.has_own_moves:
            causes.append("its moves are not numbered. Number them from 0, and give num_actions")
        if not self._has_observe:
            causes.append(
                "it has no observe(). Write one, unless the board is a grid of 1, -1 and 0"
            )
        return causes or ["its position leaves the shape or the range that it has at the start"]

    @cached_property
    def _sample(self) -> list[list[Seen]]:
        with self._lock:
            return sample_games(self.rules)

    @cached_property
    def _encoding(self) -> Encoding:
        return Encoding(self._sample)

    def _view(self, position: Any, player: int) -> np.ndarray:
        if self._has_observe:
            return self._planes([(position, player)])[0]
        return self._encoding(position, player)

    def position_keys(self, states: np.ndarray) -> np.ndarray:
        """Positions that read alike are alike. For one that cannot be read, its moves stand in."""
        read = _pickled if self._has_observe else lambda position: spelt(position).encode()
        pairs = zip(self._turns(states), self._keys(states), strict=True)
        contents = [read(position) or moves for (position, _), moves in pairs]
        digests = [hashlib.sha256(content).digest()[:20] for content in contents]
        return np.hstack([states[:, :MOVES], from_bytes(digests, np.uint8, (20,))])

    def timeless_keys(self, states: np.ndarray) -> np.ndarray:
        return self.position_keys(states)[:, IS_O:]

    def render(self, state: np.ndarray) -> str:
        shown = self._shown(self._turns(state[None])[0][0])
        return shown if isinstance(shown, str) else self._showing(shown)

    def _shown(self, position: Any) -> Any:
        has_render = hasattr(self.rules, "render")
        return self._ask(self.rules.render, position) if has_render else position

    @cached_property
    def _showing(self) -> Showing:
        positions = [seen.position for game in self._sample for seen in game]
        return Showing(map(self._shown, positions[:: len(positions) // SHOWN_EXAMPLES + 1]))


def _pickled(position: Any) -> bytes | None:
    file = io.BytesIO()
    pickler = pickle.Pickler(file)
    pickler.fast = True  # so that it does not matter which equal parts are one object
    try:
        pickler.dump(position)
    except Exception:
        return None
    return file.getvalue()
