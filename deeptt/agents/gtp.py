"""An outside engine as an agent. deeptt's rules judge the game, and the engine only chooses."""

from collections.abc import Sequence
from contextlib import suppress
from threading import Lock

import numpy as np

from deeptt.agents.agent import Agent, Decisions
from deeptt.games.notation.moves import write_move_text
from deeptt.games.notation.vertices import (
    PASS,
    board_size,
    colour,
    handicap,
    require_vertices,
    stones,
    vertices,
)
from deeptt.games.protocol import Game, position_after
from deeptt.runtime.errors import ResignationError, UserError
from deeptt.runtime.gtp_process import GtpProcess, RefusedCommandError

CLEAN_UP = "kgs-genmove_cleanup"  # genmove, with no pass while the other side has dead stones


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
            moves = [*map(self._move, map(list, games), states)]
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
        legal = vertices(self.game, state)
        if legal.keys() == {PASS}:
            return legal[PASS]
        self._tell(moves)
        reply = self.program.ask(f"genmove {colour(self.game, state)}").lower()
        if reply == PASS and PASS in legal:
            reply = self._in_place_of_pass(state, legal[PASS])
        if reply not in legal:
            so_far = f"after the moves: {write_move_text(self.game, moves) or 'none'}"
            if reply == "resign":
                raise ResignationError(f"{self.name} resigns {so_far}")
            raise UserError(f"{self.name} plays {reply!r:.40}, which is illegal {so_far}")
        self._told = [*moves, legal[reply]]
        return legal[reply]

    def _in_place_of_pass(self, state: np.ndarray, action: int) -> str:
        """Go's engines pass while dead stones stand, which deeptt's rules would count as alive."""
        game, side = self.game, colour(self.game, state)
        if CLEAN_UP in self._words("list_commands"):
            self.program.ask("undo")
            return self.program.ask(f"{CLEAN_UP} {side}").lower()
        end = state[None]
        for _ in range(2):  # the other may pass too
            end = game.step(end, np.array([action])) if game.legal(end)[0, action] else end
        if (game.outcome(end)[1] * game.player(end) * game.player(state[None]))[0] < 1:
            board, listed = stones(game, state), self._words("final_status_list dead")
            if dead := [vertex for vertex in listed if board.get(vertex) != side]:
                raise UserError(
                    f"{self.name} passes and calls {' '.join(dead):.80} dead, but {game.name} "
                    f"counts every stone as alive. It lacks {CLEAN_UP}, so give it its own flag "
                    "to capture dead stones"
                )
        return PASS

    def _words(self, command: str) -> list[str]:
        """Of the answer to a command that an engine need not know."""
        with suppress(RefusedCommandError):
            return self.program.ask(command).lower().split()
        return []

    def _tell(self, moves: list[int]) -> None:
        if not self.program.is_open:
            self._start()
        told, self._told = self._told, None
        if told is None or moves[: len(told)] != told:
            self.program.ask("clear_board")
            if placed := handicap(self.game):
                self.program.ask(f"set_free_handicap {' '.join(placed)}")
            told = []
        state = position_after(self.game, told)
        for move in moves[len(told) :]:
            names = {action: name for name, action in vertices(self.game, state).items()}
            try:
                self.program.ask(f"play {colour(self.game, state)} {names[move]}")
            except RefusedCommandError:
                if names != {move: PASS}:  # some of Othello's engines make a forced pass unasked
                    raise
            state = self.game.step(state[None], np.array([move]))[0]
