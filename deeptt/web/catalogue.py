"""The games and agents that the browser may pick. Its words are looked up, and never opened."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.agents.engine import EngineAgent
from deeptt.agents.loading import load
from deeptt.agents.names import is_shipped
from deeptt.agents.searching import NetworkAgent
from deeptt.agents.tabular import TABULAR_AGENTS
from deeptt.games.builtin import GAMES, NICKNAMES
from deeptt.games.names import is_openspiel, is_same_game, is_user_game, make_game
from deeptt.games.protocol import Game
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError, unknown
from deeptt.runtime.files import CHECKPOINTS, shipped_games, snapshot_files
from deeptt.runtime.user_code import bare_name
from deeptt.search.solver import is_solvable
from deeptt.settings import DEFAULT_SIMS

MAX_WEB_SIMS = 20_000
SEARCHERS = ["mcts:100", "mcts:1000", "mcts:10000"]


class Entry(NamedTuple):
    group: str
    source: str | Path  # for `load`
    has_network: bool
    version: int = 0  # changes when its file does

    def snapshots(self) -> dict[int, Path]:
        return snapshot_files(Path(self.source).parent) if self.group == "Your runs" else {}


class Catalogue:
    def __init__(self, agent: str, seat: int, sims: int | None = None, **options: Any) -> None:
        """The page starts with what the command line gave. `options` are those of `load`."""
        self.given = load(agent, sims=sims, **options)
        self.source, self.seat = agent, seat
        self.dice = np.random.default_rng(options.get("seed")).spawn(1)[0]
        self.options = {key: value for key, value in options.items() if key != "game"}
        is_engine = isinstance(self.given, EngineAgent)
        usual_sims = MAX_WEB_SIMS if is_engine or "movetime_ms" in options else DEFAULT_SIMS
        self.sims = usual_sims if sims is None else sims
        if self.sims > MAX_WEB_SIMS:
            raise UserError(f"--web allows at most {MAX_WEB_SIMS:,} simulations, not {self.sims:,}")
        self._make_game: Callable[[str], Game] = lru_cache(16)(make_game)  # keeps solutions too
        self._load: Callable[..., Agent] = lru_cache(16)(self._load_anew)

    def setup(self) -> dict[str, Any]:
        of_runs = [game for game, _ in _runs().values() if not is_user_game(game)]
        games = list(dict.fromkeys([*GAMES, *NICKNAMES.values(), self.given.game.name, *of_runs]))
        start = {"game": self.given.game.name, "agent": self.given.name, "seat": self.seat}
        start["titles"] = {name: bare_name(name) for name in games if is_user_game(name)}
        return start | {"sims": self.sims, "max_sims": MAX_WEB_SIMS, "games": games}

    def game(self, name: str) -> Game:
        if is_same_game(name, self.given.game):
            return self.given.game
        if is_user_game(name):
            raise UserError("a game from a file can only be named on the command line")
        if is_openspiel(name) and name not in self.setup()["games"]:
            raise UserError("an OpenSpiel game can only be named on the command line")
        return self._make_game(name)

    def entries(self, game: Game) -> dict[str, Entry]:
        entries = {}
        for name, group in (("pretrained", "Shipped"), ("engine", "Strongest")):
            if game.name in shipped_games(name) and is_shipped(name):
                entries[name] = Entry(group, name, has_network=True)
        for name, (played, entry) in _runs().items():
            if is_same_game(played, game.name):
                entries[name] = entry
        exact = ["minimax"] if is_solvable(game) else []
        for name in [*SEARCHERS, *exact, "random", "left"]:
            entries[name] = Entry("Built in", name, has_network=False)
        if game is self.given.game and self.given.name not in entries:
            has_network = isinstance(self.given, NetworkAgent)
            entries[self.given.name] = Entry("From the command line", self.source, has_network)
        return entries

    def agent(self, game: Game, name: str, sims: int) -> Agent:
        entry = self.entry(game, name)
        return self._load(entry, game, sims if entry.has_network else 0)

    def entry(self, game: Game, name: str) -> Entry:
        """`name` is one of `entries`, or RUN@ITERATION."""
        if name in (entries := self.entries(game)):
            return entries[name]
        run, _, iteration = name.rpartition("@")
        if run not in entries:
            raise unknown("agent", name, entries)
        files = {str(number): path for number, path in entries[run].snapshots().items()}
        if iteration not in files:
            raise UserError(f"{run} has no snapshot {iteration!r}; it keeps only a few")
        return entries[run]._replace(source=files[iteration])

    def _load_anew(self, entry: Entry, game: Game, sims: int) -> Agent:
        return load(entry.source, game=game, sims=sims, **self.options)


def _runs() -> dict[str, tuple[str, Entry]]:
    """Each run's game and entry. Read at every request, so a run in progress shows up."""
    runs = {}
    for path in sorted(CHECKPOINTS.glob("*/best.pt")):
        with suppress(UserError, OSError):  # one damaged run should not hide the others
            runs[path.parent.name] = _describe(path.resolve(), path.stat().st_mtime_ns)
    return runs


@lru_cache(1024)
def _describe(path: Path, version: int) -> tuple[str, Entry]:
    saved = checkpoint.load(path)
    has_network = str(saved["agent"].get("kind")) not in TABULAR_AGENTS
    return saved["game"], Entry("Your runs", path, has_network, version)
