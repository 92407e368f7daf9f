"""What TD and DQN share: ε-greedy moves, and a squared error to a target y that each defines."""

from abc import abstractmethod
from typing import Any

import numpy as np
from torch import Tensor

from deeptt.games.protocol import Game
from deeptt.learning import checks, returns
from deeptt.learning.baked_copies import BakedCopies
from deeptt.learning.crew import InParts
from deeptt.learning.learner import Learner
from deeptt.learning.replay import Columns
from deeptt.learning.rows import has_replies, successors_after_reply
from deeptt.networks.outputs import Successors, successors
from deeptt.networks.trainer import Figures
from deeptt.runtime.errors import UserError
from deeptt.settings import ValueSettings


class ValueLearner(Learner):
    """A rule that learns values: write `label` and `value_target`. See docs/own-learner.md."""

    class Settings(ValueSettings):
        """Extend it under the same name. Each `deeptt.setting` in it becomes a flag."""

    def __init__(self, game: Game, settings: ValueSettings) -> None:
        super().__init__(game, settings)
        if self.network.outputs.has_policy and settings.has_opponent:
            raise UserError(
                'against an opponent, a ValueLearner must be of kind "afterstate" or "q"'
            )
        # Of the weights, which play and give targets.
        self._copies = BakedCopies.of(self.network, settings.bake_every) or self.network
        if self._copies is self.network:
            tries_moves = not self.network.outputs.has_q
            self.network.memory.reserve_calls(1, settings.parallel_games, tries_moves)
        self._mover: InParts | None = None  # what plays while the steps change the others
        if settings.steps_beside_moves:
            self.crew = self.network.share_threads()

    @abstractmethod
    def value_target(self, rows: Columns) -> np.ndarray:
        """y [B], for V(s) or Q(s, a) of rows drawn from the buffer."""

    def choosing_network(self) -> InParts:
        return self.online

    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        legal = self.game.legal(states)
        q = (self._mover or self.choosing_network()).action_values(states, legal)
        if np.isnan(q).any():
            raise FloatingPointError("the network's values became NaN")
        actions = (greedy := q.argmax(axis=1)).copy()
        epsilon = np.full(len(states), self.epsilon)
        if early := self.settings.exploring_moves:  # they keep games apart where ε is small
            epsilon[self.plies < early] = max(self.epsilon, 0.5)
        explorers = np.flatnonzero(self.rng.random(len(states)) < epsilon)
        actions[explorers] = self.sample(legal.take(explorers, axis=0))
        return actions, {"greedy": greedy}

    def annotate(self, games: Columns) -> Columns:
        return {"greedy": games["action"]}

    def targets(self, rows: Columns) -> Columns:
        batch, outputs = {}, self.network.outputs
        actions = np.arange(self.game.num_actions)
        # Masks and not indices, so that augmentation turns them with the board.
        if outputs.has_q:
            batch["taken"] = (
                checks.require_column(self, rows, "action", "Q(s, a) needs it")[:, None] == actions
            )
        if outputs.has_policy:
            batch["legal"] = legal = self.game.legal(rows["state"])
            batch["best"] = (
                self.online.action_values(rows["state"], legal).argmax(1)[:, None] == actions
            )
        target = checks.values(self.value_target, self.value_target(rows), len(rows["state"]))
        return batch | {"target": target}

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        total = (batch["target"] - self.predicted(outputs, batch)).square().mean()
        if "best" in batch:  # a policy learns the move that the values prefer
            log_policy = outputs[:, :-1].masked_fill(~batch["legal"], -np.inf).log_softmax(1)
            total = total - log_policy.where(batch["best"], 0).sum(1).mean()
        return {"total": total, "target_size": batch["target"].float().abs().mean()}

    def move_and_learn(self) -> list[Figures]:
        if self.settings.steps_beside_moves:
            self._mover = self._copies.snapshot(self.choosing_network())
        try:
            return super().move_and_learn()
        finally:
            self._mover = None

    def _rows_of(self, games: Columns) -> Columns:
        """Adds "after_reply" for `successors`. It fits only if `label` has kept the same rows."""
        rows = super()._rows_of(games)
        moves = ["state", "action"] if self.network.outputs.has_q else ["state"]
        kept = (np.array_equal(rows[name], games[name]) for name in moves if name in rows)
        if "after_reply" in games and all(kept):
            rows.setdefault("after_reply", games["after_reply"])
        return rows

    def iterate(self) -> dict[str, float]:
        return super().iterate() | {"selfplay/epsilon": self.epsilon}

    def state_dict(self) -> dict[str, Any]:
        baked = {"baked": self._copies.state_dict()} if self._copies is not self.network else {}
        return super().state_dict() | baked

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        if self._copies is not self.network:
            self._copies.load_state_dict(state.get("baked", {}))  # a resume may turn baking on

    # What a rule may use.

    @property
    def online(self) -> InParts:
        return super().online if self.searcher else self._copies.latest()

    @property
    def epsilon(self) -> float:
        """The present chance of a random move."""
        settings = self.settings
        # Starting weights have no need of the wide exploration that random ones get at first.
        first = settings.final_epsilon if settings.init else settings.epsilon
        ends = [first, settings.final_epsilon]
        return float(np.interp(self.selfplay.games_finished, [0, settings.epsilon_games], ends))

    def predicted(self, outputs: Tensor, batch: dict[str, Tensor]) -> Tensor:
        """In `loss`: [B], the V(s) or Q(s, a) that should equal batch["target"]."""
        return self.network.outputs.predicted(outputs, batch.get("taken"))

    def target_network(self, period: int) -> InParts:
        """A copy of the network that is renewed only every `period` steps."""
        return self._copies.target(period)

    def successors(self, rows: Columns) -> Successors:
        """Where each row's "action" leads: after the dice and an opponent's reply too."""
        actions = checks.require_column(self, rows, "action", "successors() needs it")
        if not has_replies(self.game, self.settings.has_opponent):
            return successors(self.game, rows["state"], actions)
        checks.require_column(
            self, rows, "after_reply", "it holds what the dice or the opponent did"
        )
        return successors_after_reply(self.game, rows, self.network.outputs)

    def lambda_returns(self, rows: Columns, lam: float) -> np.ndarray:
        """[B], for whole games in order. A row that is "linked" builds on the next row's return."""
        checks.require_column(self, rows, "linked", 'λ-returns need it, such as ~games["last"]')
        return returns.lambda_returns(rows, self.successors, self.online, lam)

    def refresh_returns(self, lam: float) -> None:
        """Compute the buffer's column "return" again, with today's network."""
        # Games enter the ring whole and lose their first moves first, so no row loses its sequel.
        rows, newest = self.replay.filled(), self.replay.added - 1
        for name in ("linked", "return"):
            checks.require_column(self, rows, name, "refresh_returns() needs it")
        rows["return"][:] = returns.lambda_returns(rows, self.successors, self.online, lam, newest)
