"""A user's function of the moves so far and the legal ones, as an agent."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from deeptt.agents.agent import Agent, Decisions
from deeptt.games.notation.moves import own_along
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call


class FunctionAgent(Agent):
    has_values = False

    def __init__(self, game: Game, name: str, function: Callable) -> None:
        super().__init__(game, name)
        self.function = function

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        raise UserError(f"{self.name} is a function of the moves so far, so it cannot take a board")

    def decide_after(
        self, games: Sequence[list[int]], states: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        moves = np.array([self._ask(*position) for position in zip(games, states, strict=True)])
        rng.random(len(moves))  # as the built-in agents draw, so that the opponent's luck is alike
        return Decisions.plain(moves, self.game.num_actions)

    def _ask(self, actions: list[int], state: np.ndarray) -> int:
        game: Any = self.game
        moves, legal = list(map(int, actions)), np.flatnonzero(game.legal(state[None])).tolist()
        if game.has_own_moves:
            moves, legal = own_along(game, moves), [*game.own_moves(state).values()]
        try:
            reply = call(self.function, moves.copy(), legal.copy())
        except UserError as error:
            raise UserError(f"{self.name} failed after the moves {moves}: {error}") from error
        move = reply.item() if getattr(reply, "shape", None) == () else reply  # from a network
        if game.has_own_moves:
            move = game.action_of(state, move)
        elif isinstance(move, bool) or not isinstance(move, Integral) or move not in legal:
            move = None
        if move is None:
            raise UserError(
                f"{self.name} replied {reply!r:.80} after the moves {moves}, where the legal "
                f"actions are {legal}"
            )
        return int(move)
