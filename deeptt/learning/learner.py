"""The loop of every neural learner: move in each game, store the games that end, take steps.

iterate          `moves_per_iteration` rounds of `move_and_learn`
move_and_learn   choose_moves → the games advance → label → the replay buffer
                 and `steps_per_move` times: a random batch → targets → loss → a gradient step

`checks.x(method, answer)` returns the answer, or raises an error that names the method.
B is the number of positions in a batch, and A the number of actions.
"""

from abc import ABC, abstractmethod
from concurrent.futures import wait
from typing import Any

import numpy as np
from torch import Tensor

from deeptt.games.policies import sample
from deeptt.games.protocol import Game
from deeptt.learning import checks
from deeptt.learning.crew import Crew, InParts
from deeptt.learning.limits import Limits
from deeptt.learning.look_ahead import BestFirstLookAhead, TreeLookAhead
from deeptt.learning.network import Network
from deeptt.learning.opponent import OpponentPlay
from deeptt.learning.replay import Columns, ReplayBuffer
from deeptt.learning.searches import BestFirstSearch, SelfPlaySearch, TreeSearch
from deeptt.learning.selfplay import SelfPlay
from deeptt.networks.trainer import Figures
from deeptt.runtime import interruption
from deeptt.settings import NeuralSettings


class Learner(ABC):
    """A learning rule: write `choose_moves`, `label` and `loss`. See docs/own-learner.md."""

    agent_kind: str  # what the network's outputs mean: a key of KINDS in networks/outputs.py
    presets: str | None = None  # a built-in learner whose tuned values this one takes
    auxiliary_outputs = 0  # that play ignores. `loss` gets them as batch["auxiliary"]

    class Settings(NeuralSettings):
        """Extend it under the same name. Each `deeptt.setting` in it becomes a flag."""

    def __init__(self, game: Game, settings: Any) -> None:
        self.game, self.settings = game, settings
        self.network = Network(checks.kind_of(self), game, settings, self.auxiliary_outputs)
        self.trainer = self.network.trainer
        self.rng, self._batch_rng = self.network.random_streams()
        self.selfplay = (
            OpponentPlay(game, settings, self.network.outputs, self.rng)
            if settings.has_opponent
            else SelfPlay(game, settings.parallel_games, self.network.outputs, self.rng)
        )
        self.selfplay.start()
        self.replay = ReplayBuffer(settings.buffer_size)
        self.limits = Limits()
        self.searcher: SelfPlaySearch | None = None  # from `tree_search` or `best_first_search`
        self.crew: Crew | None = None  # the threads, if steps are taken during the moves

    # What a rule says.

    @abstractmethod
    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        """An action [B] for each game in progress, and notes [B, ...] to keep with the move."""

    @abstractmethod
    def label(self, games: Columns) -> Columns:
        """The rows to store, with "state", from finished games that have a row per move."""

    def targets(self, rows: Columns) -> Columns:
        """What `loss` needs for rows drawn from the buffer: [B], or [B, A] if per action."""
        kept = {name: rows[name] for name in rows if name not in ("state", "after_reply")}
        return kept | {"legal": self.game.legal(rows["state"])}

    @abstractmethod
    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Named scalars, or a figure [B] for each row. All are logged, and "total" is minimised."""

    def annotate(self, games: Columns) -> Columns:
        """For recorded games: what stands in for the notes of `choose_moves`."""
        return {}

    # What it may use.

    @property
    def online(self) -> InParts:
        """The network in training. Steps run during a search, so a learner that searches gets
        the search's weights, which stay for an iteration. Any other gets the latest step's."""
        return self.network.frozen() if self.searcher else self.network.latest()

    @property
    def steps(self) -> int:
        return self.trainer.steps

    @property
    def plies(self) -> np.ndarray:
        """[B], the moves made so far in each game in progress."""
        return self.selfplay.moves_made()

    def sample(self, weights: np.ndarray) -> np.ndarray:
        """An action [B] for each row of `weights` [B, A]. A legal mask gives an even choice."""
        return sample(weights, self.rng)

    def tree_search(self, sims: int, search_games: int, **options: Any) -> TreeSearch:
        """Call it once, in `__init__`. A fixed opponent is asked, and not searched for."""
        kind = TreeLookAhead if self.settings.has_opponent else TreeSearch
        search = kind(self.network, self.selfplay, self.rng, sims, search_games, **options)
        self.searcher, self.crew = search, search.crew
        return search

    def best_first_search(self, sims: int, search_games: int, c_puct: float) -> BestFirstSearch:
        """As `tree_search`, for a network that has only a value."""
        kind = BestFirstLookAhead if self.settings.has_opponent else BestFirstSearch
        search = kind(self.network, self.selfplay, self.rng, sims, search_games, c_puct)
        self.searcher, self.crew = search, search.crew
        return search

    # The loop.

    def iterate(self) -> dict[str, float]:
        """Play and learn for one iteration, and return its metrics."""
        figures = []
        if self.searcher:
            self.searcher.start_iteration()
        with self.network.at_full_speed():
            while len(self.replay) < self.settings.batch_size:
                self.move()
                checks.stores_something(self)
            for _ in range(self.settings.moves_per_iteration):
                figures += checks.steps(self.move_and_learn, self.move_and_learn())
                if self.limits.are_reached(self.selfplay.games_finished):
                    break

        losses = {f"loss/{name}": mean for name, mean in self.trainer.means(figures).items()}
        if not (np.isfinite(losses["loss/total"]) and self.trainer.is_finite()):
            raise FloatingPointError("the loss or the weights became NaN or infinite")
        sizes = {"train/steps": self.steps, "train/buffer_positions": len(self.replay)}
        searched = self.searcher.metrics() if self.searcher else {}
        return losses | sizes | self.selfplay.take_metrics() | searched

    def move_and_learn(self) -> list[Figures]:
        """One of an iteration's rounds. Returns what `learn` returned for each step."""
        if not self.crew:  # one after the other
            self.move()
            return self.take_steps()
        # Side by side. The buffer changes only after the steps, so that a run can be repeated.
        learning = self.crew.beside_moves(self.take_steps)
        try:
            games = self._play()
        finally:
            wait([learning])  # also when it is interrupted, since the learner is then saved
        self._keep(games)
        return learning.result()

    def move(self) -> None:
        """Make a move in every game, and store those that end."""
        self._keep(self._play())

    def _play(self) -> Columns | None:
        """Returns the games that have ended, if any."""
        states = self.selfplay.states
        actions, notes = checks.moves(self, states, self.choose_moves(states))
        games = self.selfplay.advance(actions, notes)
        if games and self.searcher:
            with interruption.postponed():  # or those games would be lost
                return self.searcher.with_luck(games)  # td-search notes how lucky each throw was
        return games

    def _keep(self, games: Columns | None) -> None:
        if games:
            with interruption.postponed():
                self.store(games)
            if share := self.settings.branch_share:
                self.selfplay.branch(games, share, self.rng)

    def store(self, games: Columns) -> None:
        rows = self._rows_of(games)
        checks.fits_buffer(self, rows)
        if not self.replay.columns:
            self.network.memory.reserve_like(rows)
        self.replay.add(rows)

    def _rows_of(self, games: Columns) -> Columns:
        return checks.rows(self.label, games, self.label(dict(games)))

    def take_steps(self) -> list[Figures]:
        return [self.learn() for _ in range(self.settings.steps_per_move)]

    def learn(self) -> Figures:
        """One gradient step on a random batch from the buffer. Returns what `loss` returned."""
        return self.learn_from(self.draw())

    def draw(self, weights: np.ndarray | None = None) -> np.ndarray:
        """A batch's places in the buffer, evenly or in proportion to a weight for each row."""
        settings = self.settings
        if weights is not None:
            weights = checks.weights(self, weights)
        return self.replay.draw(
            settings.batch_size, settings.replay_share, self._batch_rng, weights
        )

    def learn_from(self, places: np.ndarray, more: Columns | None = None) -> Figures:
        """One gradient step on those rows of the buffer. `loss` gets the columns of `more` too."""
        rows = self.replay.rows(places)
        targets = checks.columns(self.targets, self.targets(dict(rows)), len(places))
        targets |= checks.columns(self.learn, more or {}, len(places))

        def loss(outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
            return checks.losses(self.loss, self.loss(outputs, batch), len(places))

        return self.trainer.step(targets | {"observation": self.game.observe(rows["state"])}, loss)

    # Checkpoints.

    def packed_agent(self) -> dict[str, Any]:
        return self.network.packed_agent()

    def state_dict(self) -> dict[str, Any]:
        """All that a resumed run needs. Extend this and `load_state_dict` to keep more."""
        return self.network.state_dict() | {
            "selfplay": self.selfplay.state_dict(),
            "replay": self.replay.state_dict(),
            "rng": self.rng.bit_generator.state,
            "batch_rng": self._batch_rng.bit_generator.state,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state)
        self.selfplay.load_state_dict(state["selfplay"])
        self.replay.load_state_dict(state["replay"])
        self.rng.bit_generator.state = state["rng"]
        self._batch_rng.bit_generator.state = state["batch_rng"]
