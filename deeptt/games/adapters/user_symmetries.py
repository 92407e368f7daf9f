"""From the symmetries that a user declares to all of their combinations, and checking them."""

from collections.abc import Iterator
from inspect import isfunction
from typing import Any

import numpy as np

from deeptt.games.grid import cell_order, combinations
from deeptt.games.playouts import Playout, place
from deeptt.games.protocol import Game, Symmetry, options
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

ADVICE = "List only symmetries that keep the rules and each player's goal, with the right moves"


def read_symmetries(declared: Any, game: Game) -> list[Symmetry]:
    """`declared` has names, or maps each name to a function or list of each move's image."""
    declared = [declared] if isinstance(declared, str) else declared
    if not isinstance(declared, list | tuple | set | dict):
        raise UserError('symmetries must be a list of names, as in ["mirror"]')
    _, rows, columns = game.observation_shape
    size, orders = rows * columns, []
    for entry in declared:
        if isinstance(entry, Symmetry):
            cells, actions = entry
        else:
            cells = cell_order(rows, columns, entry)
            given = declared[entry] if isinstance(declared, dict) else None
            actions = _implied(entry, cells, game) if given is None else _given(entry, given, game)
        orders.append(np.append(cells, size + actions))  # one permutation, which is easy to combine
    combined = combinations(orders, size + game.num_actions)
    return [Symmetry(order[:size], order[size:] - size) for order in combined]


def _implied(name: str, cells: np.ndarray, game: Game) -> np.ndarray:
    columns, actions = game.observation_shape[2], np.arange(game.num_actions)
    if game.num_actions >= cells.size:  # any further action, such as a pass, stays put
        return np.append(cells, actions[cells.size :])
    if game.num_actions == columns and len(set(cells[:columns] % columns)) == columns:
        return cells[:columns] % columns
    raise UserError(
        f"{name} needs one action per cell, or one per column. For other actions, give a function "
        f'from each move to its image, as in symmetries = {{"{name}": image_of_move}}'
    )


def _given(name: str, images: Any, game: Game) -> np.ndarray:
    moves = list(range(game.num_actions))
    owner = getattr(game, "rules", game)
    method = images.__name__ if isfunction(images) else ""
    if method and getattr(type(owner), method, None) is images:
        images = getattr(owner, method)  # a method, which needs its self
    images = [call(images, move) for move in moves] if callable(images) else call(list, images)
    if len(images) != len(moves) or {*map(str, images)} != {*map(str, moves)}:
        raise UserError(
            f"{name} must turn each move into another one from 0 to {moves[-1]}, and no two into "
            f"the same. It gives {images!r:.80}"
        )
    return np.argsort(np.array(images, int))


def symmetry_faults(game: Game, playouts: list[Playout]) -> Iterator[str]:
    start = game.initial(1)
    planes = game.observe(start).reshape(game.observation_shape[0], -1)
    for symmetry in game.symmetries[1:]:
        # The start's image need not be a position that a game can reach, as in Othello.
        is_its_own = np.array_equal(planes, planes[:, symmetry.cells])
        image = start if is_its_own else game.turned(start, symmetry.cells)
        if image is None:
            yield (
                "the start is not its own image, and its image cannot be made. Keep the board in "
                "the shape of the observation, or in a batched game define turned()"
            )
        elif fault := _follow_images(game, playouts, symmetry, image.repeat(len(playouts), 0)):
            yield f"{fault}. {ADVICE}"


def _follow_images(
    game: Game, going: list[Playout], symmetry: Symmetry, images: np.ndarray
) -> str | None:
    """All games side by side, each with the images of its moves. Returns the first fault."""
    image_of = np.argsort(symmetry.actions)
    for ply in range(game.max_moves + 1):
        states = np.stack([playout.states[ply] for playout in going])
        if not (same := _are_images(game, symmetry, states, images)).all():
            wrong = going[same.argmin()]
            moves, image = wrong.moves[:ply], "that the symmetry makes"
            if not game.is_chance(wrong.states[:ply]).any():
                image = place(game, image_of[moves].tolist())
            return (
                f"the position {image} should be the image of that {place(game, moves)}, but its "
                "board, moves or result differ"
            )
        images = images[[len(playout.moves) > ply for playout in going]]
        if not (going := [playout for playout in going if len(playout.moves) > ply]):
            break
        mapped, is_chance = (
            np.array([playout.moves[ply] for playout in going]),
            game.is_chance(images),
        )
        mapped[~is_chance] = image_of[mapped[~is_chance]]
        for row in np.flatnonzero(is_chance):
            if not (fitting := _images_of_outcome(game, symmetry, going[row], ply, images[row])):
                where = place(game, going[row].moves[: ply + 1])
                return f"{where}: no outcome with the same odds gives this throw's image"
            mapped[row] = mapped[row] if mapped[row] in fitting else max(fitting)
        images = game.step(images, mapped)
    return None


def _are_images(
    game: Game, symmetry: Symmetry, states: np.ndarray, images: np.ndarray
) -> np.ndarray:
    planes = game.observe(states).reshape(len(states), game.observation_shape[0], -1)
    same = rows_equal(game.observe(images).reshape(planes.shape), planes[:, :, symmetry.cells])
    same &= rows_equal(game.legal(images), game.legal(states)[:, symmetry.actions])
    same &= game.outcome(images)[1] == game.outcome(states)[1]
    same &= game.is_chance(images) == game.is_chance(states)
    return same & (game.player(images) == game.player(states))


def _images_of_outcome(
    game: Game, symmetry: Symmetry, playout: Playout, ply: int, image: np.ndarray
) -> list[int]:
    """Nobody states them, so all are tried."""
    _, outcomes, odds = options(game, playout.states[ply : ply + 1])
    rows, candidates, their_odds = options(game, image[None])
    wanted = playout.states[ply + 1 : ply + 2][rows]
    fits = _are_images(game, symmetry, wanted, game.step(image[None][rows], candidates))
    return candidates[fits & np.isclose(their_odds, odds[outcomes == playout.moves[ply]])].tolist()


def rows_equal(first: np.ndarray, second: np.ndarray | list) -> np.ndarray:
    return (first == np.asarray(second)).reshape(len(first), -1).all(axis=1)
