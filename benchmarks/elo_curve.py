"""A run's `eval/elo` curve, beside a separate tournament of the snapshots that it kept."""

import argparse
import contextlib
import tempfile

import deeptt
from benchmarks.machine import describe_machine
from deeptt.runtime.files import snapshot_files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--game", default="connect4")
    parser.add_argument("--minutes", type=float, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        rows: list[dict[str, float]] = []
        run = deeptt.train(**vars(options), device="cpu", quiet=True, callback=rows.append)
        names = [f"{run.name}@{number}" for number in snapshot_files(run.latest.parent)]
        table = deeptt.tournament(names, sims=0, seed=options.seed + 1, device="cpu")

    standings = {int(one.agent.rpartition("@")[2]): one for one in table.standings}
    share = run.metrics["time/rating_seconds"] / run.seconds
    print(f"Rating took {share:.1%} of {run.seconds:.0f} s. Elo, and half its 95 % interval:")
    for row in (row for row in rows if "eval/elo" in row):
        line = (
            f"{row['iteration']:5}  curve {row['eval/elo']:5.0f} +/- {row['eval/elo_margin']:.0f}"
        )
        if one := standings.get(int(row["iteration"])):
            line += f"  tournament {one.elo:5.0f} +/- {one.interval[1] - one.elo:.0f}"
        print(line)


if __name__ == "__main__":
    main()
