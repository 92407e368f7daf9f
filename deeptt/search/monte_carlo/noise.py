"""Random numbers inside a search. Each game has its own, so no thread's pace can change them."""

from typing import Any

import numpy as np

from deeptt.games.keys import mixed
from deeptt.runtime.jit import inner_kernel
from deeptt.search.monte_carlo.selection import Rule


@inner_kernel
def uniform_for(game: np.record, number: int) -> float:
    """From (0, 1), and always the same for that game's seed and that number."""
    return ((mixed(game.seed, number) & 2**52 - 1) + 0.5) / 2**52


@inner_kernel
def uniform(game: np.record) -> float:
    """The game's next one."""
    game.draws += 1
    return uniform_for(game, -game.draws)


@inner_kernel
def add_dirichlet_noise(game: np.record, rule: Rule, priors: Any, noise: np.ndarray) -> None:
    """P becomes (1 − share)·P + share·Dir(α). `noise` is scratch, with an entry for each prior."""
    # Normalised gamma draws are Dirichlet. With a small α only their logarithms stay above 0.
    highest, total = -np.inf, 0.0
    for i in range(len(noise)):
        noise[i] = _log_gamma_draw(game, rule.noise_alpha)
        highest = max(highest, noise[i])
    for i in range(len(noise)):
        noise[i] = np.exp(noise[i] - highest)
        total += noise[i]
    for i in range(len(noise)):
        priors[i] += rule.noise_share * (noise[i] / total - priors[i])


@inner_kernel
def _log_gamma_draw(game: np.record, alpha: float) -> float:
    """Marsaglia and Tsang's method (2000) draws for α + 1, and a factor U^(1/α) brings it to α."""
    if alpha == 1:
        return np.log(-np.log(uniform(game)))
    d = alpha + 2 / 3
    while True:
        normal = np.sqrt(-2 * np.log(uniform(game))) * np.cos(2 * np.pi * uniform(game))
        v = (1 + normal / np.sqrt(9 * d)) ** 3
        if v > 0 and np.log(uniform(game)) < normal**2 / 2 + d * (1 - v + np.log(v)):
            return np.log(d * v) + np.log(uniform(game)) / alpha
