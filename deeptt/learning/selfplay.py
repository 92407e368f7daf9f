"""Many games in progress at once. One that ends is replaced at once, so the batch stays full."""

from collections import deque
from typing import Any

import numpy as np

from deeptt.games.chance import MAX_THROWS, throw_dice
from deeptt.games.protocol import Game
from deeptt.learning.replay import Columns, joined, widened
from deeptt.learning.rows import has_replies, rows_to_learn
from deeptt.networks.outputs import Outputs
from deeptt.runtime import interruption
from deeptt.runtime.errors import UserError

FIRST_ROOM = 128


class SelfPlay:
    """It throws the dice itself, so in every game in progress a player is to choose."""

    has_opponent = False

    def __init__(
        self, game: Game, count: int, outputs: type[Outputs], rng: np.random.Generator
    ) -> None:
        self.game, self.outputs, self.rng = game, outputs, rng
        self.states = game.initial(count)
        self.history_length = np.zeros(count, np.int64)  # moves and throws, in each game so far
        self.throws = np.zeros(count, np.int64)
        self.history: Columns = {}  # [count, room for moves, ...] each
        self.games_finished = 0
        self._is_loaded = np.zeros(count, bool)  # a checkpoint need not have all of a game's moves
        self.sample: deque[list[int]] = deque(maxlen=0)  # the latest whole games, if it has room
        self._lengths: list[int] = []
        self._first_player_results: list[float] = []

    def start(self) -> None:
        self._go_on()

    def advance(self, actions: np.ndarray, notes: Columns) -> Columns | None:
        """Make a move in each game, and keep `notes` about the position in which it was made.

        Returns the games that ended, if any, one after another with a row per move: the notes,
        "state", "action", "last", which marks a game's last move, and "result", for the mover.
        With chance or an opponent, the rows are those of `rows_to_learn`.
        """
        interruption.check()
        self._note(np.arange(len(actions)), notes | {"state": self.states, "action": actions})
        self.states = self._after(actions)
        self.history_length += 1
        with interruption.postponed():  # an opponent may open the new games
            return self._go_on()

    def moves_made(self) -> np.ndarray:
        """[count], in each game so far."""
        return self.history_length - self.throws

    def branch(self, games: Columns, share: float, rng: np.random.Generator) -> None:
        """Let a share of the games that are about to begin start from a position of `games`."""
        positions = games["state"]
        if "after_reply" in games:  # where a player chooses, which an afterstate may not be
            positions = games["after_reply"][self.game.legal(games["after_reply"]).any(axis=1)]
        if len(positions):
            chosen = (self.moves_made() == 0) & (rng.random(len(self.history_length)) < share)
            self.states[chosen] = positions[rng.integers(len(positions), size=chosen.sum())]
            self.history_length[chosen] = self.throws[chosen] = 0

    def take_metrics(self) -> dict[str, float]:
        """Figures on the games that ended since the last call."""
        results, lengths = np.array(self._first_player_results), np.array(self._lengths)
        self._lengths, self._first_player_results = [], []
        return game_metrics(self.games_finished, results, lengths)

    def state_dict(self) -> dict[str, Any]:
        return {
            "states": self.states,
            "plies": self.history_length,
            "history": self.history,
            "games_finished": self.games_finished,
            "throws": self.throws,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.states[:], self.history_length[:] = (
            np.asarray(state["states"]),
            np.asarray(state["plies"]),
        )
        self.history = {name: np.array(np.asarray(rows)) for name, rows in state["history"].items()}
        self.games_finished, self._is_loaded[:] = int(state["games_finished"]), True
        self.throws[:] = np.asarray(state["throws"])
        self._lengths, self._first_player_results = [], []  # of games that `start` saw end

    def _note(self, games: np.ndarray, columns: Columns) -> None:
        count, history = len(self.states), self.history
        for name, values in columns.items():
            empty = np.zeros((count, 0, *values.shape[1:]), values.dtype)
            history[name] = widened(history.get(name, empty), values)
        needed = self.history_length.max()
        for name in history:
            while (room := history[name].shape[1]) <= needed:
                # Games are often far shorter than max_moves, so the room grows when it must.
                more = max(1, min(max(room, FIRST_ROOM), self.game.max_moves - room))
                added = np.zeros((count, more, *history[name].shape[2:]), history[name].dtype)
                history[name] = np.concatenate([history[name], added], axis=1)
        plies = self.history_length[games]
        for name, values in columns.items():
            history[name][games, plies] = values

    def _go_on(self) -> Columns | None:
        """Replace the games that are over, and throw dice, until a player can choose in all."""
        game, finished = self.game, []
        for _ in range(MAX_THROWS):
            over, results = game.outcome(self.states)
            if over.any() and (games := self._collect(np.flatnonzero(over), results[over])):
                finished.append(games)
            if not game.is_chance(self.states).any():
                return joined(finished) if finished else None
            for rows, outcomes in throw_dice(game, self.states, self._draw):
                self._note(rows, {"state": self.states[rows], "action": outcomes})
                self.history_length[rows] += 1
                self.throws[rows] += 1
        raise UserError(f"chance makes all the moves of {game.name}, so there is nothing to learn")

    def _draw(self, rows: np.ndarray) -> np.ndarray:
        return self.rng.random(len(rows))

    def _after(self, actions: np.ndarray) -> np.ndarray:
        return self.game.step(self.states, actions)

    def _played(self, game: int) -> tuple[np.ndarray, list[int]]:
        """Its first state, and all moves and throws since."""
        moves = self.history["action"][game, : self.history_length[game]]
        return self.history["state"][game, 0], moves.tolist()

    def _collect(self, ended: np.ndarray, final_results: np.ndarray) -> Columns | None:
        lengths = self.history_length[ended]
        first_player_results = final_results * self.game.player(self.states[ended])
        games, plies = np.nonzero(np.arange(lengths.max()) < lengths[:, None])
        rows = {name: column[ended[games], plies] for name, column in self.history.items()}
        rows["last"] = plies == lengths[games] - 1
        rows["result"] = self.game.player(rows["state"]) * first_player_results[games]

        self.game.recheck(map(self._played, ended[~self._is_loaded[ended]]))
        if self.sample.maxlen:
            played = map(self._played, ended[~self._is_loaded[ended]][: self.sample.maxlen])
            start = self.game.initial(1)[0]  # where a game that has branched does not begin
            self.sample += (moves for first, moves in played if np.array_equal(first, start))
        self._is_loaded[ended] = False
        self.games_finished += len(ended)
        self._lengths += self.moves_made()[ended].tolist()
        self._first_player_results += first_player_results.tolist()
        ends, self.states[ended] = self.states[ended], self.game.initial(len(ended))
        self.history_length[ended] = self.throws[ended] = 0
        if has_replies(self.game, self.has_opponent):
            return rows_to_learn(self.game, rows, ends, self.outputs)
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
