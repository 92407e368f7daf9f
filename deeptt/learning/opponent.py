"""Training against a fixed opponent. Its moves count as part of what the learner's moves lead to.

A network is not told who is to move, the learner or the opponent, and a position is worth more to
the better player. So it learns only the positions that it is asked about: see rows.py.
"""

from typing import Any

import numpy as np

from deeptt.agents.loading import as_agent
from deeptt.games.chance import throw_dice
from deeptt.games.protocol import Game
from deeptt.learning.replay import Columns
from deeptt.learning.selfplay import SelfPlay
from deeptt.networks.outputs import Outputs
from deeptt.runtime.errors import UserError
from deeptt.settings import NeuralSettings

MAX_STARTS = 1000  # games in a row that may end before the learner has moved


class OpponentPlay(SelfPlay):
    """In every game in progress the learner is to move. The history has only its own moves."""

    has_opponent = True

    def __init__(
        self, game: Game, settings: NeuralSettings, outputs: type[Outputs], rng: np.random.Generator
    ) -> None:
        count = settings.parallel_games
        super().__init__(game, count, outputs, rng)
        options = {
            "sims": settings.opponent_sims,
            "device": settings.device,
            "network": settings.network,
        }
        self.agent = as_agent(settings.opponent, game, **options)
        self.seat = settings.seat
        self.sides = np.resize(np.array([1, -1], np.int8), count)  # the learner's: 1 for X
        self.moves: list[list[int]] = [[] for _ in range(count)]  # of both players, and throws
        self._results: list[float] = []

    def start(self) -> None:
        self._begin(np.arange(len(self.states)))

    def moves_made(self) -> np.ndarray:
        return np.array([len(moves) for moves in self.moves]) - self.throws

    def branch(self, games: Columns, share: float, rng: np.random.Generator) -> None:
        """No game does: the opponent may need the moves from the start."""

    def take_metrics(self) -> dict[str, float]:
        results, self._results = np.array(self._results), []
        shares = {"train/wins": results > 0, "train/losses": results < 0} if len(results) else {}
        return super().take_metrics() | {
            name: float(flags.mean()) for name, flags in shares.items()
        }

    def state_dict(self) -> dict[str, Any]:
        moves = np.array([move for played in self.moves for move in played], np.int64)
        return super().state_dict() | {
            "sides": self.sides,
            "moves": moves,
            "lengths": self.moves_made() + self.throws,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.sides[:], ends = np.asarray(state["sides"]), np.asarray(state["lengths"]).cumsum()
        self.moves = [part.tolist() for part in np.split(np.asarray(state["moves"]), ends[:-1])]

    def _after(self, actions: np.ndarray) -> np.ndarray:
        moves = [played.copy() for played in self.moves]  # the opponent may be interrupted
        after, throws = self.with_replies(self.states, actions, self.sides, moves)
        self.moves, self.throws = moves, self.throws + throws
        return after

    def with_replies(
        self,
        states: np.ndarray,
        actions: np.ndarray | None,
        sides: np.ndarray,
        moves: list[list[int]],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The states after `actions` and all that follows until the learner's next move, and how
        many throws were among that. `moves` grow."""
        game, states, rows = self.game, states.copy(), np.arange(len(states))
        throws = np.zeros(len(states), np.int64)

        def record(rows: np.ndarray, actions: np.ndarray) -> None:
            for row, action in zip(rows.tolist(), actions.tolist(), strict=True):
                moves[row].append(action)

        while True:
            if actions is not None:
                states[rows] = game.step(states[rows], actions)
                record(rows, actions)
            for thrown, outcomes in throw_dice(game, states, self._draw):
                record(thrown, outcomes)
                throws[thrown] += 1
            rows = np.flatnonzero(~game.outcome(states)[0] & (game.player(states) != sides))
            if not len(rows):
                return states, throws
            found = self.agent.decide_after([moves[row] for row in rows], states[rows], self.rng)
            actions = found.moves.astype(np.int64)

    def _begin(self, games: np.ndarray) -> None:
        for _ in range(MAX_STARTS):
            self.sides[games] = {"first": 1, "second": -1}.get(self.seat, -self.sides[games])
            for game in games:
                self.moves[game] = []
            start, moves = self.game.initial(len(games)), [self.moves[game] for game in games]
            opened = self.with_replies(start, None, self.sides[games], moves)
            self.states[games], self.throws[games] = opened
            if not len(games := games[self.game.outcome(self.states[games])[0]]):
                return
        raise UserError(
            f"{self.agent.name} ends every game before the learner moves. Try --seat first"
        )

    def _played(self, game: int) -> tuple[np.ndarray, list[int]]:
        return self.game.initial(1)[0], self.moves[game]

    def _collect(self, ended: np.ndarray, final_results: np.ndarray) -> Columns | None:
        signs = self.game.player(self.states[ended]) * self.sides[ended]
        self._results += (signs * final_results).tolist()
        games = super()._collect(ended, final_results)
        self._begin(ended)
        return games
