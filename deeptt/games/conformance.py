"""What every game must do, tried on random games. Built-in games and users' pass the same test."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from deeptt.errors import UserError
from deeptt.games.protocol import Game, parse_move


class Playout(NamedTuple):
    moves: list[int]
    states: np.ndarray  # [len(moves) + 1, ...], the final one included


def check_game(game: Game, games: int, seed: int = 0) -> dict[str, str | None]:
    """For each requirement, the first violation found, or None if it held."""
    rng, report = np.random.default_rng(seed), dict[str, str | None]()
    try:
        playouts = [random_playout(game, rng) for _ in range(games)]
    except UserError as error:
        return {PLAYABLE: str(error)}  # nothing else can be tried
    report[PLAYABLE] = None
    for requirement, violations in CHECKS.items():
        try:
            report[requirement] = next(violations(game, playouts), None)
        except UserError as error:
            report[requirement] = str(error)
    return report


def random_playout(game: Game, rng: np.random.Generator) -> Playout:
    moves, states = list[int](), [game.initial(1)]
    try:
        while len(legal := np.flatnonzero(game.legal(states[-1]))):
            if len(moves) == game.max_moves:
                raise UserError(f"the game goes on beyond max_moves, {game.max_moves}")
            moves.append(int(rng.choice(legal)))
            states.append(game.step(states[-1], np.array(moves[-1:])))
    except UserError as error:
        raise UserError(f"{_after(game, moves)}: {error}") from error
    return Playout(moves, np.concatenate(states))


def _results(game: Game, playouts: list[Playout]) -> Iterator[str]:
    for moves, states in playouts:
        over, results = game.outcome(states)
        if over[:-1].any() or results[:-1].any() or not over[-1] or results[-1] not in (-1, 0, 1):
            yield f"{_after(game, moves)}: the game must end, with a result, when its moves run out"


def _repeatable(game: Game, playouts: list[Playout]) -> Iterator[str]:
    for moves, states in playouts:
        before = states.copy()
        same = _rows_equal(game.step(states[:-1], np.array(moves)), states[1:])
        for view in (game.legal, game.observe):
            same &= _rows_equal(view(states[1:]), [view(state[None])[0] for state in states[1:]])
        if not (same := same & _rows_equal(states[:-1], before[:-1])).all():
            yield (
                f"{_after(game, moves[: same.argmin() + 1])}: a second try gives another position. "
                "Keep all that changes in the board, none of it in self, and use no chance"
            )


def _arrays(game: Game, playouts: list[Playout]) -> Iterator[str]:
    for count in (0, 3):
        states = game.initial(count)
        arrays = [game.legal(states), game.observe(states), *game.outcome(states)]
        shapes = [(count, game.num_actions), (count, *game.observation_shape), (count,), (count,)]
        for array, shape, dtype in zip(arrays, shapes, "?B?f", strict=True):
            if (array.shape, array.dtype) != (shape, dtype):
                yield f"got {array.dtype} {array.shape} in place of {np.dtype(dtype)} {shape}"


def _illegal_moves(game: Game, playouts: list[Playout]) -> Iterator[str]:
    moves, states = playouts[0]
    for ply in (len(moves) // 2, len(moves) - 1, len(moves)):
        state = states[ply : ply + 1]
        for action in [-1, game.num_actions, *np.flatnonzero(~game.legal(state))]:
            try:
                game.step(state, np.array([action]))
            except ValueError:
                continue
            yield f"{_after(game, moves[:ply])}: the illegal action {action} was played"


def _observations(game: Game, playouts: list[Playout]) -> Iterator[str]:
    seen: dict[bytes, tuple[bytes, list[int]]] = {}
    for moves, states in playouts:
        views = zip(game.observe(states[:-1]), game.legal(states[:-1]), strict=True)
        for ply, (planes, legal) in enumerate(views):
            other_legal, other = seen.setdefault(planes.tobytes(), (legal.tobytes(), moves[:ply]))
            if other_legal != legal.tobytes():
                yield (
                    f"the network sees the same {_after(game, other)} and "
                    f"{_after(game, moves[:ply])}, but the legal moves differ. Show it more"
                )


def _symmetries(game: Game, playouts: list[Playout]) -> Iterator[str]:
    orders = [tuple(symmetry.cells) for symmetry in game.symmetries]
    if orders[0] != tuple(sorted(orders[0])) or len(set(orders)) < len(orders):
        yield "the symmetries must be distinct, with the identity first"
    for moves, states in playouts:
        planes = game.observe(states).reshape(len(states), game.observation_shape[0], -1)
        legal, results = game.legal(states), game.outcome(states)[1]
        for symmetry in game.symmetries:
            image, turned = game.initial(1), np.argsort(symmetry.actions)[moves].tolist()
            for ply in range(len(states)):
                if ply:
                    image = game.step(image, np.array([turned[ply - 1]]))
                if not (
                    np.array_equal(game.observe(image).flat, planes[ply][:, symmetry.cells].flat)
                    and np.array_equal(game.legal(image)[0], legal[ply, symmetry.actions])
                    and game.outcome(image)[1] == results[ply]
                ):
                    yield (
                        f"the position {_after(game, turned[:ply])} should be the image of that "
                        f"{_after(game, moves[:ply])}, but its board, moves or result differ. "
                        "List only symmetries that keep the rules and each player's goal"
                    )
                    return


def _text(game: Game, playouts: list[Playout]) -> Iterator[str]:
    for action in range(game.num_actions):
        name = game.move_name(action)
        if not name or parse_move(game, name) != action:
            yield f"action {action} needs a name of its own, not {name!r}"
    for state in playouts[0].states:
        if not game.render(state).strip():
            yield "a position is shown as no text at all"


def _rows_equal(one: np.ndarray, other: np.ndarray | list) -> np.ndarray:
    return (one == np.asarray(other)).reshape(len(one), -1).all(axis=1)


def _after(game: Game, moves: list[int]) -> str:
    return "after " + " ".join(map(game.move_name, moves)) if moves else "at the start"


PLAYABLE = "Random games can be played to their end"
CHECKS: dict[str, Callable[[Game, list[Playout]], Iterator[str]]] = {
    "A game has a result when it ends, and only then": _results,
    "The same move in the same position always has the same effect": _repeatable,
    "Arrays have the right shapes and types": _arrays,
    "Illegal moves are refused": _illegal_moves,
    "The network can tell positions apart": _observations,
    "The symmetries keep the rules": _symmetries,
    "Moves have names, and positions can be shown": _text,
}
