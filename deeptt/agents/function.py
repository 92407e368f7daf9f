"""A user's function of the moves so far and the legal ones, as an agent."""

from collections.abc import Callable, Sequence
from numbers import Integral

import numpy as np

from deeptt.agents.agent import Agent, Decisions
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
        legal = self.game.legal(states)
        moves = np.array([self._ask(*position) for position in zip(games, legal, strict=True)])
        rng.random(len(moves))  # as the built-in agents draw, so that the opponent's luck is alike
        return Decisions.plain(moves, self.game.num_actions)

    def _ask(self, moves: list[int], is_legal: np.ndarray) -> int:
        moves, legal = list(map(int, moves)), np.flatnonzero(is_legal).tolist()
        try:
            reply = call(self.function, moves.copy(), legal.copy())
        except UserError as error:
            raise UserError(f"{self.name} failed after the moves {moves}: {error}") from error
        move = reply.item() if getattr(reply, "shape", None) == () else reply  # from a network
        if isinstance(move, bool) or not isinstance(move, Integral) or move not in legal:
            raise UserError(
                f"{self.name} replied {reply!r:.80} after the moves {moves}, where the legal "
                f"actions are {legal}"
            )
        return int(move)
