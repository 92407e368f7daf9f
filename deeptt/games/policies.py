"""Distributions over actions, one row [A] per position."""

import numpy as np

from deeptt.runtime.jit import kernel


@kernel
def legal_softmax(logits: np.ndarray, legal: np.ndarray) -> np.ndarray:
    """float32 [B, A]. Illegal logits are never read, and a row with no legal action is zero."""
    policy = np.zeros(legal.shape, np.float32)
    actions = np.empty(legal.shape[1], np.int64)
    for i in range(len(legal)):
        count = 0
        for action in range(legal.shape[1]):
            actions[count] = action
            count += legal[i, action]
        highest, total = np.float32(-np.inf), np.float32(0)
        for j in range(count):
            highest = max(highest, logits[i, actions[j]])
        for j in range(count):
            policy[i, actions[j]] = np.exp(logits[i, actions[j]] - highest)
            total += policy[i, actions[j]]
        for j in range(count):
            policy[i, actions[j]] /= total
    return policy


def normalise(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=1, keepdims=True)


def best_actions(q: np.ndarray) -> np.ndarray:
    """A mask of the highest values along the last axis, where −∞ marks an illegal action."""
    return (q == q.max(axis=-1, keepdims=True)) & (q > -np.inf)


def apply_temperature(weights: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
    """Odds ∝ weight^(1/τ), with one τ per row. At τ = 0 only the highest weights are left."""
    shares = weights / weights.max(axis=1, keepdims=True)  # at most 1, so no power overflows
    return normalise(shares ** (1 / np.maximum(temperatures, 1e-12))[:, None])


def add_dirichlet_noise(
    priors: np.ndarray, legal: np.ndarray, alpha: float, share: float, rng: np.random.Generator
) -> np.ndarray:
    """(1 − share)·P + share·Dir(α), drawn for each row over its legal actions."""
    noise = np.zeros(legal.shape)
    # Normalised gamma draws are Dirichlet. With a small α they can all round to zero.
    noise[legal] = np.maximum(rng.standard_gamma(alpha, legal.sum()), 1e-300)
    return ((1 - share) * priors + share * normalise(noise)).astype(np.float32)


def sample(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One action per row, in proportion to `weights`. A legal mask gives a uniform choice."""
    return _pick_each(weights, rng.random(len(weights)))


@kernel
def pick(weights: np.ndarray, draw: float) -> int:
    """The action on which `draw`, from [0, 1), falls if the `weights` [A] are laid end to end."""
    chosen, left = 0, draw * weights.sum()
    for action in range(len(weights)):
        if weights[action] > 0:
            chosen = action
            left -= weights[action]
            if left < 0:
                break
    return chosen


@kernel
def _pick_each(weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    actions = np.empty(len(weights), np.int64)
    for i in range(len(weights)):
        actions[i] = pick(weights[i], draws[i])
    return actions
