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


@kernel
def apply_temperature(weights: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
    """Odds ∝ weight^(1/τ), with one τ per row. At τ = 0 only the highest weights are left."""
    odds = np.zeros(weights.shape)
    for i in range(len(weights)):
        highest, power, total = weights[i].max(), 1 / max(temperatures[i], 1e-12), 0.0
        for action in range(weights.shape[1]):
            if weights[i, action] > 0:
                share = weights[i, action] / highest  # at most 1, so no power overflows
                odds[i, action] = share if power == 1 else share**power
                total += odds[i, action]
        for action in range(weights.shape[1]):
            odds[i, action] *= 1 / total
    return odds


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
