"""The settings that follow from a game and the hardware: the table in docs/settings.md.

Each function is a part of that table, and each `if` a row. Later rows override earlier ones.
"""

from math import ceil, floor, inf, log2, prod, sqrt
from typing import Any

from deeptt.games.probe import is_grid, probe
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
    "windows": (32, 1),
}
GPU_SHAPES = {"mlp": (512, 4), "blocks": (512, 3), "resnet": (64, 6), "convnet": (64, 3)}
TUNED_CORES, MOST_CORES = 2, 32
FEW_KINDS = 7  # of what stands on a cell. With more, a window has only three cells
LONG = 40  # choices in a game
# Rules that make fewer moves a second than the first get that many times less work. The steps are
# wide, so that the clock's noise seldom changes a setting.
SLOWDOWNS = {8000: 8, 2000: 32, 500: 128}
FEW_SIMS = {"sims": 8, "gumbel_moves": 8, "gumbel_scale": 0.5, "lambda": 0.65}
TRY_EACH_MOVE = ("afterstate", "best-first")  # kinds of agent that judge where each move leads


def choose_network(game: Game, kind: str, given: Values, can_bake: bool, searches: bool) -> str:
    """`kind` is the learner's `agent_kind`, and `can_bake` whether it can play by tables."""
    if can_bake and _windows_win(game, kind, given):
        return "windows"
    traits, has_width = probe(game), "width" in given
    has_patterns = searches and call(game.compiled) is not None
    is_large = is_grid(game.observation_shape) and _cells(game) > 64
    if kind == "best-first" and has_patterns:
        return "patterns"
    if kind == "best-first" and searches and game.is_compiled:
        return "funnel"
    if kind == "policy-value" and has_patterns and not (is_large or traits.is_small):
        return "patterns"
    if is_large and (traits.action_layout or game.is_compiled or game.num_actions == _cells(game)):
        return "convnet"
    # A width with no network is meant for an MLP, and would be far too much for a convnet.
    return "convnet" if traits.action_layout and not (traits.is_small or has_width) else "mlp"


def _windows_win(game: Game, kind: str, given: Values) -> bool:
    traits = probe(game)
    if not traits.action_layout or traits.is_small or len(traits.kinds) > FEW_KINDS:
        return False
    # A size with no network is meant for patterns, or on a smaller board for an MLP.
    sizes = {"head_width", "summary_width"} | ({"width", "depth"} if _cells(game) <= 64 else set())
    if sizes & given.keys():
        return False
    # A best-first search judges every move, and on a board such as Othello's patterns are faster.
    is_like_othello = game.windows != "lines" and game.num_actions <= _cells(game) + 1 <= 65
    return not (kind == "best-first" and is_like_othello and call(game.compiled))


def for_game(defaults: Values, game: Game, kind: str, network: str, speed: float = inf) -> Values:
    """A learner's `defaults` on a game with no preset. It need not have all of these settings.

    `speed` is how many moves a second the rules make.
    """
    traits, searches = probe(game), "sims" in defaults
    width, depth = SHAPES[network]
    values: Values = defaults | {"network": network, "width": width, "depth": depth}
    in_kernel = _is_in_kernel(values)
    values.update(counts=traits.counts, action_layout=traits.action_layout or "plain")
    values.update(symmetric=in_kernel, mover_view=game.is_slow and traits.sides is not None)

    if network != "patterns":
        values.update(warm_up_steps=0)
    if network == "patterns" and kind in TRY_EACH_MOVE and not game.is_batched:
        values.update(width=64)  # the tables of rows and columns are large
    if not in_kernel:
        values.update(batch_size=256, learning_rate=2e-3, decay_steps=2000, average_steps=200)
    if not in_kernel and searches:
        values.update(sims=8 if kind in TRY_EACH_MOVE else 32, cache_size=100_000)
    if not searches:
        values.update(width=min(values["width"], 128), buffer_size=50_000)
    if game.is_slow or traits.is_small:
        values.update(width=min(values["width"], 128), minutes=2, iterations=None)
    if _is_large_convnet(values, game):
        values.update(batch_size=128)  # or the steps would leave the moves little time
    if traits.has_luck_or_scores:
        values.update(discount=1.0)  # or a worse result soon would beat a better one later
    if kind == "policy-value" and searches and game.has_chance and traits.length > LONG:
        values.update(c_puct=round(max(10 / traits.length, 0.05), 2))  # moves differ little there
    if game.is_slow or traits.length > 64 or game.has_chance:  # rollouts would take too long
        values.update(eval_opponents=["random"], eval_every=20)

    # In a small game much of the play is random, to reach the positions that good play avoids.
    if traits.is_small and not searches:
        values.update(epsilon=1.0, final_epsilon=0.6, refresh_every=400)
    elif traits.is_small and kind == "policy-value":
        values.update(sims=12, exploring_moves=40, replay_share=0.5)
    elif traits.is_small and kind == "best-first":
        values.update(epsilon=0.5, replay_share=0.5)
    elif not traits.is_small and (game.is_slow or not searches):
        values = _for_little_data(values, game, kind)
    if network == "windows":
        values = _for_windows(values, game, kind)
    return _with_pace(values, game, kind, speed)


def _for_little_data(values: Values, game: Game, kind: str) -> Values:
    """Each step must count, and a long game's result must reach its first moves quickly."""
    length, searches = probe(game).length, "sims" in values
    is_long = length > LONG
    values = values | {"learning_rate": 4e-3}
    if _is_large_convnet(values, game):
        values.update(width=32, depth=0)
    if is_long:
        values.update(trace="peng", target_every=ceil(1000 / length))
        values.update(discount=max(values.get("discount", 0), round(1 - 0.3 / length, 3)))
    if is_long and (searches or not game.has_chance):  # or a long return is mostly luck
        values["lambda"] = max(values.get("lambda", 0), round(1 - 5 / length, 2))
    if length > 64 and kind == "q":  # a result must pass back through many targets, against noise
        values.update(learning_rate=1e-3, target_every=1, double=False)
    if is_long and searches:
        values.update(sims=8)
    if (
        game.has_own_moves
        and searches
        and kind == "policy-value"
        and not (is_long or game.has_chance)
    ):
        values.update(FEW_SIMS, search="gumbel")
    if is_long and not game.has_chance:  # so few visits cannot tell similar moves apart
        values.update(search="gumbel")
    if kind == "best-first" and searches:
        values.update(sims=2 if is_long else 4, side_positions=6, temperature=0.1)
        values.update(epsilon=round(min(0.3, 6 / length), 2))
        if game.has_chance:  # judging each throw's outcomes is search enough
            values.update(sims=0, side_positions=0)
    return values


def _for_windows(values: Values, game: Game, kind: str) -> Values:
    values = values | {"head_width": 32, "tile_width": 32, "windows": game.windows}
    values.update(precision="float32", symmetric=False, batch_size=256, parallel_games=256)
    values.update(learning_rate=1e-2, warm_up_steps=50, decay_steps=1000, average_steps=200)
    if game.windows == "lines":  # there is one encoder, and so time for a larger one
        values.update(tile_width=64, depth=2, average_steps=1000)
    if "sims" not in values:  # the tables are of the average, and serve as the target network
        values.update(bake_every=25, target_every=25, average_steps=25, double=False)
        values.update(steps_beside_moves=not game.is_slow, buffer_size=200_000)
    elif kind == "policy-value":
        values.update(sims=16 if game.is_slow else 32, gumbel_moves=16, gumbel_scale=2.0)
        # With dice, Gumbel's target favours a move that is mostly good over one that is on average.
        values.update(search="puct" if game.has_chance else "gumbel")
        if probe(game).length <= LONG and not game.has_chance:  # the result is never far off
            values.update(FEW_SIMS, branch_share=0.7)
    elif not game.is_slow:
        values.update(sims=6, side_positions=2)
    return values


def _with_pace(values: Values, game: Game, kind: str, speed: float) -> Values:
    """How many games, moves and steps there are, from the positions that the network judges."""
    slowdown = max([1, *(factor for limit, factor in SLOWDOWNS.items() if speed < limit)])
    if slowdown > 1:
        values = values | {"batch_size": 64}
    if slowdown > 1 and "sims" in values:
        values.update(sims=min(values["sims"], 8))
    traits, batch = probe(game), values["batch_size"]
    per_choice = traits.branching if kind in TRY_EACH_MOVE else 1
    per_move = per_choice * max(values.get("sims", 1), 1)
    per_iteration = _positions_per_iteration(values, game) / slowdown

    most_games = min(values["parallel_games"], batch if "sims" in values else batch // 2)
    fitting = 4 * per_iteration / (per_move * traits.length)
    games = _power_of_two(_within(fitting, 16 if slowdown == 1 else 4, most_games))
    moves = _within(per_iteration / (games * per_move), 1, values["moves_per_iteration"])
    if "sims" in values:
        steps = _draws_per_position(values, game, kind) * min(slowdown, 2) * games / batch
    else:
        per_step = 2000 if values["network"] == "windows" else 1000
        steps = min(games * per_move * slowdown / per_step, 24 * games / batch)
    eval_pairs = _within(per_iteration / 6 / (per_choice * traits.length), 2, 25)

    values = values | {"parallel_games": games, "epsilon_games": 40 * games}
    values.update(moves_per_iteration=round(moves), steps_per_move=max(round(steps), 1))
    values.update(eval_games=2 * round(eval_pairs))
    if "sims" in values and _is_in_kernel(values):  # so that further games get further threads
        values.update(search_games=min(games, values["search_games"]))
    for key, megabytes in (("buffer_size", 200), ("cache_size", 100)):
        values[key] = min(values.get(key, 0), round(megabytes * 1e6 / _row_bytes(game, kind)))
    return values


def _positions_per_iteration(values: Values, game: Game) -> int:
    if values["network"] == "windows":
        return 60_000 if game.is_slow else 200_000
    if _is_in_kernel(values) and not game.is_slow:
        return 3_000_000
    if values["network"] == "resnet":
        return 2000
    if _is_large_convnet(values, game) and values["depth"] > 0:
        return 8000
    if values["network"] == "convnet":
        return 40_000
    return 60_000 if game.is_slow else 200_000


def _draws_per_position(values: Values, game: Game, kind: str) -> int:
    """From the buffer, by a learner that searches, so that the steps take about as long."""
    if game.is_slow and probe(game).is_small:
        return 24
    if values["network"] == "windows":
        fast = 6 if kind == "best-first" else 2 if values["sims"] <= 8 else 4
        return 2 * fast if game.is_slow else fast
    if values["network"] == "patterns":
        return 12
    return 4 if kind == "best-first" and game.has_chance else 8


def for_hardware(
    values: Values, game: Game, kind: str, chosen_network: str | None, cores: int, on_gpu: bool
) -> Values:
    """Changes to `values`, which suit two CPU cores. Those for a GPU were not tuned on one."""
    games, network = values["parallel_games"], values["network"]
    if (not on_gpu and cores <= TUNED_CORES) or probe(game).is_small:
        return {}
    if game.is_slow:  # one core runs the rules, however many there are
        return {"width": 2 * values["width"]} if on_gpu else {}
    if not on_gpu or (_is_in_kernel(values) and (kind != "policy-value" or chosen_network)):
        return {"parallel_games": round(games * _within(cores, 2, MOST_CORES) / TUNED_CORES)}

    if _is_in_kernel(values):
        in_torch = choose_network(game, kind, {}, can_bake=False, searches=False)
        network = "blocks" if game.preset == "ultimate" else in_torch
    width, depth = GPU_SHAPES.get(network, (values["width"], values["depth"]))
    changes: Values = {"network": network, "width": width, "depth": depth}
    changes.update(learning_rate=min(values["learning_rate"], 2e-3))
    if kind == "policy-value" and "sims" in values:
        changes.update(search="gumbel", sims=32, search_games=1024, cache_size=0)
    if "sims" not in values:
        changes.update(steps_beside_moves=True)

    # The cores set the pace of an MLP, and the GPU that of any other network.
    is_mlp = network in ("mlp", "blocks") and chosen_network in (None, network)
    most = _within(1024 * cores, 8192, 16_384) if is_mlp else 2048
    if kind in TRY_EACH_MOVE:
        most *= min(1, 16 / probe(game).branching)
    most = min(most, 1e9 / (game.max_moves * _row_bytes(game, kind)))  # the games in progress
    return changes | {"parallel_games": max(games, _power_of_two(most))}


def for_games(games: int, values: Values, given: Values) -> Values:
    """Changes for that many games at once, so that each position is drawn as often as before.

    The batch and the number of steps share the growth equally, unless one of them is `given`.
    """
    growth = games / values["parallel_games"]
    step_growth = growth if "batch_size" in given else sqrt(growth)
    steps = round(_within(values["steps_per_move"] * step_growth, 1, 10_000))
    batch = values["batch_size"] * growth
    if "steps_per_move" not in given:
        batch *= values["steps_per_move"] / steps
    unit = 16 if batch > 512 else 1  # which suits vector instructions and tensor cores
    changes = {"parallel_games": games, "steps_per_move": steps}
    changes["batch_size"] = unit * round(_within(batch, 1, 65_536) / unit)
    for key in values.keys() & {"buffer_size", "epsilon_games"}:
        changes[key] = round(values[key] * _within(sqrt(growth), 1, 4))
    return changes


def _is_in_kernel(values: Values) -> bool:
    """Whether moves are chosen inside a kernel, with no call of torch."""
    if values.get("bake_every"):
        return values["network"] in ("patterns", "windows")
    return "sims" in values and values["network"] in ("patterns", "windows", "funnel")


def _is_large_convnet(values: Values, game: Game) -> bool:
    return values["network"] == "convnet" and _cells(game) > 64


def _cells(game: Game) -> int:
    return prod(game.observation_shape[1:])


def _row_bytes(game: Game, kind: str) -> int:
    """Of a position in the buffer, with its policy if it has one."""
    return 64 + 2 * game.num_actions if kind == "policy-value" else 64


def _within(value: float, least: float, most: float) -> float:
    return max(least, min(value, most))


def _power_of_two(most: float) -> int:
    return 2 ** floor(log2(most))
