"""The agent of td-search: a value network inside the best-first search."""

from math import inf
from threading import Lock

import numpy as np
import torch

from deeptt.agents.agent import Decisions
from deeptt.agents.searching import Budget, NetworkAgent
from deeptt.games.playouts import first_choice
from deeptt.games.probe import probe
from deeptt.games.protocol import Game
from deeptt.games.turns import is_afterstate
from deeptt.networks.architecture import Architecture
from deeptt.networks.evaluator import Evaluator
from deeptt.runtime.devices.choice import CPU
from deeptt.runtime.devices.threads import torch_threads, usable_threads
from deeptt.search.best_first.engine import Engine
from deeptt.search.result import SearchResult, check_wins_in_one

MAX_TIMED_SIMS = 10**9  # visits are counted in 32 bits
MAX_BATCH, BATCH_BYTES = 256, 64e6


class EngineAgent(NetworkAgent):
    """Against the clock it keeps what it has searched, for later moves. Where it judges whole
    turns, the time is for all moves of a turn.

    With only `sims` it starts afresh, so that no answer depends on what was asked before.
    """

    def __init__(
        self,
        game: Game,
        name: str,
        evaluator: Evaluator,
        c_puct: float,
        budget: Budget,
        model: torch.nn.Module,
        architecture: Architecture,
    ) -> None:
        super().__init__(game, name, budget, model, architecture)
        self.remembers = budget.is_timed
        # A batch is never pruned, or one position's answer would depend on the others.
        fitting = BATCH_BYTES // Engine.most_bytes(game, self.sims)
        self.batch = 1 if budget.is_timed else int(np.clip(fitting, 1, MAX_BATCH))
        threads = usable_threads(budget.threads, CPU) if budget.is_timed else None
        self.engine = Engine(
            game, evaluator, c_puct, self.batch, self.sims, threads, budget.is_long
        )
        self._turn = Lock()
        self._midway = b""  # the position that its own last move has left it, inside a turn
        if budget.is_timed:  # loads the kernels, which would take the first move's time
            self._search(first_choice(game), sims=2)
            self.engine.prune()
            self.forget()

    @property
    def sims(self) -> int:
        return self.budget.sims if self.budget.counts_sims else MAX_TIMED_SIMS

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        seconds, starts = (self.budget.movetime_ms or inf) / 1000, range(0, len(states), self.batch)
        with self._turn, torch_threads(self.budget.threads):  # its graph has one search at a time
            parts = [self._search(states[i : i + self.batch], self.sims, seconds) for i in starts]
        return Decisions.of(SearchResult.join(parts))

    def forget(self) -> None:
        with self._turn:
            self.engine.forget()
            self._midway = b""

    def _search(self, states: np.ndarray, sims: int, seconds: float = inf) -> SearchResult:
        if not self.remembers:
            self.engine.forget()
        sims = 0 if states.tobytes() == self._midway else sims
        found = check_wins_in_one(self.game, states, self.engine.search(states, sims, seconds))
        if self.remembers and probe(self.game).whole_turns:
            after = self.game.step(states, found.moves)
            self._midway = b"" if is_afterstate(self.game, states, after)[0] else after.tobytes()
        return found._replace(lines=self.engine.lines(found.moves))
