"""How the defaults, which suit two CPU cores, grow with more cores or an accelerator.

docs/settings.md gives the rule in words. What an accelerator gets has not been tuned on one.
"""

from math import floor, log2, sqrt

from deeptt.games.probe import Probe
from deeptt.games.protocol import Game
from deeptt.training.defaults import Values, choose_network, from_game

TUNED_CORES, MOST_CORES = 2, 32
MOST_GROWTH = 4  # of the buffer
MAX_BATCH, MAX_STEPS = 65_536, 10_000

GPU_SHAPES = {"mlp": (512, 4), "blocks": (512, 3), "resnet": (64, 6), "convnet": (64, 3)}
GPU_SPEED = 200  # beside a core's, for a small card
GPU_SEARCH = {"search": "gumbel", "sims": 32, "search_games": 1024, "cache_size": 0}
# The cores set the pace of an MLP, and the GPU that of any other network.
GAMES_PER_CORE, FEWEST_GAMES, MOST_GAMES, HEAVY_GAMES = 1024, 8192, 16_384, 2048
FEW_MOVES = 16  # a learner that tries more than this in each game gets fewer games
HISTORY_BYTES = 1e9  # for the moves of the games in progress


def for_hardware(
    values: Values, kind: str, game: Game, traits: Probe, given: Values, cores: int, on_gpu: bool
) -> Values:
    """Changes to a learner's `values`, whose network is the one that the user has `given`."""
    games, is_slow = values["parallel_games"], game.is_slow
    is_baked = "sims" in values and values["network"] in ("patterns", "funnel")
    if traits.is_small:
        return {}
    if not on_gpu or (is_baked and (kind != "policy-value" or "network" in given)):
        share = 1 if is_slow else min(max(cores, TUNED_CORES), MOST_CORES) / TUNED_CORES
        return {"parallel_games": round(games * share)}
    if is_slow:  # one core runs the rules, so only the network's cost has changed
        paced = values | from_game(values, kind, game, traits, values["network"], GPU_SPEED)
        return {"width": 2 * values["width"], "parallel_games": max(games, paced["parallel_games"])}

    network = values["network"]
    if is_baked:
        plain = choose_network(values, kind, game, traits, False, may_bake=False)
        network = "blocks" if game.preset == "ultimate" else plain
    width, depth = GPU_SHAPES.get(network, (values["width"], values["depth"]))
    changes: Values = {"network": network, "width": width, "depth": depth}
    changes["learning_rate"] = min(values["learning_rate"], 2e-3)
    changes |= GPU_SEARCH if "search" in values else {}
    changes |= {} if "sims" in values else {"steps_beside_moves": True}

    is_light = network in ("mlp", "blocks") and given.get("network") in (None, network)
    most: float = min(max(GAMES_PER_CORE * cores, FEWEST_GAMES), MOST_GAMES)
    most = most if is_light else HEAVY_GAMES
    if kind in ("afterstate", "best-first"):
        most *= min(1, FEW_MOVES / traits.branching)
    row = 64 + 2 * game.num_actions * (kind == "policy-value")  # bytes, with a policy
    most = min(most, HISTORY_BYTES / (game.max_moves * row))
    return changes | {"parallel_games": max(games, 2 ** floor(log2(most)))}


def paced_for(games: int, values: Values, given: Values) -> Values:
    """For that many games at once, so that each position is drawn as often as with `values`.

    The batch and the number of steps share the growth equally, unless one of them is `given`.
    """
    growth = games / values["parallel_games"]
    own_growth = growth if "batch_size" in given else sqrt(growth)
    steps = max(1, min(round(values["steps_per_move"] * own_growth), MAX_STEPS))
    batch = values["batch_size"] * growth
    if "steps_per_move" not in given:
        batch *= values["steps_per_move"] / steps
    unit = 16 if batch > 512 else 1  # which suits vector instructions and tensor cores
    changes = {"parallel_games": games, "steps_per_move": steps}
    changes["batch_size"] = min(max(1, unit * round(batch / unit)), MAX_BATCH)
    for key in values.keys() & {"buffer_size", "epsilon_games"}:
        changes[key] = round(values[key] * min(max(sqrt(growth), 1), MOST_GROWTH))
    return changes
