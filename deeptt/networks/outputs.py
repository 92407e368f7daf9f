"""What a network's outputs mean. Learners, agents and exports all ask the classes of this file.

Every value is for the player to move. B is the number of positions, and A that of actions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np
from torch import Tensor

from deeptt.games.policies import legal_softmax
from deeptt.games.protocol import Game
from deeptt.networks.values import successors

Array = TypeVar("Array", np.ndarray, Tensor)
Predict = Callable[[np.ndarray], np.ndarray]  # observations to a network's raw outputs
Mask = Callable[[Tensor], Tensor]  # makes the scores [B, A] of illegal actions very low

PRIOR_TEMPERATURE = 0.15  # a move whose value is lower by this much gets 1/e of the prior
VALUE = "[batch], from -1 (lost) to 1 (won), for the player to move"
POLICY = "[batch, actions], weights that sum to 1. Play the legal action with the highest"


@dataclass(frozen=True)
class Outputs(ABC):
    """A network, and the way to read it."""

    game: Game
    predict: Predict
    discount: float = 1.0

    kind: ClassVar[str]  # its name in a checkpoint, and as a learner's `agent_kind`
    has_q: ClassVar[bool] = False  # the first A outputs are the moves' values
    has_policy: ClassVar[bool] = False  # they are logits
    has_value: ClassVar[bool] = True  # one more output is about the whole position
    searches_best_first: ClassVar[bool] = False  # in play; or else by Monte Carlo tree search
    described: ClassVar[dict[str, str]] = {"value": VALUE}  # what `exported` returns

    @classmethod
    def count(cls, game: Game) -> int:
        return (cls.has_q or cls.has_policy) * game.num_actions + cls.has_value

    @classmethod
    def plays_by_afterstates(cls) -> bool:
        return not (cls.has_q or cls.has_policy)

    def state_values(self, states: np.ndarray) -> np.ndarray:
        """V(s), [B]. It means nothing for a final state."""
        return np.tanh(self.predict(self.game.observe(states))[:, -1])

    def action_values(self, states: np.ndarray, legal: np.ndarray) -> np.ndarray:
        """Q(s, a), [B, A], and −∞ for illegal actions: r + γ·σ·V(s'), or r if s' is final."""
        parents, actions = np.divmod(np.flatnonzero(legal), legal.shape[1])
        after = successors(self.game, states.take(parents, axis=0), actions)
        future = self.state_values(after.states)  # all moves of all positions in one call
        q = np.full(legal.shape, -np.inf, np.float32)
        q[parents, actions] = after.backed_up(future, self.discount)
        return q

    def evaluate(self, states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A policy [B, A] and a value [B]. With no policy outputs: a softmax of Q, and max Q."""
        q = self.action_values(states, legal)
        return legal_softmax(q / PRIOR_TEMPERATURE, legal), q.max(axis=1)

    @classmethod
    def predicted(cls, outputs: Tensor, taken: Tensor | None) -> Tensor:
        """For a loss: V(s) [B], or Q(s, a) for the action that the mask `taken` [B, A] marks."""
        return outputs[:, -1].tanh()

    @classmethod
    @abstractmethod
    def exported(cls, outputs: Tensor, mask: Mask) -> tuple[Tensor, ...]:
        """In torch, for other programs."""


class Afterstate(Outputs):
    """One output: V(s) before tanh. To choose a move, try each and judge where it leads."""

    kind = "afterstate"

    @classmethod
    def exported(cls, outputs: Tensor, mask: Mask) -> tuple[Tensor, ...]:
        return (outputs[:, 0].tanh(),)


class BestFirst(Afterstate):
    kind, searches_best_first = "best-first", True


class PlainQ(Outputs):
    """A outputs: Q(s, a) before tanh. V(s) is the best legal Q."""

    kind, has_q, has_value = "plain-q", True, False
    described: ClassVar = {
        "value": f"{VALUE}: the highest q",
        "policy": f"{POLICY}. It is the softmax of q / {PRIOR_TEMPERATURE}",
        "q": "[batch, actions], each action's value for the player who takes it",
    }

    def state_values(self, states: np.ndarray) -> np.ndarray:
        return self.action_values(states, self.game.legal(states)).max(axis=1, initial=-1)

    def action_values(self, states: np.ndarray, legal: np.ndarray) -> np.ndarray:
        raw = self.raw_q(self.predict(self.game.observe(states)))
        return np.where(legal, np.tanh(raw), -np.inf)

    @classmethod
    def predicted(cls, outputs: Tensor, taken: Tensor | None) -> Tensor:
        assert taken is not None
        return cls.raw_q(outputs).where(taken, 0).sum(1).tanh()

    @classmethod
    def exported(cls, outputs: Tensor, mask: Mask) -> tuple[Tensor, ...]:
        masked = mask(q := cls.raw_q(outputs).tanh())
        return masked.amax(1), (masked / PRIOR_TEMPERATURE).softmax(1), q

    @staticmethod
    def raw_q(outputs: Array) -> Array:
        return outputs


class DuelingQ(PlainQ):
    """A + 1 outputs. The last is added to all others, so every move learns from each update."""

    kind, has_value = "q", True

    @staticmethod
    def raw_q(outputs: Array) -> Array:
        return outputs[:, :-1] + outputs[:, -1:]


class PolicyValue(Outputs):
    """A + 1 outputs: a logit per action, and then V(s) before tanh."""

    kind, has_policy = "policy-value", True
    described: ClassVar = {
        "value": VALUE,
        "policy": POLICY,
        "logits": "[batch, actions], whose softmax over the legal actions is the policy",
    }

    def evaluate(self, states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outputs = self.predict(self.game.observe(states))
        return legal_softmax(outputs[:, :-1], legal), np.tanh(outputs[:, -1])

    @classmethod
    def exported(cls, outputs: Tensor, mask: Mask) -> tuple[Tensor, ...]:
        return outputs[:, -1].tanh(), mask(outputs[:, :-1]).softmax(1), outputs[:, :-1]


KINDS: dict[str, type[Outputs]] = {
    one.kind: one for one in (Afterstate, DuelingQ, PlainQ, PolicyValue, BestFirst)
}
