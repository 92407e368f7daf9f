"""From an AGENT, as users write it, to an agent. Every command and the Python API come here."""

import os
import re
from pathlib import Path

from deeptt import checkpoint
from deeptt.agents.agent import Agent
from deeptt.agents.fixed import FixedAgent, LeftAgent, MinimaxAgent, RandomAgent
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import RolloutAgent
from deeptt.errors import UserError, check_count, unknown
from deeptt.files import CHECKPOINTS
from deeptt.games import DEFAULT_GAME, make_game
from deeptt.networks.device import choose_device
from deeptt.settings import DEFAULT_SIMS, MAX_SEED, MAX_SIMS

FIXED_AGENTS: dict[str, type[FixedAgent]] = {
    "random": RandomAgent,
    "left": LeftAgent,
    "minimax": MinimaxAgent,
}


def load(
    agent: str | os.PathLike[str],
    *,
    game: str | None = None,
    sims: int = DEFAULT_SIMS,
    device: str = "auto",
    seed: int | None = None,
) -> Agent:
    """Load a checkpoint's path, a run's name, `random`, `left`, `minimax` or `mcts:N`.

    A checkpoint knows its game; a built-in agent plays `game`, by default tic-tac-toe.
    `sims` is a network's number of simulations per move, and 0 means the network alone.
    `seed` fixes the choices that a built-in or tabular agent makes in `analyze`.
    """
    check_count("sims", sims, 0, MAX_SIMS)
    if seed is not None:
        check_count("seed", seed, 0, MAX_SEED)
    chosen_device = choose_device(device)
    name = os.fspath(agent)
    rules = make_game(DEFAULT_GAME if game is None else game)

    if is_built_in(agent):
        kind, _, count = name.strip().lower().partition(":")
        if kind in FIXED_AGENTS:
            return FIXED_AGENTS[kind](rules, kind, seed)
        rollouts = int(count) if re.fullmatch(r"[0-9]{1,12}", count) else count
        check_count("N in mcts:N", rollouts, 1, MAX_SIMS)
        return RolloutAgent(rules, int(rollouts), seed)

    path = _find_checkpoint(name)
    saved = checkpoint.load(path)
    if game is not None and saved["game"] != rules.name:
        raise UserError(f"{name} plays {saved['game']}, not {rules.name}")
    try:
        return unpack_agent(
            saved["agent"], make_game(saved["game"]), name, sims, chosen_device, seed
        )
    except (KeyError, TypeError, RuntimeError) as error:
        raise UserError(f"{path} holds an agent that this deeptt cannot rebuild") from error


def is_built_in(agent: str | os.PathLike[str]) -> bool:
    if not isinstance(agent, str):
        return False
    name = agent.strip().lower()
    return name in FIXED_AGENTS or name.partition(":")[0] == "mcts"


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
    raise unknown("agent", name, [*FIXED_AGENTS, "mcts:1000", *runs])
