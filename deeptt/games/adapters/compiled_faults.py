"""Holding a game's compiled rules and patterns to its batched ones, on random games."""

from collections.abc import Iterator

import numpy as np
from numba.core.errors import NumbaError

from deeptt.games.batching import link_rule
from deeptt.games.compiled import Compiled, play_codes
from deeptt.games.playouts import Playout, place
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import call, kernel

SPARE = 10_000  # entries after each output, so that writing too many is seen, and does no harm
ADVICE = "Bring compiled() up to date, or remove it"


def compiled_faults(game: Game, playouts: list[Playout]) -> Iterator[str]:
    if not (rules := game.compiled()):
        return
    shape, planes = rules.catalogue.shape, range(game.observation_shape[0])
    if len(shape) != 4 or shape[1] != len(rules.planes) or not {*rules.planes} <= {*planes}:
        yield "the catalogue must be [patterns, planes, rows, columns], for planes of observe()"
        return
    functions = [_address(game, rules, rule) for rule in ("moves", "play", "patterns")]
    for moves, states in playouts:
        players, (over, results) = game.player(states), game.outcome(states)
        signs = players[:-1] * players[1:]
        outcomes = play_codes(over[1:], signs * results[1:], signs, game.is_chance(states[1:]))
        shown, keys = _tiles(game.observe(states[:-1]), rules), game.position_keys(states)
        for ply, legal in enumerate(game.legal(states[:-1])):
            state, where = states[ply : ply + 1].copy(), place(game, moves[:ply])
            actions, numbers = np.full((2, len(legal) + SPARE), -1, np.int32)
            count = _call(functions[0], state, actions)
            is_same = sorted(actions[:count]) == np.flatnonzero(legal).tolist()
            if not is_same or (actions[len(legal) :] != -1).any():
                yield f"{where}: the compiled moves are not those of legal(). {ADVICE}"
            _call(functions[2], state, numbers)
            numbers, beyond = np.split(numbers, [len(shown[ply])])
            if (beyond != -1).any():
                yield f"{where}: patterns() writes more than the {len(numbers)} tiles' numbers"
            is_listed = ((numbers >= 0) & (numbers < len(rules.catalogue))).all()
            if not (is_listed and np.array_equal(rules.catalogue[numbers], shown[ply])):
                yield f"{where}: the patterns are not what observe() shows. {ADVICE}"
            outcome = _call(functions[1], state, moves[ply])
            is_same = game.position_keys(state).tobytes() == keys[ply + 1].tobytes()
            if not is_same or outcome != outcomes[ply]:
                yield f"{where}: the compiled play of {moves[ply]} is not that of step(). {ADVICE}"


def _address(game: Game, rules: Compiled, rule: str) -> int:
    try:
        return link_rule(rules, rule, game.initial(1).dtype)
    except NumbaError as error:
        cause = " ".join(str(error).splitlines()[1:4])
        raise UserError(f"Numba cannot compile {getattr(rules, rule).__name__}: {cause}") from error


def _tiles(observations: np.ndarray, rules: Compiled) -> np.ndarray:
    """[B, tiles, planes, a tile's rows, its columns]."""
    size, (height, width) = rules.catalogue.shape[2:], observations.shape[2:]
    unit = (np.lcm(*size), np.lcm(*size)) if rules.crossed else size
    added = [(0, 0), (0, 0), (-height % unit[0], 0), (-width % unit[1], 0)]
    planes, parts = np.pad(observations[:, list(rules.planes)], added), []
    for board in [planes, planes.swapaxes(2, 3)] if rules.crossed else [planes]:
        windows = np.lib.stride_tricks.sliding_window_view(board, size, axis=(2, 3))
        tiles = np.moveaxis(windows[:, :, :: size[0], :: size[1]], 1, 3)
        parts.append(tiles.reshape(len(planes), -1, *tiles.shape[3:]))
    return np.concatenate(parts, axis=1)


@kernel
def _call(address: int, state: np.ndarray, second: np.ndarray | int) -> int:
    return call(address, state, second)
