"""The settings that follow from a game. docs/settings.md gives the rule in words.

Costs are estimates in microseconds, from the game's shape and from random games. No clock is read.
"""

from math import ceil, floor, log2, prod
from typing import Any

from deeptt.games.probe import Probe, is_grid
from deeptt.games.protocol import Game
from deeptt.runtime.user_code import call

Values = dict[str, Any]

SHAPES = {  # width and depth
    "mlp": (256, 3),
    "funnel": (128, 2),
    "blocks": (192, 2),
    "resnet": (64, 4),
    "convnet": (24, 1),
    "patterns": (128, 1),
}
LARGE_BOARD = 64  # cells
LONG_GAME = 40  # choices
PYTHON_COST, COMPILED_COST = 12.0, 0.3  # of a move by the rules
TREE_COST = 0.7  # of a simulation's walk
MULTIPLICATIONS, STEP_COST = 25_000, 1000  # in a microsecond; and of a gradient step at the least
FIRST_GAMES, ITERATION = 4e6, 1e6  # what those may cost
MOST_DRAWS, MOST_OF_FEW = 24, 8  # of one position from the buffer; and if a search has few games
BUFFER_BYTES = 2e8
# Much of the play is random, to reach the positions that good play avoids.
FOR_SMALL_GAMES: dict[str, Values] = {
    "policy-value": {"sims": 12, "exploring_moves": 40, "replay_share": 0.5},
    "best-first": {"epsilon": 0.5, "replay_share": 0.5},
    "no search": {"epsilon": 1.0, "final_epsilon": 0.6, "refresh_every": 400},
}


def choose_network(
    base: Values, kind: str, game: Game, traits: Probe, has_width: bool, may_bake: bool = True
) -> str:
    """A width with no network is meant for an MLP, and would be far too much for a convnet."""
    is_large = is_grid(game.observation_shape) and _cells(game) > LARGE_BOARD
    kind = kind if "sims" in base else "no search"
    has_patterns = may_bake and call(game.compiled) is not None
    if kind == "best-first" and (has_patterns or game.is_compiled):
        return "patterns" if has_patterns else "funnel"
    if kind == "policy-value" and has_patterns and not (is_large or traits.is_small):
        return "patterns"
    if is_large and (traits.action_layout or game.is_compiled or game.num_actions == _cells(game)):
        return "convnet"
    return "convnet" if traits.action_layout and not (traits.is_small or has_width) else "mlp"


def from_game(
    base: Values, kind: str, game: Game, traits: Probe, network: str, speed: float = 1
) -> Values:
    """Changes to `base`, the defaults of a learner of that `agent_kind`. It may lack some keys.

    `speed` is that of the network's device, beside a core's.
    """
    is_slow = game.is_slow
    searches, tries_moves = "sims" in base, kind in ("afterstate", "best-first")
    in_kernel = searches and network in ("patterns", "funnel")
    width, depth = SHAPES[network]
    values: Values = base | {
        "network": network,
        "width": width,
        "depth": depth,
        "counts": traits.counts,
        "mover_view": is_slow and traits.sides is not None,
    }
    values |= {"action_layout": traits.action_layout or "plain", "symmetric": in_kernel}
    if is_slow or traits.is_small:
        values["minutes"] = 2
    if is_slow or traits.is_small or not searches:
        values["width"] = min(width, 128)
    if network == "patterns" and tries_moves and not game.is_batched:
        values["width"] = 64  # tables of rows and columns are large, so fewer lanes pay
    if network != "patterns" and "warm_up_steps" in base:
        values["warm_up_steps"] = 0
    if not in_kernel:
        values |= {"batch_size": 256, "learning_rate": 2e-3, "decay_steps": 2000}
        values |= {"sims": 8 if tries_moves else 32, "cache_size": 100_000, "average_steps": 200}
        values |= {} if searches else {"buffer_size": 50_000}
    if network == "convnet" and _cells(game) > LARGE_BOARD:
        values["batch_size"] = 128  # or the steps would leave the moves little time
    if traits.is_small:
        values |= FOR_SMALL_GAMES.get(kind if searches else "no search", {})
    elif is_slow or not searches:
        values |= _for_few_games(values, kind, game, traits.length, searches)

    multiplications = _multiplications(values, game, tries_moves) / speed
    evaluation = 0 if in_kernel else multiplications / MULTIPLICATIONS
    look = evaluation + (PYTHON_COST if is_slow else COMPILED_COST) + TREE_COST * (not tries_moves)
    looks = max(values["sims"], 1) if searches else 1
    move = look * looks * (traits.branching if tries_moves else 1)
    step = STEP_COST + 3 * values["batch_size"] * multiplications / MULTIPLICATIONS

    most_games = min(base["parallel_games"], values["batch_size"] // (1 if searches else 2))
    games = 2 ** floor(log2(_within(FIRST_GAMES / (move * traits.length), 16, most_games)))
    # A search and the steps have a core each. Other learners' moves and steps take turns.
    steps = games * move / step / (1 if searches else 2)
    draws = MOST_OF_FEW if searches and is_slow and not traits.is_small else MOST_DRAWS
    steps = round(_within(steps, 1, draws * games / values["batch_size"]))
    moves = round(_within(ITERATION / (games * move), 1, base["moves_per_iteration"]))
    row = 64 + 2 * game.num_actions * (kind == "policy-value")  # bytes, with a policy
    values |= {"parallel_games": games, "steps_per_move": steps, "moves_per_iteration": moves}
    values |= {"epsilon_games": 40 * games}
    if in_kernel:  # so that the further games of more cores get further threads
        values["search_games"] = min(games, base["search_games"])
    values["buffer_size"] = min(values["buffer_size"], round(BUFFER_BYTES / row))
    values["cache_size"] = min(values.get("cache_size", 0), round(BUFFER_BYTES / 2 / row))

    if is_slow or traits.length > LARGE_BOARD or game.has_chance:  # rollouts would take too long
        values |= {"eval_opponents": ["random"], "eval_every": 20}
    test = traits.length * (PYTHON_COST + evaluation * (traits.branching if tries_moves else 1))
    values["eval_games"] = 2 * round(_within(ITERATION / 8 / test, 2, base["eval_games"] / 2))
    return {key: value for key, value in values.items() if value != base.get(key)}


def _for_few_games(values: Values, kind: str, game: Game, length: float, searches: bool) -> Values:
    """A run has few games and steps, so a long game's result must reach its first moves quickly."""
    changes: Values = {"learning_rate": 4e-3}
    if kind == "best-first":
        changes |= {"sims": 4, "side_positions": 6, "temperature": 0.1}
        changes |= {"epsilon": round(min(0.3, 6 / length), 2)}
    if values["network"] == "convnet" and _cells(game) > LARGE_BOARD:
        changes |= {"width": 32, "depth": 0}
    if length > LONG_GAME:
        changes |= {"trace": "peng", "target_every": ceil(1000 / length)}
        # With no search to average the throws, a long return is mostly luck.
        if searches or not game.has_chance:
            changes |= {"lambda": max(values.get("lambda", 0), round(1 - 5 / length, 2))}
        changes |= {"discount": max(values.get("discount", 0), round(1 - 0.3 / length, 3))}
        changes |= {"sims": 2 if kind == "best-first" else 8}
        if not game.has_chance:  # moves differ too little for so few visits to tell them apart
            changes |= {"search": "gumbel"}
    if kind == "best-first" and game.has_chance:  # a throw's outcomes make each look cost enough
        changes |= {"sims": 0, "side_positions": 0}
    return changes


def _multiplications(values: Values, game: Game, tries_moves: bool) -> float:
    inputs, width, depth = prod(game.observation_shape), values["width"], values["depth"]
    if values["network"] in ("convnet", "resnet"):
        return 9 * width * (inputs + 2 * depth * width * _cells(game))
    outputs = 1 if tries_moves else game.num_actions
    return width * (inputs + (depth - 1) * width + outputs)


def _cells(game: Game) -> int:
    return prod(game.observation_shape[1:])


def _within(value: float, least: float, most: float) -> float:
    return max(least, min(value, most))
