"""From an AGENT, as users write it, to an agent. Every command and the Python API come here."""

import logging
import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from deeptt.agents.agent import Agent
from deeptt.agents.fixed import FixedAgent, LeftAgent, MinimaxAgent, RandomAgent
from deeptt.agents.function import FunctionAgent
from deeptt.agents.gtp import GtpAgent
from deeptt.agents.names import FIXED_NAMES, is_built_in, is_shipped
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import Budget, RolloutAgent
from deeptt.games.names import DEFAULT_GAME, make_game, require_same_game, saved_game
from deeptt.runtime import checkpoint
from deeptt.runtime.devices.choice import choose_device
from deeptt.runtime.errors import UserError, check_count, check_type, unknown
from deeptt.runtime.files import CHECKPOINTS, SHIPPED_FOLDERS, shipped_games, snapshot_files
from deeptt.runtime.user_code import bare_name, find, is_code, is_command
from deeptt.settings import DEFAULT_SIMS, MAX_MOVETIME_MS, MAX_SEED, MAX_SIMS, MAX_THREADS, NETWORKS

FIXED_AGENTS: dict[str, type[FixedAgent]] = dict(
    zip(FIXED_NAMES, (RandomAgent, LeftAgent, MinimaxAgent), strict=True)
)


AgentLike = Agent | str | os.PathLike | Callable


def load(
    agent: str | os.PathLike[str] | Callable[[list[int], list[int]], int],
    *,
    game: Any = None,
    network: Any = None,
    sims: int | None = None,
    movetime_ms: int | None = None,
    device: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
) -> Agent:
    """Load a checkpoint's path, a run's NAME or NAME@ITERATION, a built-in agent, a function or an
    outside engine's gtp:COMMAND.

    A checkpoint knows its game; the others play `game`, by default tic-tac-toe. `network` is the
    class of a network of your own. A network searches each position for `sims` simulations or
    `movetime_ms`, whichever ends first, and with neither for 200 simulations. `sims=0` means the
    network alone. Against the clock it uses `threads`, by default all. `seed` fixes the choices
    that a built-in or tabular agent makes in `analyze`.
    """
    check_type("agent", agent, str | os.PathLike | Callable, "a name, a path or a function")
    for given in network if isinstance(network, list | tuple) else [network]:
        if not (given is None or is_code(given) or (isinstance(given, str) and given in NETWORKS)):
            raise UserError(f"network must be a class or FILE.py:Class, not {given!r:.80}")
    budget = _budget(sims, movetime_ms)._replace(threads=threads)
    if threads is not None:
        check_count("threads", threads, 1, MAX_THREADS)
    if seed is not None:
        check_count("seed", seed, 0, MAX_SEED)
    chosen_device = choose_device(device)
    played = make_game(DEFAULT_GAME if game is None else game)

    if callable(agent) or (is_code(agent) and not is_built_in(agent)):
        return FunctionAgent(played, bare_name(agent), find(agent, "function"))
    name = os.fspath(agent)
    if is_command(agent):
        return GtpAgent(played, name)
    if is_built_in(agent):
        name = name.strip().lower()
        kind, _, count = name.partition(":")
        if kind in FIXED_AGENTS:
            return FIXED_AGENTS[kind](played, kind, seed)
        if kind == "mcts":
            rollouts = int(count) if re.fullmatch(r"[0-9]{1,12}", count) else count
            check_count("N in mcts:N", rollouts, 1, MAX_SIMS)
            return RolloutAgent(played, int(rollouts), seed)

    path = find_checkpoint(agent, played.name)
    saved = checkpoint.load(path)
    with checkpoint.unpacking(path, "an agent"):
        wanted = None if game is None else played
        played = saved_game(saved["game"], wanted, name, saved["rules"])
        # A run that failed at once keeps its name, and the next one gets another.
        if path != Path(name) and saved["progress"]["iteration"] == 0:
            logging.getLogger(__name__).warning("%s has finished no iteration", name)
        return unpack_agent(saved["agent"], played, name, budget, chosen_device, seed, network)


def as_agent(given: AgentLike, game: Any, **options: Any) -> Agent:
    """A loaded agent as it is, if it plays `game`, and anything else by way of `load`."""
    if not isinstance(given, Agent):
        return load(given, game=game, **options)
    if game is not None:
        require_same_game(given.name, given.game, make_game(game))
    return given


def match_options(
    network: Any, sims: int | None, movetime_ms: int | None, device: str, threads: int | None
) -> dict[str, Any]:
    """For `as_agent`. Against the clock each side has one core, unless `threads` says otherwise."""
    threads = 1 if threads is None and movetime_ms is not None else threads
    budget = {"sims": sims, "movetime_ms": movetime_ms, "threads": threads}
    return budget | {"network": network, "device": device}


def find_checkpoint(agent: str | os.PathLike[str], game: str) -> Path:
    if is_shipped(agent):
        name = str(agent).strip().lower()
        if game not in (games := shipped_games(name)):
            raise UserError(f"there is no {name} agent for {game}, only for {', '.join(games)}")
        return SHIPPED_FOLDERS[name] / f"{game}.pt"
    if is_built_in(agent) or is_command(agent):
        raise UserError(f"{str(agent).strip().lower()} has no weights")

    name = os.fspath(agent)
    runs = sorted(best.parent.name for best in CHECKPOINTS.glob("*/best.pt"))
    try:
        path = Path(name).expanduser()
        name = unicodedata.normalize("NFC", name)  # as runs are named
        composed = Path(name).expanduser()
        inside = [*(path / CHECKPOINTS).glob("*/best.pt")]  # of a folder that --out has named
        candidates = [path, CHECKPOINTS / composed / "best.pt", path / "best.pt", composed]
        for candidate in candidates + inside * (len(inside) == 1 and bool(name)):
            if candidate.is_file():
                return candidate
    except (OSError, RuntimeError) as error:  # too long for a path, or an unknown ~user
        raise UserError(f"cannot look for the agent {name!r}: {error}") from error
    run, at, iteration = name.rpartition("@")
    if at and (run in runs or is_built_in(run) or is_shipped(run)):
        kept = {str(number): file for number, file in snapshot_files(CHECKPOINTS / run).items()}
        if iteration.strip() in kept:
            return kept[iteration.strip()]
        raise UserError(f"{run} has no snapshot {iteration!r}. It has: {', '.join(kept) or 'none'}")
    if path.suffix == ".pt" or len(path.parts) > 1:
        raise UserError(f"there is no checkpoint at {name}")
    raise unknown("agent", run or name, [*FIXED_AGENTS, "mcts:1000", *SHIPPED_FOLDERS, *runs])


def _budget(sims: int | None, movetime_ms: int | None) -> Budget:
    counts_sims = sims is not None
    if sims is None:
        sims = DEFAULT_SIMS if movetime_ms is None else MAX_SIMS
    check_count("sims", sims, 0, MAX_SIMS)
    if movetime_ms is None:
        return Budget(int(sims))
    check_count("movetime in milliseconds", movetime_ms, 1, MAX_MOVETIME_MS)
    return Budget(int(sims), int(movetime_ms), counts_sims)
