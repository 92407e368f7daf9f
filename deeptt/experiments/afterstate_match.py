"""The match of Vudatha and Donepudi (2021): policies trained by self-play meet in 1,000 games.

The report does not say how long it trained, so the match is played after several lengths.
"""

from collections.abc import Iterator

import numpy as np

from deeptt.evaluation.matches import play_games
from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Study, Table, agent_of, exact_of, new_learner
from deeptt.runtime.notices import progress

TRAINING_GAMES = [100, 300, 1_000, 3_000, 10_000, 30_000, 100_000, 300_000]
MATCH_GAMES = 1_000
ENDINGS = ["starter wins", "draws", "starter loses"]


def run(study: Study) -> Table:
    yield "training games", *ENDINGS, "unbeatable as X", "opens in the centre"
    yield "published", 1, 0, 0, "yes", "yes"
    lengths = np.array([study.games(count) for count in TRAINING_GAMES])
    figures = np.array([list(_follow(seed, lengths)) for seed in progress(study.seeds, "Seeds")])
    for length, samples in zip(lengths, figures.transpose(1, 2, 0), strict=True):
        shares = [with_margin(sample, ".2f") for sample in samples[:3]]
        counts = [f"{sample.sum():.0f} of {len(sample)}" for sample in samples[3:]]
        yield f"{length:,}", *shares, *counts

    [axes] = study.panels(1, 1)
    axes.set(title="greedy play against itself, after self-play", xscale="log", ylim=(-0.05, 1.05))
    for column, ending in enumerate(ENDINGS):
        study.draw(axes, ending, lengths, figures[:, :, column], "the match")


def _follow(seed: int, lengths: np.ndarray) -> Iterator[list[float]]:
    """The table's five figures, at each length of one learner's training."""
    learner, rng = new_learner("afterstate-td", seed), np.random.default_rng([seed, 1])
    for length in lengths:
        learner.play(length - learner.games_played)
        agent = agent_of(learner)
        games = play_games(agent, agent, [[]] * MATCH_GAMES, [0] * MATCH_GAMES, rng)
        shares = [sum(game.result == end for game in games) / MATCH_GAMES for end in (1, 0, -1)]
        yield [*shares, not exact_of(learner).first.beatable, agent.analyze([[]])[0].policy[4] == 1]
