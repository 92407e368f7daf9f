"""Every game as a PettingZoo AEC environment, and every agent as a policy in it."""

from typing import Any

import numpy as np

from deeptt.agents.loading import AgentLike, as_agent
from deeptt.games.chance import throw_dice
from deeptt.games.names import DEFAULT_GAME, make_game
from deeptt.games.notation.positions import Position
from deeptt.games.playouts import example_states
from deeptt.games.protocol import Game, plain_number, play_move
from deeptt.runtime.errors import check_type, match_name, require_extra

require_extra("pettingzoo", "pettingzoo")

from gymnasium import spaces
from pettingzoo import AECEnv
from pettingzoo.utils import OrderEnforcingWrapper

__all__ = ["act", "env"]

PLAYERS = ["player_0", "player_1"]
RENDER_MODES = ["ansi", "human"]


def env(game: Any = DEFAULT_GAME, render_mode: str | None = None) -> AECEnv:
    """`player_0` is X. The reward is the result: 1 for a win, -1 for a loss, or a score between.

    The environment throws any dice itself, from the seed of `reset`.
    """
    if render_mode is not None:
        render_mode = match_name("render mode", render_mode, RENDER_MODES)
    return OrderEnforcingWrapper(_Environment(make_game(game), render_mode))


def act(agent: AgentLike, environment: AECEnv) -> int | None:
    """The agent's action for the player whose turn it is; None, as `step` wants, at the end."""
    inner = getattr(environment, "unwrapped", environment)
    check_type("environment", inner, _Environment, "one that deeptt.pettingzoo.env made")
    player = as_agent(agent, inner.game)
    if inner.terminations[inner.agent_selection]:
        return None
    return player.judge(Position(tuple(inner.moves))).move


class _Environment(AECEnv):
    def __init__(self, game: Game, render_mode: str | None) -> None:
        super().__init__()
        self.game, self.render_mode, self.possible_agents = game, render_mode, list(PLAYERS)
        self._rng = np.random.default_rng()
        self.metadata = {"name": game.name, "render_modes": RENDER_MODES}
        planes, rows, columns = game.observation_shape
        self._planes_type = game.observe(example_states(game)).dtype
        low, high = (0, 255) if self._planes_type == np.uint8 else (-np.inf, np.inf)
        self.action_spaces = {player: spaces.Discrete(game.num_actions) for player in PLAYERS}
        self.observation_spaces = {
            player: spaces.Dict(
                observation=spaces.Box(low, high, (rows, columns, planes), self._planes_type.type),
                action_mask=spaces.Box(0, 1, (game.num_actions,), np.int8),
            )
            for player in PLAYERS
        }

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._rng = self._rng if seed is None else np.random.default_rng(seed)
        self.moves: list[int] = []
        self.position = self.game.initial(1)[0]
        self.agents = list(PLAYERS)
        self._cumulative_rewards = dict.fromkeys(PLAYERS, 0.0)
        self.truncations = dict.fromkeys(PLAYERS, False)
        self.infos: dict[str, dict] = {player: {} for player in PLAYERS}
        self._go_on()

    def observe(self, agent: str) -> dict[str, np.ndarray]:
        """The planes are as the player to move sees them. The other has no legal action."""
        states, has_turn = self.position[None], agent == self._to_move()
        planes = self.game.observe(states)[0].transpose(1, 2, 0)
        return {
            "observation": planes.astype(np.result_type(planes, self._planes_type), order="C"),
            "action_mask": (self.game.legal(states)[0] & has_turn).astype(np.int8),
        }

    def step(self, action: Any) -> None:
        if self.terminations[self.agent_selection]:
            self._was_dead_step(action)
            return
        action = np.asarray(action).item() if np.size(action) == 1 else action  # from a network
        self.position = play_move(self.game, self.position, action, len(self.moves) + 1)
        self.moves.append(action)
        self._go_on()
        if self.render_mode == "human":
            self.render()

    def _go_on(self) -> None:
        """Throw any dice, and find who is to move or how the game has ended."""
        states = self.position[None].copy()
        for _, outcomes in throw_dice(self.game, states, lambda rows: self._rng.random(1)):
            self.moves += outcomes.tolist()
        self.position = states[0]
        mover = self.agent_selection = self._to_move()
        [over], [result] = self.game.outcome(states)
        reward = plain_number(result)
        self.rewards = {player: reward if player == mover else -reward for player in PLAYERS}
        self.terminations = dict.fromkeys(PLAYERS, bool(over))
        self._accumulate_rewards()  # all but the last move's are 0

    def render(self) -> str | None:
        text = self.game.render(self.position)
        if self.render_mode != "human":
            return text
        print(text, end="\n\n")
        return None

    def _to_move(self) -> str:
        return PLAYERS[0] if self.game.player(self.position[None])[0] > 0 else PLAYERS[1]

    def close(self) -> None:
        """Nothing is held open."""
