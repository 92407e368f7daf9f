"""A PettingZoo environment with turns and an action mask, as a plain class."""

from copy import deepcopy
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from deeptt.games.adapters.own_dice import require_no_dice
from deeptt.games.adapters.plain_game import MAX_MOVES
from deeptt.games.adapters.user_values import AS_PLAIN_CLASS
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

TRIED_GAMES, TRIED_MOVES = 4, 30


def is_environment(given: Any) -> bool:
    return any(hasattr(given, member) for member in ("possible_agents", "agent_iter")) or any(
        kind.__module__.startswith("pettingzoo.") for kind in type(given).__mro__
    )


class Snapshot:
    """An environment that is never stepped again, and what its agents have earned so far."""

    def __init__(self, env: Any, earned: dict[str, float]) -> None:
        self.env, self.earned = env, earned
        self.is_over = any([*env.terminations.values(), *env.truncations.values()])

    @cached_property
    def seen(self) -> Any:
        return self.env.observe(self.env.agent_selection)

    def __deepcopy__(self, memo: dict) -> "Snapshot":
        return self

    def __reduce__(self) -> Any:
        raise TypeError  # many environments pickle as their arguments alone, whatever the position


class EnvRules:
    draw_at_max_moves, fast = True, False

    def __init__(self, name: str, env: Any) -> None:
        self.says = "PettingZoo's. Each agent has its own rewards, and the larger sum wins"
        self.name, self.env, self._seed = name, _copied(env), 0
        self._require(hasattr(env, "agent_iter"), "it is not an AECEnv, whose agents take turns")
        agents = list(getattr(env, "possible_agents", ()))
        self._require(len(agents) == 2, f"it has {len(agents)} possible_agents, not two")
        self._x = self.start().env.agent_selection
        self._o = next(agent for agent in agents if agent != self._x)
        spaces = [call(env.action_space, agent) for agent in agents]
        is_discrete = all(
            type(space).__name__ == "Discrete" and not space.start for space in spaces
        )
        self._require(is_discrete, f"its actions are {spaces[0]}, not Discrete from 0")
        self.num_actions = int(max(space.n for space in spaces))
        self.max_moves = getattr(env, "max_moves", MAX_MOVES)
        self.play = lru_cache(1)(self._play)  # next_player asks for the same move again
        require_no_dice(self.start().env, ("step", "observe"), None, AS_PLAIN_CLASS)
        for seed in range(TRIED_GAMES):
            self._require_all_open(np.random.default_rng(seed))

    def _require_all_open(self, rng: np.random.Generator) -> None:
        """A search copies all of it, and so would know each throw and each secret move."""
        position = self.start()
        is_fixed = self._stay_alike(position, self.start(), rng)
        self._require(is_fixed, f"it throws its own dice. {AS_PLAIN_CLASS}")
        for _ in range(TRIED_MOVES):
            if not (moves := self._shuffled_moves(position, rng)):
                break
            mover, other = position.env.agent_selection, call(self._play, position, 1, moves[-1])
            position = call(self._play, position, 1, moves[0])
            is_reply = position.env.agent_selection != mover and not position.is_over
            if len(moves) > 1 and is_reply and self._look_of(position) == self._look_of(other):
                reason = f"an agent cannot see whether the other played {moves[0]} or {moves[-1]}"
                self._require(self._stay_alike(position, other, rng), reason)

    def _stay_alike(self, position: Snapshot, other: Snapshot, rng: np.random.Generator) -> bool:
        """As both go on with the same random moves."""
        for _ in range(TRIED_MOVES):
            moves = self._shuffled_moves(position, rng)
            if not moves or self._look_of(position) != self._look_of(other):
                break
            position, other = (
                call(self._play, position, 1, moves[0]),
                call(self._play, other, 1, moves[0]),
            )
        return self._look_of(position) == self._look_of(other) and position.earned == other.earned

    def _look_of(self, position: Snapshot) -> tuple:
        """To the agent that is to move."""
        return self.observe(position, 1).tolist(), position.is_over or self.moves(position, 1)

    def _shuffled_moves(self, position: Snapshot, rng: np.random.Generator) -> list[int]:
        return [] if position.is_over else rng.permutation(self.moves(position, 1)).tolist()

    def start(self) -> Snapshot:
        """Each with another seed, so that chance is noticed."""
        env, self._seed = _copied(self.env), self._seed + 1
        call(lambda: env.reset(seed=self._seed))
        return call(Snapshot, env, dict.fromkeys(env.possible_agents, 0.0))

    def moves(self, position: Snapshot, player: int) -> list[int]:
        for place in (position.seen, position.env.infos.get(position.env.agent_selection)):
            if isinstance(place, dict) and "action_mask" in place:
                return np.flatnonzero(place["action_mask"]).tolist()
        raise self._misfit('it has no "action_mask", in its observation or its infos')

    def _play(self, position: Snapshot, player: int, move: int) -> Snapshot:
        env = _copied(position.env)
        env.step(move)
        earned = {
            agent: total + env.rewards.get(agent, 0) for agent, total in position.earned.items()
        }
        return Snapshot(env, earned)

    def next_player(self, position: Snapshot, player: int, move: int) -> int:
        return 1 if self.play(position, player, move).env.agent_selection == self._x else -1

    def winner(self, position: Snapshot, player: int) -> int | None:
        if not position.is_over:
            return None
        x, o = position.earned[self._x], position.earned[self._o]
        self._require(x * o <= 0 or x == o, f"it is not zero-sum: a game ends with {x:g} and {o:g}")
        return int(np.sign(x - o))

    def observe(self, position: Snapshot, player: int) -> np.ndarray:
        """PettingZoo puts the planes last."""
        seen: Any = (
            position.seen.get("observation") if isinstance(position.seen, dict) else position.seen
        )
        if not isinstance(seen, np.ndarray | list | tuple | int | np.number):
            raise self._misfit(
                'it observes neither an array nor a dict with an "observation" array'
            )
        planes = np.atleast_1d(seen)
        return np.moveaxis(planes, 2, 0) if planes.ndim == 3 else planes

    def render(self, position: Snapshot) -> str:
        if getattr(position.env, "render_mode", None) == "ansi":
            return str(_copied(position.env).render())
        return f"{position.env.agent_selection} sees\n{self.observe(position, 1).astype(float)}"

    def _require(self, holds: bool, reason: str) -> None:
        if not holds:
            raise self._misfit(reason)

    def _misfit(self, reason: str) -> UserError:
        return UserError(f"{self.name} does not fit deeptt: {reason}")


def _copied(env: Any) -> Any:
    """A plain deep copy would start afresh wherever an environment inherits EzPickle."""
    layers, memo = [env], dict[int, Any]()
    while "env" in vars(layers[-1]):  # a wrapper
        layers.append(layers[-1].env)
    for layer in layers:
        memo[id(layer)] = object.__new__(type(layer))
        memo |= {id(value): value for key, value in vars(layer).items() if key.endswith("_spaces")}
    try:
        for layer in layers:
            vars(memo[id(layer)]).update(deepcopy(vars(layer), memo))
    except Exception as error:
        raise UserError(f"a search must copy the environment, and cannot: {error}") from error
    return memo[id(env)]
