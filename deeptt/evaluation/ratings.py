"""Elo ratings: the Bradley-Terry model, fitted to all results at once, so their order is moot.

expected score = luck + (1 − 2·luck) · sigmoid(the gap in strength)

`luck` is what even a hopeless player scores, because some random openings decide the game. Left
out, it would pull a wide field together, and a run's rating would fall as its agent improved.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

ELO = 400 / np.log(10)  # points per unit of log-odds
LUCKS = (0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04)
CLEARLY = 5  # in log-likelihood: how much better luck must explain the results than none does


class _Fit(NamedTuple):
    cost: float  # minus the log-likelihood
    ratings: np.ndarray
    margins: np.ndarray


def elo_ratings(points: np.ndarray, anchor: int) -> tuple[np.ndarray, np.ndarray]:
    """Ratings [N] with the anchor at 0, and half of each one's 95 % interval.

    `points` [N, N] is what each row scored against each column.
    """
    fits = [_fit(points, anchor, 0, np.zeros(len(points)))]
    for luck in LUCKS if len(points) > 3 else ():  # fewer players cannot show it
        fits.append(_fit(points, anchor, luck, fits[-1].ratings / ELO))
    best = min(fits, key=lambda fit: fit.cost)
    if best.cost + CLEARLY >= fits[0].cost:
        best = fits[0]
    return best.ratings, best.margins


def _fit(points: np.ndarray, anchor: int, luck: float, start: np.ndarray) -> _Fit:
    others, games = np.arange(len(points)) != anchor, points + points.T
    # Each player has one imagined draw, shared among its opponents, so that no rating is infinite.
    draws = ~np.eye(len(points), dtype=bool) / (len(points) - 1)

    def model(free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[N, N] each: the gaps, the expected scores, and the slopes of their log-odds."""
        strengths = np.insert(free, anchor, 0)
        gaps = (strengths[:, None] - strengths).clip(-100, 100)
        scores = luck + (1 - 2 * luck) * expit(gaps)
        return gaps, scores, (1 - 2 * luck) * expit(gaps) * expit(-gaps) / (scores * scores.T)

    def cost(free: np.ndarray) -> tuple[float, np.ndarray]:
        gaps, scores, slopes = model(free)
        gradient = (games * scores - points) * slopes + draws * (expit(gaps) - 0.5)
        likelihood = points * np.log(scores) + draws / 2 * log_expit(gaps)
        return -likelihood.sum(), gradient.sum(axis=1)[others]

    found = minimize(cost, start[others], jac=True, method="BFGS", options={"gtol": 1e-7})
    gaps, scores, slopes = model(found.x)
    variances = games * scores * scores.T * slopes**2 + draws * expit(gaps) * expit(-gaps)
    information = (np.diag(variances.sum(axis=1)) - variances)[others][:, others]
    # Where results stray from the model by more than chance, the ratings depend on who took part.
    # The intervals then widen by Pearson's χ² over its degrees of freedom.
    chi_squared = ((points - games * scores) ** 2 / np.maximum(games * scores, 0.5)).sum()
    misfit = max(1, chi_squared / max(1, comb(len(points) - 1, 2)))
    margins = 1.959964 * np.sqrt(misfit * np.diag(np.linalg.inv(information)))
    return _Fit(found.fun, ELO * np.insert(found.x, anchor, 0), ELO * np.insert(margins, anchor, 0))
