"""The names that mean a built-in agent. No torch, so that a run's name is checked at once."""

FIXED_NAMES = ("random", "left", "minimax")


def is_built_in(agent: object) -> bool:
    if not isinstance(agent, str):
        return False
    name = agent.strip().lower()
    return name in (*FIXED_NAMES, "pretrained") or name.partition(":")[0] == "mcts"
