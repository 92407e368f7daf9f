"""What a network's outputs mean. Learners, agents and exports all ask the classes of this file.

Every value is for the player to move. B is the number of positions, and A that of actions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from torch import Tensor

from deeptt.games.batching import try_moves
from deeptt.games.chance import SEARCHED_OUTCOMES, bounds, searched_options
from deeptt.games.compiled import TURN_PASSES, moves_again, play_codes, result_of
from deeptt.games.keys import distinct
from deeptt.games.policies import legal_softmax
from deeptt.games.probe import MAX_TURN, probe
from deeptt.games.protocol import Game
from deeptt.games.turns import is_afterstate
from deeptt.networks import baked_batches
from deeptt.networks.in_kernel import BakedNetwork
from deeptt.networks.predictor import Predictor
from deeptt.runtime.jit import kernel

Array = TypeVar("Array", np.ndarray, Tensor)
Predict = Callable[[np.ndarray], np.ndarray]  # observations to a network's raw outputs
Mask = Callable[[Tensor], Tensor]  # makes the scores [B, A] of illegal actions very low

CHUNK = 2048  # positions per network call: their activations stay in the CPU's cache
PRIOR_TEMPERATURE = 0.15  # a move whose value is lower by this much gets 1/e of the prior
VALUE = "[batch], from -1 (lost) to 1 (won), for the player to move"
POLICY = "[batch, actions], weights that sum to 1. Play the legal action with the highest"


class Successors(NamedTuple):
    states: np.ndarray  # s'
    rewards: np.ndarray  # r [B], for the player who just moved: 0 unless s' is final
    final: np.ndarray  # [B]
    signs: np.ndarray  # σ [B]: 1 where the same player moves again in s', and otherwise −1

    @classmethod
    def between(cls, game: Game, states: np.ndarray, after: np.ndarray) -> Self:
        final, results = game.outcome(after)
        signs = game.player(states) * game.player(after)
        return cls(after, signs * results, final, signs)

    def backed_up(self, values: np.ndarray, discount: float) -> np.ndarray:
        """r + γ·σ·V(s'), or r where s' is final: what each move is worth to whoever made it."""
        return self.rewards + discount * np.where(self.final, 0, self.signs * values)

    def codes(self, game: Game) -> np.ndarray:
        """What `Compiled.play` would return for each move, so that a kernel can take it up."""
        return play_codes(self.final, self.rewards, self.signs, game.is_chance(self.states))


def successors(game: Game, states: np.ndarray, actions: np.ndarray) -> Successors:
    return Successors.between(game, states, game.step(states, actions))


@dataclass(frozen=True)
class Outputs(ABC):
    """A network with the way to read its outputs. The class alone says what kind it is."""

    game: Game
    predict: Predict | BakedNetwork
    discount: float = 1.0

    kind: ClassVar[str]  # its name in a checkpoint, and as a learner's `agent_kind`
    has_q: ClassVar[bool] = False  # the first A outputs are the moves' values
    has_policy: ClassVar[bool] = False  # they are logits
    has_value: ClassVar[bool] = True  # one more output is about the whole position
    searches_best_first: ClassVar[bool] = False  # in play; or else by Monte Carlo tree search
    described: ClassVar[dict[str, str]] = {"value": VALUE}  # what `exported` returns

    @classmethod
    def count(cls, game: Game) -> int:
        per_action = 0 if cls.plays_by_afterstates() else game.num_actions
        return per_action + 1 if cls.has_value else per_action

    @classmethod
    def plays_by_afterstates(cls) -> bool:
        return not (cls.has_q or cls.has_policy)

    def __call__(self, states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.evaluate(states, legal)

    def load_state_dict(self, weights: dict[str, Tensor]) -> None:
        assert isinstance(self.predict, Predictor | BakedNetwork)
        self.predict.load_state_dict(weights)

    def room_for_planes(self, rows: int) -> np.ndarray:
        """Where the calling thread's next observations are best written."""
        make = self.predict.input_buffer if isinstance(self.predict, Predictor) else np.empty
        return make((rows, *self.game.observation_shape), self.game.planes_type)

    def state_values(self, states: np.ndarray) -> np.ndarray:
        """V(s), [B]. It means nothing for a final state."""
        return np.tanh(self._outputs(states)[:, -1])

    def action_values(self, states: np.ndarray, legal: np.ndarray) -> np.ndarray:
        """Q(s, a), [B, A], and −∞ for illegal actions: r + γ·σ·V(s'), or r if s' is final."""
        game, q = self.game, np.full((len(states), self.game.num_actions), -np.inf, np.float32)
        if game.is_compiled and self.plays_by_afterstates() and not probe(game).whole_turns:
            # Every move leads straight to an afterstate, so one kernel plays them all.
            count = int(np.count_nonzero(game.legal(states)))
            if isinstance(self.predict, BakedNetwork):
                places, codes, values = baked_batches.try_moves(self.predict, game, states, count)
            else:
                planes = self.room_for_planes(count)
                places, codes = try_moves(game, states, planes)
                values = np.tanh(self.predict(planes)[:, -1])
            _back_up(q.reshape(-1), places, codes, values, float(self.discount))
            return _where_legal(q, legal)
        parents, actions = np.divmod(np.flatnonzero(legal), legal.shape[1])
        before = states.take(parents, axis=0)
        after = successors(game, before, actions)
        q[parents, actions] = after.backed_up(self.values_after(before, after), self.discount)
        return q

    def _outputs(self, states: np.ndarray) -> np.ndarray:
        if isinstance(self.predict, BakedNetwork):
            return baked_batches.raw_outputs(self.predict, self.game, states)
        if self.game.is_compiled:
            return self.predict(self.game.observe_into(states, self.room_for_planes(len(states))))
        return self.predict(self.game.observe(states))

    def values_after(self, states: np.ndarray, after: Successors, depth: int = 0) -> np.ndarray:
        """V(s'). Where s' is not of the kind that the network learns, its options give it."""
        game, values = self.game, np.zeros(len(states), np.float32)
        if self.plays_by_afterstates():
            is_learned = is_afterstate(game, states, after.states) | (depth == MAX_TURN)
        else:
            is_learned = ~game.is_chance(after.states)
        if depth == 0 and is_learned.all():
            return self.state_values(after.states)  # all moves of all positions in one call
        by_options = partial(self._by_options, depth=depth)
        for chosen, judge in ((is_learned, self.state_values), (~is_learned, by_options)):
            if len(places := np.flatnonzero(chosen & ~after.final)):
                # Many orders of moves make the same turn.
                positions, which = distinct(game, after.states.take(places, axis=0))
                parts = [judge(positions[i : i + CHUNK]) for i in range(0, len(positions), CHUNK)]
                values[places] = np.concatenate(parts)[which]
        return values

    def _by_options(self, states: np.ndarray, depth: int) -> np.ndarray:
        """Expectimax: the best move's value, or the mean over the outcomes."""
        most = max(1, SEARCHED_OUTCOMES // 4**depth)  # or throws in a row would multiply
        rows, moves, odds = searched_options(self.game, states, most)
        before = states.take(rows, axis=0)
        after = successors(self.game, before, moves)
        q = after.backed_up(self.values_after(before, after, depth + 1), 1)
        starts = bounds(rows, len(states))[:-1]
        totals, best = np.add.reduceat(odds, starts), np.maximum.reduceat(q, starts)
        return np.divide(np.add.reduceat(odds * q, starts), totals, best, where=totals > 0)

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
        raw = self.raw_q(self._outputs(states))
        return _where_legal(np.tanh(raw), legal)

    @classmethod
    def predicted(cls, outputs: Tensor, taken: Tensor | None) -> Tensor:
        assert taken is not None
        return cls.raw_q(outputs).where(taken, 0).sum(1).tanh()

    @classmethod
    def exported(cls, outputs: Tensor, mask: Mask) -> tuple[Tensor, ...]:
        q = cls.raw_q(outputs).tanh()
        masked = mask(q)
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
        outputs = self._outputs(states)
        return legal_softmax(outputs[:, :-1], legal), np.tanh(outputs[:, -1])

    @classmethod
    def exported(cls, outputs: Tensor, mask: Mask) -> tuple[Tensor, ...]:
        return outputs[:, -1].tanh(), mask(outputs[:, :-1]).softmax(1), outputs[:, :-1]


@kernel
def _back_up(
    q: np.ndarray, places: np.ndarray, codes: np.ndarray, values: np.ndarray, discount: float
) -> None:
    """As `Successors.backed_up`, from what `Compiled.play` says."""
    for i in range(len(places)):
        future = np.float32(discount) * (values[i] if moves_again(codes[i]) else -values[i])
        q[places[i]] = future if codes[i] >= TURN_PASSES else result_of(codes[i])


@kernel
def _where_legal(q: np.ndarray, legal: np.ndarray) -> np.ndarray:
    """In place, and many times as fast as `np.where`."""
    if legal.shape != q.shape:
        raise ValueError("legal must have a row for each state, and a column for each action")
    for i in range(len(q)):
        for action in range(q.shape[1]):
            q[i, action] = q[i, action] if legal[i, action] else -np.inf
    return q


KINDS: dict[str, type[Outputs]] = {
    outputs.kind: outputs for outputs in (Afterstate, DuelingQ, PlainQ, PolicyValue, BestFirst)
}
