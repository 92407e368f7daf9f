"""Time and peak memory of AlphaZero on Ultimate, at ten times the games or the simulations."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter
from typing import Any

import deeptt
from benchmarks.machine import describe_machine, peak_megabytes
from deeptt.games.names import make_game
from deeptt.training.algorithms import make_learner
from deeptt.training.config import new_settings, preset


def measure(changes: dict[str, Any]) -> tuple[float, float]:
    """Seconds per self-play move, and added megabytes. Learning depends on neither setting."""
    values = {"game": "ultimate", "device": "cpu"}
    tiny = new_settings(values | {"parallel_games": 2, "batch_size": 2, "buffer_size": 2})
    make_learner(make_game("ultimate"), tiny).iterate()  # imports all, and loads the kernels
    before = peak_megabytes()
    learner = make_learner(make_game("ultimate"), new_settings(values | changes))
    for move in range(16):
        if move == 8:
            started = perf_counter()
        if move % learner.settings.moves_per_iteration == 0:
            learner.search.start_iteration()
        learner.move()
    return (perf_counter() - started) / 8, peak_megabytes() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--whole-run", action="store_true", help="train alphazero-ultimate with its preset instead"
    )
    print(describe_machine())
    if parser.parse_args().whole_run:
        run = deeptt.train("alphazero", "ultimate", device="cpu")
        games, saving = run.metrics["selfplay/games"], run.metrics["time/saving_seconds"]
        print(f"{run.name}: {games:,} games, peak {peak_megabytes():,.0f} MB")
        print(f"Saving took {saving / run.seconds:.1%} of {run.seconds:.0f} s")
        return

    defaults = preset("alphazero", "ultimate")
    cases = [{}, *({key: 10 * defaults[key]} for key in ("parallel_games", "sims"))]
    # A new process for each, since a peak never falls.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, cases))
    for changes, (seconds, megabytes) in zip(cases, rows, strict=True):
        print(
            f"{changes or 'preset'!s:28}{seconds:6.2f} s per move ({seconds / rows[0][0]:4.1f} x)"
            f"{megabytes:7,.0f} MB ({megabytes / rows[0][1]:.1f} x)"
        )


if __name__ == "__main__":
    main()
