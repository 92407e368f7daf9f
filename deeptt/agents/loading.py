"""From an AGENT, as users write it, to an agent. Every command and the Python API come here."""

import os
import re
from pathlib import Path

from deeptt import checkpoint
from deeptt.agents.agent import Agent
from deeptt.agents.fixed import FixedAgent, LeftAgent, MinimaxAgent, RandomAgent
from deeptt.agents.names import FIXED_NAMES, is_built_in
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import Budget, RolloutAgent
from deeptt.devices.choice import choose_device
from deeptt.errors import UserError, check_count, unknown
from deeptt.files import CHECKPOINTS, PRETRAINED, pretrained_games
from deeptt.games import DEFAULT_GAME, make_game, saved_game
from deeptt.settings import DEFAULT_SIMS, MAX_MOVETIME_MS, MAX_SEED, MAX_SIMS

FIXED_AGENTS: dict[str, type[FixedAgent]] = dict(
    zip(FIXED_NAMES, (RandomAgent, LeftAgent, MinimaxAgent), strict=True)
)


def load(
    agent: str | os.PathLike[str],
    *,
    game: str | None = None,
    sims: int | None = None,
    movetime_ms: int | None = None,
    device: str = "auto",
    seed: int | None = None,
) -> Agent:
    """Load a checkpoint's path, a run's name, pretrained, random, left, minimax or mcts:N.

    A checkpoint knows its game; a built-in agent plays `game`, by default tic-tac-toe.
    A network searches each position for `sims` simulations or `movetime_ms`, whichever ends
    first, and with neither for 200 simulations. `sims=0` means the network alone.
    `seed` fixes the choices that a built-in or tabular agent makes in `analyze`.
    """
    budget = _budget(sims, movetime_ms)
    if seed is not None:
        check_count("seed", seed, 0, MAX_SEED)
    chosen_device = choose_device(device)
    name = os.fspath(agent)
    played = make_game(DEFAULT_GAME if game is None else game)

    if is_built_in(agent) and name.strip().lower() == "pretrained":
        name, path = "pretrained", _find_pretrained(played.name)
    elif is_built_in(agent):
        kind, _, count = name.strip().lower().partition(":")
        if kind in FIXED_AGENTS:
            return FIXED_AGENTS[kind](played, kind, seed)
        rollouts = int(count) if re.fullmatch(r"[0-9]{1,12}", count) else count
        check_count("N in mcts:N", rollouts, 1, MAX_SIMS)
        return RolloutAgent(played, int(rollouts), seed)
    else:
        path = _find_checkpoint(name)

    saved = checkpoint.load(path)
    played = saved_game(saved["game"], game, name)
    with checkpoint.unpacking(path, "an agent"):
        return unpack_agent(saved["agent"], played, name, budget, chosen_device, seed)


def _budget(sims: int | None, movetime_ms: int | None) -> Budget:
    if sims is None:
        sims = DEFAULT_SIMS if movetime_ms is None else MAX_SIMS
    check_count("sims", sims, 0, MAX_SIMS)
    if movetime_ms is None:
        return Budget(int(sims))
    check_count("movetime in milliseconds", movetime_ms, 1, MAX_MOVETIME_MS)
    return Budget(int(sims), int(movetime_ms))


def _find_pretrained(game: str) -> Path:
    if game not in (games := pretrained_games()):
        raise UserError(f"there is no pretrained agent for {game}, only for {', '.join(games)}")
    return PRETRAINED / f"{game}.pt"


def _find_checkpoint(name: str) -> Path:
    runs = sorted(best.parent.name for best in CHECKPOINTS.glob("*/best.pt"))
    try:
        path = Path(name).expanduser()
        for candidate in (path, CHECKPOINTS / path / "best.pt", path / "best.pt"):
            if candidate.is_file():
                return candidate
    except (OSError, RuntimeError) as error:  # too long for a path, or an unknown ~user
        raise UserError(f"cannot look for the agent {name!r}: {error}") from error
    if path.suffix == ".pt" or len(path.parts) > 1:
        raise UserError(f"there is no checkpoint at {name}")
    raise unknown("agent", name, [*FIXED_AGENTS, "mcts:1000", "pretrained", *runs])
