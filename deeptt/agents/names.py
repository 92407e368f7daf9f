"""The names that mean a built-in agent. No torch, so that a run's name is checked at once."""

from pathlib import Path

from deeptt.runtime.files import CHECKPOINTS, SHIPPED_FOLDERS
from deeptt.runtime.user_code import is_code, is_command

FIXED_NAMES = ("random", "left", "minimax")


def is_built_in(agent: object) -> bool:
    if not isinstance(agent, str):
        return False
    name = agent.strip().lower()
    return name in (*FIXED_NAMES, "pretrained") or name.partition(":")[0] == "mcts"


def is_shipped(agent: object) -> bool:
    """A run or a file of the user's may be called engine, and then comes first."""
    if not isinstance(agent, str) or (name := agent.strip().lower()) not in SHIPPED_FOLDERS:
        return False
    own = (Path(agent), Path(agent, "best.pt"), CHECKPOINTS / agent / "best.pt")
    return name == "pretrained" or not any(path.is_file() for path in own)


def needs_game(agent: object) -> bool:
    """Whether it must be told which game to play. A checkpoint knows its own."""
    return is_built_in(agent) or is_shipped(agent) or is_code(agent) or is_command(agent)
