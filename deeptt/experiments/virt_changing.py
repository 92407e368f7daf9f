"""Virt (2019), section 3.2: the winning lines change under a learner that plays `random`."""

from itertools import cycle

import numpy as np

from deeptt.experiments.output import with_margin
from deeptt.experiments.published import POINTS, TICTACTOE, Study, Table, new_learner
from deeptt.games.builtin.lines import LineGame
from deeptt.games.protocol import Game
from deeptt.runtime.notices import progress
from deeptt.tabular.table_learner import TableLearner

# The thesis's radically different lines are missing from our copy of it; these are ours.
CHANGES = {
    "radically different": [[0, 1, 3], [1, 2, 5], [3, 6, 7], [5, 7, 8]],
    "similar": [[0, 2, 7], [1, 6, 8], [2, 3, 8], [0, 5, 6]],
}
SAME, ADAPTS = "unaffected", "adapts well"
LATER, WORSE = "drops at the change back", "worse in the end"
# What the thesis saw of each learner, in each of SETUPS.
PUBLISHED = {
    "egreedy": (SAME, WORSE, SAME, ADAPTS, "improves"),
    "contextual-egreedy": (SAME, WORSE, "drops", ADAPTS, "affected"),
    "contextual-ucb": (LATER, "not stated", SAME, ADAPTS, "affected"),
    "mc-egreedy": (LATER, SAME, SAME, LATER, "affected"),
    "ipw-gradient": ("not shown", WORSE, SAME, ADAPTS, "not shown"),
    "mc-gradient": (SAME, WORSE, SAME, ADAPTS, "affected"),
}
ALTERNATING = [30_000, 30_000, 30_000, 10_000]
SETUPS = [  # change, seat, and games with the usual lines, the changed ones, the usual again...
    ("radically different", "first", ALTERNATING),
    ("radically different", "second", ALTERNATING),
    ("radically different", "first", [150_000, 150_000]),
    ("similar", "first", ALTERNATING),
    ("similar", "second", ALTERNATING),
]


def run(study: Study) -> Table:
    changes = "wins at the change", "at the change back"
    yield "lines", "seat", "games", "learner", "published", *changes
    *used, spare = study.panels(2, 3)
    for number, (change, seat, lengths) in enumerate(progress(SETUPS, "Panels")):
        # Named as tic-tac-toe, so that it gets the same presets and opponent.
        changed = LineGame(TICTACTOE.name, 3, 3, CHANGES[change])
        phases = list(zip(cycle([TICTACTOE, changed]), map(study.games, lengths)))
        axes, ends = used[number], np.cumsum([count for _, count in phases])
        axes.set_title(f"{change} lines (shaded), {seat} seat")
        for start, end in ends.reshape(-1, 2) / 1000:
            axes.axvspan(start, end, color="grey", alpha=0.12, lw=0)

        for algo, published in PUBLISHED.items():
            results = np.array([_train(algo, seed, seat, phases) for seed in study.seeds])
            study.draw_wins(axes, algo, results)
            there = _around(results, ends[0])
            back = _around(results, ends[1]) if len(ends) > 2 else ""
            yield change, seat, f"{ends[-1]:,}", algo, published[number], there, back
        axes.legend().remove()
    spare.legend(*used[0].get_legend_handles_labels(), loc="center")
    spare.axis("off")


def _around(results: np.ndarray, game: int) -> str:
    """The share of wins just before and just after `game`, each over one point of the curve."""
    window = results.shape[1] // POINTS
    sides = (results[:, game - window : game], results[:, game : game + window])
    return " to ".join(with_margin((side > 0).mean(axis=1), ".2f") for side in sides)


def _train(algo: str, seed: int, seat: str, phases: list[tuple[Game, int]]) -> np.ndarray:
    learner: TableLearner = new_learner(algo, seed, seat=seat)
    results = []
    by_board: dict[str, np.ndarray] = {}
    for game, count in phases:
        # Other lines make other positions reachable, so rows are carried over by their board.
        before, learner = learner, new_learner(algo, seed, game, seat=seat)
        learner.rng = before.rng
        old, new = before.tables(), learner.tables()
        for name in ("values", "counts", "second"):
            table = by_board.setdefault(name, np.zeros((3**9, 9)))
            table[_boards(before)] = old[name]
            new[name][:] = table[_boards(learner)]
        if algo != "ipw-gradient":  # it starts a new batch; at full size one has just ended
            new["totals"][:] = old["totals"]
        results.append(learner.play(count)[0])
    return np.concatenate(results)


def _boards(learner: TableLearner) -> np.ndarray:
    """Each position's marks as a number in base 3."""
    mine, theirs = learner.game.observe(learner.states).reshape(-1, 2, 9).swapaxes(0, 1)
    return (mine + 2 * theirs) @ 3 ** np.arange(9)
