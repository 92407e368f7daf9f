"""The match of Vudatha and Donepudi (2021): policies trained by self-play meet in 1,000 games.

The report does not say how long it trained, so the match is played after several lengths.
"""

import numpy as np

from deeptt.evaluation.matches import play_games
from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Study, agent_of, exact_of, new_learner

TRAINING_GAMES = [100, 300, 1_000, 3_000, 10_000, 30_000, 100_000, 300_000]
MATCH_GAMES = 1_000
PUBLISHED = {
    "starter wins": "1",
    "draws": "0",
    "starter loses": "0",
    "unbeatable as X": "yes",
    "opens in the centre": "yes",
}


def run(study: Study) -> None:
    lengths = np.array([study.games(count) for count in TRAINING_GAMES])
    figures = np.array([_follow(seed, lengths) for seed in study.progress(study.seeds)])
    [axes] = study.panels(1, 1)
    axes.set(title="greedy play against itself, after self-play", xscale="log")
    for column, name in enumerate(list(PUBLISHED)[:3]):
        study.draw(axes, name, lengths, figures[:, :, column], "share of the match")
    axes.set_ylim(-0.05, 1.05)

    study.table.append({"training games": "published"} | PUBLISHED)
    for length, samples in zip(lengths, figures.transpose(1, 2, 0), strict=True):
        shares = [with_margin(sample, ".2f") for sample in samples[:3]]
        counts = [f"{sample.sum():.0f} of {len(sample)}" for sample in samples[3:]]
        study.table.append(
            {"training games": f"{length:,}"} | dict(zip(PUBLISHED, shares + counts, strict=True))
        )


def _follow(seed: int, lengths: np.ndarray) -> list[list[float]]:
    """The figures named in PUBLISHED, at each length of one learner's training."""
    learner, rng, rows = new_learner("afterstate-td", seed), np.random.default_rng([seed, 1]), []
    for length in lengths:
        learner.play(length - learner.games_played)
        agent = agent_of(learner)
        games = play_games(agent, agent, [[]] * MATCH_GAMES, [0] * MATCH_GAMES, rng)
        shares = [sum(game.result == each for game in games) / MATCH_GAMES for each in (1, 0, -1)]
        in_centre = agent.analyze([[]])[0].policy[4] == 1
        rows.append([*shares, not exact_of(learner).first.beatable, in_centre])
    return rows
