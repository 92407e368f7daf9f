"""TD-Gammon (Tesauro, 1992 and 1995): TD(λ) learns backgammon from its own games, for three λ."""

import numpy as np

from deeptt.agents.loading import load
from deeptt.evaluation.matches import seeded_match
from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Study, Table, agent_of, new_learner
from deeptt.runtime.notices import progress

LAMBDAS = (0.0, 0.7, 1.0)
GAMES = 10_000  # of self-play
SHARES = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0)  # of those, after which an agent is tested
TEST_GAMES = 1000
# Few games at a time, so that the network changes soon after each, as Tesauro's did.
SETTINGS = {"parallel_games": 256, "batch_size": 256, "moves_per_iteration": 16, "device": "cpu"}


def run(study: Study) -> Table:
    [axes] = study.panels(1, 1)
    axes.set_title("backgammon: td-lambda against engine, networks alone")
    engine = load("engine", game="backgammon", sims=0, device="cpu")
    games = np.ceil(np.multiply(SHARES, study.games(GAMES))).astype(int)
    tests = 2 * max(1, round(min(study.scale, 1) * TEST_GAMES / 2))

    yield "lambda", *(f"{count:,} games" for count in games[1::2])
    for lam in LAMBDAS:
        wins = np.zeros((len(study.seeds), len(games)))
        for seed in progress(study.seeds, f"Seeds, lambda {lam:g}"):
            learner = new_learner("td-lambda", seed, engine.game, **SETTINGS, **{"lambda": lam})
            for point, count in enumerate(games):
                while learner.selfplay.games_finished < count:
                    learner.iterate()
                wins[seed, point] = seeded_match(agent_of(learner), engine, tests, seed).total.score
        study.draw(axes, f"λ = {lam:g}", games, wins)
        yield f"{lam:g}", *map(with_margin, wins.T[1::2])
