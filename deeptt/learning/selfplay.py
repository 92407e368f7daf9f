"""Many games in progress at once. One that ends is replaced at once, so the batch stays full."""

from typing import Any

import numpy as np

from deeptt.games.protocol import Game
from deeptt.learning.replay import Columns, widened

FIRST_ROOM = 128


class SelfPlay:
    def __init__(self, game: Game, count: int) -> None:
        self.game = game
        self.states = game.initial(count)
        self.plies = np.zeros(count, np.int64)
        self.history: Columns = {}  # [count, room for moves, ...] each
        self.games_finished = 0
        self._lengths: list[int] = []
        self._first_player_results: list[float] = []

    def advance(self, actions: np.ndarray, notes: Columns) -> Columns | None:
        """Make a move in each game, and keep `notes` about the position in which it was made.

        Returns the games that ended, if any, one after another with a row per move: the notes,
        "state", "action", "last", which marks a game's last move, and "result", for the mover.
        """
        count = len(self.states)
        for name, values in (notes | {"state": self.states, "action": actions}).items():
            if name not in self.history:
                self.history[name] = np.zeros((count, 0, *values.shape[1:]), values.dtype)
            while (room := self.history[name].shape[1]) <= self.plies.max():
                # Games are often far shorter than max_moves, so the room grows when it must.
                more = max(1, min(max(room, FIRST_ROOM), self.game.max_moves - room))
                added = np.zeros((count, more, *values.shape[1:]), values.dtype)
                self.history[name] = np.concatenate([self.history[name], added], axis=1)
            self.history[name] = widened(self.history[name], values)
            self.history[name][np.arange(count), self.plies] = values
        self.states = self._after(actions)
        self.plies += 1

        over, results = self.game.outcome(self.states)
        return self._collect(np.flatnonzero(over), results[over]) if over.any() else None

    def moves_made(self) -> np.ndarray:
        """[count], in each game so far."""
        return self.plies

    def branch(self, positions: np.ndarray, share: float, rng: np.random.Generator) -> None:
        """Let a share of the games that are about to begin start from one of `positions`."""
        chosen = (self.plies == 0) & (rng.random(len(self.plies)) < share)
        self.states[chosen] = positions[rng.integers(len(positions), size=chosen.sum())]

    def take_metrics(self) -> dict[str, float]:
        """Figures on the games that ended since the last call."""
        results, lengths = np.array(self._first_player_results), np.array(self._lengths)
        self._lengths, self._first_player_results = [], []
        return game_metrics(self.games_finished, results, lengths)

    def state_dict(self) -> dict[str, Any]:
        return {
            "states": self.states,
            "plies": self.plies,
            "history": self.history,
            "games_finished": self.games_finished,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.states[:], self.plies[:] = np.asarray(state["states"]), np.asarray(state["plies"])
        self.history = {name: np.array(np.asarray(one)) for name, one in state["history"].items()}
        self.games_finished = int(state["games_finished"])

    def _after(self, actions: np.ndarray) -> np.ndarray:
        return self.game.step(self.states, actions)

    def _collect(self, ended: np.ndarray, final_results: np.ndarray) -> Columns | None:
        lengths = self.plies[ended]
        first_player_results = final_results * self.game.player(self.states[ended])
        games, plies = np.nonzero(np.arange(lengths.max()) < lengths[:, None])
        rows = {name: column[ended[games], plies] for name, column in self.history.items()}
        rows["last"] = plies == lengths[games] - 1
        rows["result"] = self.game.player(rows["state"]) * first_player_results[games]

        self.games_finished += len(ended)
        self._lengths += self.moves_made()[ended].tolist()
        self.states[ended], self.plies[ended] = self.game.initial(len(ended)), 0
        self._first_player_results += first_player_results.tolist()
        return rows


def game_metrics(total: int, first_results: np.ndarray, lengths: np.ndarray) -> dict[str, float]:
    """The count of all games so far, and figures on an iteration's games if it ended any."""
    if not len(lengths):
        return {"selfplay/games": total}
    return {
        "selfplay/games": total,
        "selfplay/game_length": float(lengths.mean()),
        "selfplay/first_wins": float(np.mean(first_results > 0)),
        "selfplay/draws": float(np.mean(first_results == 0)),
        "selfplay/second_wins": float(np.mean(first_results < 0)),
    }
