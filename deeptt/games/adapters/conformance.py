"""What every game must do, tried on random games. Built-in games and users' pass the same test."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from deeptt.games.adapters.compiled_faults import compiled_faults
from deeptt.games.adapters.user_values import HOW_TO_THROW
from deeptt.games.board_style import style_of
from deeptt.games.playouts import Playout, place, random_playouts, winners_of
from deeptt.games.probe import probe
from deeptt.games.protocol import Game, Symmetry, names_along, options
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

TRIED_THROWS = 300
NOT_REPEATABLE = (
    "a second try gives another position. Keep all that changes in the board, and none of it in "
    f"self. Do the rules draw random numbers? {HOW_TO_THROW}"
)


def check_game(game: Game, games: int, seed: int = 0) -> dict[str, str | None]:
    """For each requirement, the first violation found, or None if it held."""
    try:
        return check_playouts(game, random_playouts(game, games, seed))
    except UserError as error:
        return {PLAYABLE: str(error)}  # nothing else can be tried


def check_playouts(game: Game, playouts: list[Playout]) -> dict[str, str | None]:
    report: dict[str, str | None] = {PLAYABLE: None}
    for requirement, violations in CHECKS.items():
        try:
            report[requirement] = call(next, violations(game, playouts), None)
        except UserError as error:
            report[requirement] = str(error)
        if report[requirement] and violations is _arrays:  # the rest rely on them
            break
    return report


def _sides(game: Game, playouts: list[Playout]) -> Iterator[str]:
    if game.player(game.initial(1))[0] != 1:
        yield "player() must be 1 at the start: whoever moves first is X"
    for moves, states in playouts:
        if not np.isin(game.player(states), (1, -1)).all():
            yield f"{place(game, moves)}: player() must be 1 or -1, in a finished game too"


def _both_win(game: Game, playouts: list[Playout]) -> Iterator[str]:
    """Suspect only if either side may make the last move. Or else one may just be faster."""
    winners = np.sign(winners_of(game, playouts))
    last_movers = game.player(np.stack([states[-2] for _, states in playouts]))[winners != 0]
    if min((last_movers == side).sum() for side in (1, -1)) >= 5 and not probe(game).is_puzzle:
        for side, name in ((1, "X"), (-1, "O")):
            if side not in winners:
                yield (
                    f"{name} never wins in {len(playouts)} random games, whoever moves last. From "
                    "winner(), 1 means X and -1 means O, not the player to move and the other"
                )


def _endings(game: Game, playouts: list[Playout]) -> Iterator[str]:
    seen: dict[tuple[bytes, int], tuple[float, list[int]]] = {}
    for moves, states in playouts:
        players, limit = game.player(states), game.max_moves - getattr(game, "draws_at_limit", 0)
        results = game.outcome(states[1:])[1] * players[1:] * players[:-1]
        is_chance = game.is_chance(states)
        for ply, planes in enumerate(game.observe(states[:-1][:limit])):
            key = (planes.tobytes(), ~moves[ply] if is_chance[ply] else moves[ply])
            result, other = seen.setdefault(key, (results[ply], moves[:ply]))
            if result != results[ply]:
                yield (
                    f"the network sees the same {place(game, other)} and "
                    f"{place(game, moves[:ply])}, but the same move gives different results "
                    "there. Positions with different results must not look the same: show it more"
                )


def _throws(game: Game, playouts: list[Playout]) -> Iterator[str]:
    """A network with one value judges a move by the chance position that it leads to."""
    seen: dict[bytes, tuple[bytes, list[int]]] = {}
    limit = game.max_moves - getattr(game, "draws_at_limit", 0)
    thrown = (
        (one, ply) for one in playouts for ply in np.flatnonzero(game.is_chance(one.states[:limit]))
    )
    for (moves, states), ply in islice(thrown, TRIED_THROWS):
        state = states[ply : ply + 1]
        rows, outcomes, odds = (one[:8] for one in options(game, state))
        future = (
            odds.tobytes() + game.observe(game.step(state[rows], outcomes)).astype("f").tobytes()
        )
        other_future, other = seen.setdefault(game.observe(state).tobytes(), (future, moves[:ply]))
        if other_future != future:
            yield (
                f"the network sees the same {place(game, other)} and {place(game, moves[:ply])}, "
                "but the throws there differ in their odds or effects. Show it which is due"
            )


def _results(game: Game, playouts: list[Playout]) -> Iterator[str]:
    for moves, states in playouts:
        over, results = game.outcome(states)
        if over[:-1].any() or results[:-1].any() or not over[-1] or not abs(results[-1]) <= 1:
            yield f"{place(game, moves)}: the game must end, with a result, when its moves run out"


def _repeatable(game: Game, playouts: list[Playout]) -> Iterator[str]:
    forget = getattr(game, "forget", lambda: None)
    for moves, states in playouts:
        before = states.copy()
        forget()
        same = _rows_equal(game.step(states[:-1], np.array(moves)), states[1:])
        for view in (game.legal, game.observe, game.player):
            together = view(states[1:])
            forget()
            same &= _rows_equal(together, [view(state[None])[0] for state in states[1:]])
        if not (same := same & _rows_equal(states[:-1], before[:-1])).all():
            yield f"{place(game, moves[: same.argmin() + 1])}: {NOT_REPEATABLE}"


def _arrays(game: Game, playouts: list[Playout]) -> Iterator[str]:
    for count in (0, 3):
        states = game.initial(count)
        arrays = [
            game.legal(states),
            game.observe(states),
            *game.outcome(states),
            game.player(states),
        ]
        shapes = [(count, game.num_actions), (count, *game.observation_shape), *[(count,)] * 3]
        for array, shape, dtype in zip(arrays, shapes, ("?", "Bf", "?", "f", "b"), strict=True):
            if array.shape != shape or array.dtype.char not in dtype:
                yield f"got {array.dtype} {array.shape} in place of {np.dtype(dtype[0])} {shape}"


def _illegal_moves(game: Game, playouts: list[Playout]) -> Iterator[str]:
    moves, states = playouts[0]
    for ply in (len(moves) // 2, len(moves) - 1, len(moves)):
        state = states[ply : ply + 1]
        tried = [-1, game.num_actions, *np.flatnonzero(~game.legal(state))[:500]]
        for action in np.setdiff1d(tried, options(game, state).moves):
            try:
                game.step(state, np.array([action]))
            except ValueError:
                continue
            yield f"{place(game, moves[:ply])}: the illegal action {action} was played"


def _observations(game: Game, playouts: list[Playout]) -> Iterator[str]:
    seen: dict[bytes, tuple[bytes, list[int]]] = {}
    for moves, states in playouts:
        views = zip(game.observe(states[:-1]), game.legal(states[:-1]), strict=True)
        for ply, (planes, legal) in enumerate(views):
            if not legal.any():  # chance moves
                continue
            other_legal, other = seen.setdefault(planes.tobytes(), (legal.tobytes(), moves[:ply]))
            if other_legal != legal.tobytes():
                yield (
                    f"the network sees the same {place(game, other)} and "
                    f"{place(game, moves[:ply])}, but the legal moves differ. Show it more"
                )


def symmetry_faults(game: Game, playouts: list[Playout]) -> Iterator[str]:
    for symmetry in game.symmetries[1:]:
        if (start := _image_of_start(game, symmetry)) is None:
            yield (
                "the start is not its own image, and its image cannot be made. Keep the board in "
                "the shape of the observation, or in a batched game define turned()"
            )
            return
        yield from _follow_image(game, playouts, symmetry, start)


def _image_of_start(game: Game, symmetry: Symmetry) -> np.ndarray | None:
    """It need not be a position that a game can reach, as in Othello."""
    start = game.initial(1)
    planes = game.observe(start).reshape(game.observation_shape[0], -1)
    is_its_own = np.array_equal(planes, planes[:, symmetry.cells])
    return start if is_its_own else game.turned(start, symmetry.cells)


def _follow_image(
    game: Game, playouts: list[Playout], symmetry: Symmetry, start: np.ndarray
) -> Iterator[str]:
    """All games side by side, each with the images of its moves."""
    going, images, turn = playouts, start.repeat(len(playouts), 0), np.argsort(symmetry.actions)
    advice = "List only symmetries that keep the rules and each player's goal, with the right moves"
    for ply in range(game.max_moves + 1):
        states = np.stack([one.states[ply] for one in going])
        if not (same := _are_images(game, symmetry, states, images)).all():
            moves = going[same.argmin()].moves[:ply]
            image = (
                "that the symmetry makes" if game.has_chance else place(game, turn[moves].tolist())
            )
            yield (
                f"the position {image} should be the image of that {place(game, moves)}, but its "
                f"board, moves or result differ. {advice}"
            )
            return
        goes_on = np.array([len(one.moves) > ply for one in going])
        if not (going := [one for one in going if len(one.moves) > ply]):
            return
        images, mapped = images[goes_on], np.array([one.moves[ply] for one in going])
        is_chance = game.is_chance(images)
        mapped[~is_chance] = turn[mapped[~is_chance]]
        for row in np.flatnonzero(is_chance):
            mapped[row] = _image_of_outcome(game, symmetry, going[row], ply, images[row])
            if mapped[row] < 0:
                where = place(game, going[row].moves[: ply + 1])
                yield f"{where}: no outcome with the same odds gives this throw's image. {advice}"
                return
        images = game.step(images, mapped)


def _are_images(
    game: Game, symmetry: Symmetry, states: np.ndarray, images: np.ndarray
) -> np.ndarray:
    planes = game.observe(states).reshape(len(states), game.observation_shape[0], -1)
    same = _rows_equal(game.observe(images).reshape(planes.shape), planes[:, :, symmetry.cells])
    same &= _rows_equal(game.legal(images), game.legal(states)[:, symmetry.actions])
    same &= game.outcome(images)[1] == game.outcome(states)[1]
    same &= game.is_chance(images) == game.is_chance(states)
    return same & (game.player(images) == game.player(states))


def _image_of_outcome(
    game: Game, symmetry: Symmetry, playout: Playout, ply: int, image: np.ndarray
) -> int:
    """Nobody states it, so all are tried. −1 if none fits."""
    _, outcomes, odds = options(game, playout.states[ply : ply + 1])
    rows, candidates, their_odds = options(game, image[None])
    wanted = playout.states[ply + 1 : ply + 2][rows]
    fits = _are_images(game, symmetry, wanted, game.step(image[None][rows], candidates))
    fits &= np.isclose(their_odds, odds[outcomes == playout.moves[ply]])
    return (
        playout.moves[ply]
        if playout.moves[ply] in candidates[fits]
        else max(candidates[fits], default=-1)
    )


def _text(game: Game, playouts: list[Playout]) -> Iterator[str]:
    names: dict[str, int] = {}
    for action in range(game.num_actions):
        name = game.move_name(action)
        if not name or names.setdefault("".join(name.split()), action) != action:
            yield f"action {action} needs a name of its own, not {name!r}"
    names_along(game, playouts[0].moves)
    style_of(game)
    for state in playouts[0].states:
        shown = [*game.legal_names(state).values()] if game.is_chance(state[None])[0] else []
        if "" in shown or len({*shown}) < len(shown):
            yield f"each outcome of a throw needs a name of its own, not {' '.join(shown):.200}"
        if not game.render(state).strip():
            yield "a position is shown as no text at all"


def _rows_equal(one: np.ndarray, other: np.ndarray | list) -> np.ndarray:
    return (one == np.asarray(other)).reshape(len(one), -1).all(axis=1)


PLAYABLE = "Random games can be played to their end"
COMPILED = "Compiled rules and patterns, if any, agree with the others"
CHECKS: dict[str, Callable[[Game, list[Playout]], Iterator[str]]] = {
    "A game has a result when it ends, and only then": _results,
    "Arrays have the right shapes and types": _arrays,
    "The same move in the same position always has the same effect": _repeatable,
    "It is X's turn or O's, and X starts": _sides,
    "Illegal moves are refused": _illegal_moves,
    "The network can tell positions apart": _observations,
    "The symmetries keep the rules": symmetry_faults,
    COMPILED: compiled_faults,
    "Moves have names, and positions can be shown": _text,
    "Both sides can win": _both_win,
    "The network can see what decides a game": _endings,
    "The network can see which throw is due": _throws,
}
# A correct game may fail these, so `train` only warns.
DOUBTS = [name for name, check in CHECKS.items() if check in (_both_win, _endings, _throws)]
# Only a game's author could mend these, so for OpenSpiel's games they are notes.
NOTES = [*DOUBTS, "The network can tell positions apart"]
