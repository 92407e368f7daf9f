"""Choosing one move inside a compiled loop. All arrays are [A]."""

import numpy as np

from deeptt.games.policies import pick
from deeptt.runtime.jit import kernel


@kernel
def epsilon_greedy(
    scores: np.ndarray, legal: np.ndarray, epsilon: float, rng: np.random.Generator
) -> int:
    """With chance ε any legal action, and otherwise any of the best."""
    if rng.random() < epsilon:
        return pick(legal, rng.random())
    chosen, ties = -1, 0
    for action in range(len(legal)):
        if not legal[action]:
            continue
        if chosen < 0 or scores[action] > scores[chosen]:
            chosen, ties = action, 1
        elif scores[action] == scores[chosen]:
            ties += 1
            if rng.random() * ties < 1:
                chosen = action
    return chosen


@kernel
def softmax(preferences: np.ndarray, legal: np.ndarray) -> np.ndarray:
    policy, highest, total = np.zeros(len(legal)), -np.inf, 0.0
    for action in range(len(legal)):
        if legal[action]:
            highest = max(highest, preferences[action])
    for action in range(len(legal)):
        if legal[action]:
            policy[action] = np.exp(preferences[action] - highest)
            total += policy[action]
    for action in range(len(legal)):
        policy[action] /= total
    return policy
