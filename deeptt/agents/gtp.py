"""An outside engine as an agent. deeptt's rules judge the game, and the engine only chooses."""

from collections.abc import Sequence
from contextlib import suppress
from threading import Lock

import numpy as np

from deeptt.agents.agent import Agent, Decisions
from deeptt.games.notation.moves import write_move_text
from deeptt.games.notation.vertices import PASS, board_size, colour, require_vertices, vertices
from deeptt.games.protocol import Game, position_after
from deeptt.runtime.errors import ResignationError, UserError
from deeptt.runtime.gtp_process import GtpProcess, RefusedCommandError


class GtpAgent(Agent):
    has_values, remembers = False, True

    def __init__(self, game: Game, name: str) -> None:
        super().__init__(game, name.strip())
        require_vertices(game)
        self._turn = Lock()
        self._start()

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        raise UserError(f"{self.name} must be told the moves so far, so it cannot take a board")

    def decide_after(
        self, games: Sequence[list[int]], states: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        with self._turn:
            moves = [self._move(list(one), state) for one, state in zip(games, states, strict=True)]
        return Decisions.plain(np.array(moves), self.game.num_actions)

    def _start(self) -> None:
        self.program = GtpProcess(self.name)
        self._told: list[int] | None = None  # the moves on its board, if those are known
        try:
            self.program.ask(f"boardsize {board_size(self.game)}")
            if (komi := getattr(self.game, "komi", None)) is not None:
                self.program.ask(f"komi {komi}")
        except UserError:
            self.program.close()
            raise

    def _move(self, moves: list[int], state: np.ndarray) -> int:
        if [*(legal := vertices(self.game, state))] == [PASS]:
            return legal[PASS]
        self._tell(moves)
        reply = self.program.ask(f"genmove {colour(self.game, state)}").lower()
        if reply not in legal:
            so_far = f"after the moves: {write_move_text(self.game, moves) or 'none'}"
            if reply == "resign":
                raise ResignationError(f"{self.name} resigns {so_far}")
            raise UserError(f"{self.name} plays {reply!r:.40}, which is illegal {so_far}")
        self._told = [*moves, legal[reply]]
        return legal[reply]

    def _tell(self, moves: list[int]) -> None:
        if not self.program.is_open:
            self._start()
        told, self._told = self._told, None
        if told is None or moves[: len(told)] != told:
            self.program.ask("clear_board")
            told = []
        state = position_after(self.game, told)
        for move in moves[len(told) :]:
            names = {action: name for name, action in vertices(self.game, state).items()}
            # Some of Othello's engines make a forced pass by themselves, and refuse to be told.
            with suppress(*[RefusedCommandError] * (names == {move: PASS})):
                self.program.ask(f"play {colour(self.game, state)} {names[move]}")
            state = self.game.step(state[None], np.array([move]))[0]
