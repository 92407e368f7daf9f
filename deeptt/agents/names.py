"""The names that mean a built-in agent. No torch, so that a run's name is checked at once."""

import os

FIXED_NAMES = ("random", "left", "minimax")


def is_built_in(agent: str | os.PathLike[str]) -> bool:
    if not isinstance(agent, str):
        return False
    name = agent.strip().lower()
    return name in (*FIXED_NAMES, "pretrained") or name.partition(":")[0] == "mcts"
