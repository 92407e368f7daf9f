"""A PettingZoo environment with turns and an action mask, as rules that `ObjectGame` takes."""

from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np

from deeptt.games.adapters.own_dice import require_no_dice
from deeptt.games.adapters.user_values import AS_PLAIN_CLASS
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

MAX_MOVES = 1000  # an environment states no limit, and may go round in circles
TRIED_GAMES, TRIED_MOVES = 4, 30


def is_environment(given: Any) -> bool:
    return hasattr(given, "reset") and hasattr(given, "step") and not hasattr(given, "start")


class Turn:
    """An environment that is never stepped again, and what its agents have earned so far."""

    def __init__(self, env: Any, earned: dict[str, float]) -> None:
        self.env, self.earned = env, earned

    @cached_property
    def seen(self) -> Any:
        return self.env.observe(self.env.agent_selection)

    def __reduce__(self) -> Any:
        raise TypeError  # many environments pickle as their arguments alone, whatever the position


class EnvRules:
    draw_at_max_moves, fast = True, False

    def __init__(self, name: str, env: Any) -> None:
        self.name, self.env, self._seed = name, _copied(env), 0
        self._require(hasattr(env, "agent_iter"), "it is not an AECEnv, whose agents take turns")
        agents = list(getattr(env, "possible_agents", ()))
        self._require(len(agents) == 2, f"it has {len(agents)} possible_agents, not two")
        self._x = self.start().env.agent_selection
        self._o = next(agent for agent in agents if agent != self._x)
        spaces = [call(env.action_space, agent) for agent in agents]
        is_discrete = all(type(one).__name__ == "Discrete" and not one.start for one in spaces)
        self._require(is_discrete, f"its actions are {spaces[0]}, not Discrete from 0")
        self.num_actions = int(max(one.n for one in spaces))
        self.max_moves = getattr(env, "max_moves", MAX_MOVES)
        self._next: tuple[Turn, int, Turn] | None = None
        require_no_dice(self.start().env, ("step", "observe"), None, AS_PLAIN_CLASS)
        for seed in range(TRIED_GAMES):
            self._require_all_open(np.random.default_rng(seed))

    def _require_all_open(self, rng: np.random.Generator) -> None:
        """A search copies all of it, and so would know each throw and each secret move."""
        is_fixed = self._stay_alike(turn := self.start(), self.start(), rng)
        self._require(is_fixed, f"it throws its own dice. {AS_PLAIN_CLASS}")
        for _ in range(TRIED_MOVES):
            if not (moves := self._shuffled_moves(turn, rng)):
                break
            one, other = (call(self.play, turn, 1, move) for move in (moves[0], moves[-1]))
            mover, turn = turn.env.agent_selection, one
            is_reply = moves[1:] and one.env.agent_selection != mover and not self._is_over(one)
            if is_reply and self._are_alike(one, other):
                reason = f"an agent cannot see whether the other played {moves[0]} or {moves[-1]}"
                self._require(self._stay_alike(one, other, rng), reason)

    def _stay_alike(self, one: Turn, other: Turn, rng: np.random.Generator) -> bool:
        """As both go on with the same random moves."""
        for _ in range(TRIED_MOVES):
            if not (self._are_alike(one, other) and (moves := self._shuffled_moves(one, rng))):
                break
            one, other = (call(self.play, turn, 1, moves[0]) for turn in (one, other))
        return self._are_alike(one, other) and one.earned == other.earned

    def _are_alike(self, *turns: Turn) -> bool:
        """For the agent that is to move."""
        one, other = (
            (self.observe(turn, 1).tolist(), self._is_over(turn) or self.moves(turn, 1))
            for turn in turns
        )
        return one == other

    def _shuffled_moves(self, turn: Turn, rng: np.random.Generator) -> list[int]:
        return [] if self._is_over(turn) else rng.permutation(self.moves(turn, 1)).tolist()

    def start(self) -> Turn:
        """Each with another seed, so that chance is noticed."""
        env, self._seed = _copied(self.env), self._seed + 1
        call(lambda: env.reset(seed=self._seed))
        return Turn(env, dict.fromkeys(env.possible_agents, 0.0))

    def moves(self, turn: Turn, player: int) -> list[int]:
        places = (turn.seen, turn.env.infos.get(turn.env.agent_selection))
        masks = [
            one["action_mask"] for one in places if isinstance(one, dict) and "action_mask" in one
        ]
        self._require(bool(masks), 'it has no "action_mask", in its observation or its infos')
        return np.flatnonzero(masks[0]).tolist()

    def play(self, turn: Turn, player: int, move: int) -> Turn:
        (env := _copied(turn.env)).step(move)
        earned = {agent: total + env.rewards.get(agent, 0) for agent, total in turn.earned.items()}
        self._next = turn, move, (after := Turn(env, earned))
        return after

    def next_player(self, turn: Turn, player: int, move: int) -> int:
        is_known = self._next and self._next[:2] == (turn, move)
        after = self._next[2] if self._next and is_known else self.play(turn, player, move)
        return 1 if after.env.agent_selection == self._x else -1

    def winner(self, turn: Turn, player: int) -> int | None:
        if not self._is_over(turn):
            return None
        x, o = turn.earned[self._x], turn.earned[self._o]
        self._require(x * o <= 0 or x == o, f"it is not zero-sum: a game ends with {x:g} and {o:g}")
        return int(np.sign(x - o))

    def observe(self, turn: Turn, player: int) -> np.ndarray:
        """PettingZoo puts the planes last."""
        seen: Any = turn.seen.get("observation") if isinstance(turn.seen, dict) else turn.seen
        is_array = isinstance(seen, np.ndarray | list | tuple | int | np.number)
        self._require(
            is_array, 'it observes neither an array nor a dict with an "observation" array'
        )
        return np.moveaxis(seen, 2, 0) if np.ndim(seen) == 3 else np.atleast_1d(seen)

    def render(self, turn: Turn) -> str:
        if getattr(turn.env, "render_mode", None) == "ansi":
            return str(_copied(turn.env).render())
        return f"{turn.env.agent_selection} sees\n{self.observe(turn, 1).astype(float)}"

    @staticmethod
    def _is_over(turn: Turn) -> bool:
        return any([*turn.env.terminations.values(), *turn.env.truncations.values()])

    @staticmethod
    def _deeptt_copy(turn: Turn) -> Turn:
        return turn

    def _require(self, holds: bool, reason: str) -> None:
        if not holds:
            raise UserError(f"{self.name} does not fit deeptt: {reason}")


def _copied(env: Any) -> Any:
    """A plain deep copy would start afresh wherever an environment inherits EzPickle."""
    layers, memo = [env], dict[int, Any]()
    while "env" in vars(layers[-1]):  # a wrapper
        layers.append(layers[-1].env)
    for layer in layers:
        memo[id(layer)] = object.__new__(type(layer))
        memo |= {id(one): one for name, one in vars(layer).items() if name.endswith("_spaces")}
    try:
        for layer in layers:
            vars(memo[id(layer)]).update(deepcopy(vars(layer), memo))
    except Exception as error:
        raise UserError(f"a search must copy the environment, and cannot: {error}") from error
    return memo[id(env)]
