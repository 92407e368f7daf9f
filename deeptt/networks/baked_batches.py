"""A baked network on batches of states, for whatever asks it from Python and not from a search."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deeptt.games.compiled import TURN_PASSES
from deeptt.games.keys import copy_words, from_words, padded_words
from deeptt.games.protocol import Game
from deeptt.networks import in_kernel
from deeptt.networks.in_kernel import BakedNetwork, reads_states, rule_addresses
from deeptt.networks.window_tables import BakedWindows
from deeptt.runtime.jit import bare_kernel, call

TOGETHER = 16  # states whose rows are asked for before any is read, so that the waits overlap


def raw_outputs(network: BakedNetwork, game: Game, states: np.ndarray) -> np.ndarray:
    """float32 [B, outputs], as the torch module's. Those of illegal actions and ends may be 0."""
    if isinstance(network, BakedWindows) and not reads_states(network, game):
        return network.on_planes(game.observe(states))
    outputs = np.zeros((len(states), network.outputs), np.float32)
    live = np.flatnonzero(~game.outcome(states)[0])
    _run(_read_each, network, game, states, live, outputs)
    return outputs


def try_moves(
    network: BakedNetwork, game: Game, states: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For all `count` legal moves: its place in a flat [B, A], its code, and V of what follows."""
    places, codes = np.empty((2, count), np.int64)
    values = np.zeros(count, np.float32)
    _run(_try_each, network, game, states, places, codes, values)
    return places, codes, values


def _run(loop: Callable, network: BakedNetwork, game: Game, states: np.ndarray, *task: Any) -> None:
    keys = game.position_keys(states)
    words, actions = padded_words(keys), np.empty(game.num_actions + 1, np.int32)
    rules = tuple(rule_addresses(network, game))
    scratch = network.scratch(max(game.num_actions, TOGETHER))  # its own, so threads may share
    after = np.empty(words.shape[1], np.int64)
    try:
        loop(rules, network.tables, scratch, words, after, actions, *task)
    except Exception as error:
        game.explain_error(from_words(words, keys[:1]), error)


@bare_kernel
def _read_each(
    rules: tuple[int, int, int],
    tables: Any,
    scratch: Any,
    states: np.ndarray,
    after: np.ndarray,
    actions: np.ndarray,
    live: np.ndarray,
    outputs: np.ndarray,
) -> None:
    (moves, _, look), last = rules, outputs.shape[1] - 1
    for first in range(0, len(live), TOGETHER):
        count = min(TOGETHER, len(live) - first)
        for n in range(count):
            in_kernel.show(tables, scratch, look, states[live[first + n]], 1 + n, n)
        for n in range(count):
            i = live[first + n]
            outputs[i, last] = in_kernel.last_output(tables, scratch, 1 + n, n)
            for m in range(call(moves, states[i], actions) if last else 0):
                if actions[m] < last:  # with no value, the last output is the last action's
                    outputs[i, actions[m]] = in_kernel.output(tables, scratch, actions[m])


@bare_kernel
def _try_each(
    rules: tuple[int, int, int],
    tables: Any,
    scratch: Any,
    states: np.ndarray,
    after: np.ndarray,
    actions: np.ndarray,
    places: np.ndarray,
    codes: np.ndarray,
    values: np.ndarray,
) -> None:
    (moves, play, look), first = rules, 0
    for i in range(len(states)):
        count, before = call(moves, states[i], actions), 0
        if first + count > len(places):
            raise ValueError("the rules list more moves than before")
        for n in range(count):
            copy_words(states[i], after)
            places[first + n] = i * (len(actions) - 1) + actions[n]
            codes[first + n] = call(play, after, actions[n])
            if codes[first + n] >= TURN_PASSES:
                in_kernel.show(tables, scratch, look, after, 1 + n, before)
                before = 1 + n
        for n in range(count):
            if codes[first + n] >= TURN_PASSES:
                values[first + n] = in_kernel.judge(tables, scratch, 1 + n, 0)
        first += count
