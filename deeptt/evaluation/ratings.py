"""Elo ratings: the Bradley-Terry model, fitted to all results at once, so their order is moot."""

from math import comb

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

ELO = 400 / np.log(10)  # points per unit of log-odds


def elo_ratings(points: np.ndarray, anchor: int) -> tuple[np.ndarray, np.ndarray]:
    """Ratings [N] with the anchor at 0, and half of each one's 95 % interval.

    `points` [N, N] is what each row scored against each column. Every player gets one imagined
    draw, shared among its opponents, which keeps a rating finite when it wins all its games. One
    for every pair would pull a wide field together, the more so the more players it has.
    """
    others = np.arange(len(points)) != anchor
    points = points + 0.5 / (len(points) - 1) * ~np.eye(len(points), dtype=bool)
    games = points + points.T

    def gaps(free: np.ndarray) -> np.ndarray:
        strengths = np.insert(free, anchor, 0)
        return strengths[:, None] - strengths

    def cost(free: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = (games * expit(gaps(free)) - points).sum(axis=1)
        return -(points * log_expit(gaps(free))).sum(), gradient[others]

    def information(free: np.ndarray) -> np.ndarray:
        variances = games * expit(gaps(free)) * expit(-gaps(free))
        return (np.diag(variances.sum(axis=1)) - variances)[others][:, others]

    start = np.zeros(len(points) - 1)
    fitted = minimize(cost, start, jac=True, hess=information, method="trust-exact").x
    # Where results stray from the model by more than luck, the ratings depend on who took part.
    # The intervals then widen by Pearson's χ² over its degrees of freedom.
    expected = games * expit(gaps(fitted))
    chi_squared = ((points - expected) ** 2 / np.maximum(expected, 0.5)).sum()
    misfit = max(1, chi_squared / max(1, comb(len(points) - 1, 2)))
    margins = 1.959964 * np.sqrt(misfit * np.diag(np.linalg.inv(information(fitted))))
    return ELO * np.insert(fitted, anchor, 0), ELO * np.insert(margins, anchor, 0)
