"""What every game must do, tried on random games. Built-in games and users' pass the same test."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from deeptt.games.adapters.compiled_faults import compiled_faults
from deeptt.games.adapters.identity import differs_in_another_process, undrawn_plies
from deeptt.games.adapters.user_symmetries import rows_equal, symmetry_faults
from deeptt.games.adapters.user_values import HOW_TO_THROW
from deeptt.games.board_style import style_of
from deeptt.games.playouts import Playout, place, random_playouts, winners_of
from deeptt.games.probe import probe
from deeptt.games.protocol import Game, names_along, options
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

Check = Callable[[Game, list[Playout]], Iterator[str]]  # yields each violation
Sighting = tuple[object, object, list[int]]  # what the network sees, what follows, the way there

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


def _look_alikes(sightings: Callable, fault: str, game: Game, playouts: list[Playout]) -> Iterator:
    """Positions that look the same to the network must have the same future."""
    first: dict[object, tuple[object, list[int]]] = {}
    for seen, future, moves in sightings(game, playouts):
        other_future, others = first.setdefault(seen, (future, moves))
        if other_future != future:
            both = f"{place(game, others)} and {place(game, moves)}"
            yield f"the network sees the same {both}, {fault}"


def _choices(game: Game, playouts: list[Playout]) -> Iterator[Sighting]:
    for moves, states in playouts:
        planes, legal = game.observe(states), game.legal(states)
        for ply in np.flatnonzero(legal.any(axis=1)):
            yield planes[ply].tobytes(), legal[ply].tobytes(), moves[:ply]


def _endings(game: Game, playouts: list[Playout]) -> Iterator[Sighting]:
    for moves, states in playouts:
        players, is_chance = game.player(states), game.is_chance(states)
        results = game.outcome(states[1:])[1] * players[1:] * players[:-1]
        for ply, planes in enumerate(game.observe(states[:-1][: undrawn_plies(game)])):
            yield (planes.tobytes(), is_chance[ply], moves[ply]), results[ply], moves[:ply]


def _throws(game: Game, playouts: list[Playout]) -> Iterator[Sighting]:
    """A network with one value judges a move by the chance position that it leads to."""
    thrown = (
        (states[ply : ply + 1], moves[:ply])
        for moves, states in playouts
        for ply in np.flatnonzero(game.is_chance(states[: undrawn_plies(game)]))
    )
    for state, moves in islice(thrown, TRIED_THROWS):
        rows, outcomes, odds = (column[:8] for column in options(game, state))
        after = game.observe(game.step(state[rows], outcomes)).astype(np.float32)
        yield game.observe(state).tobytes(), (odds.tobytes(), after.tobytes()), moves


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
        same = rows_equal(game.step(states[:-1], np.array(moves)), states[1:])
        for view in (game.legal, game.observe, game.player):
            together = view(states[1:])
            forget()
            same &= rows_equal(together, [view(state[None])[0] for state in states[1:]])
        same &= rows_equal(states[:-1], before[:-1])
        if not same.all():
            yield f"{place(game, moves[: same.argmin() + 1])}: {NOT_REPEATABLE}"
    if differs_in_another_process(game):
        yield (
            "its positions differ each time that Python starts, so no checkpoint would load. That "
            "comes of making a list or a tuple from a set: put sorted() around the set"
        )


def _arrays(game: Game, playouts: list[Playout]) -> Iterator[str]:
    for count in (0, 3):
        states = game.initial(count)
        over, results = game.outcome(states)
        arrays = [game.legal(states), game.observe(states), over, results, game.player(states)]
        shapes = [(game.num_actions,), game.observation_shape, (), (), ()]
        for array, shape, dtype in zip(arrays, shapes, ("?", "Bf", "?", "f", "b"), strict=True):
            wanted = (count, *shape)
            if array.shape != wanted or array.dtype.char not in dtype:
                yield f"got {array.dtype} {array.shape} in place of {np.dtype(dtype[0])} {wanted}"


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


PLAYABLE = "Random games can be played to their end"
COMPILED = "Compiled rules and patterns, if any, agree with the others"
TOLD_APART = "The network can tell positions apart"
# A correct game may fail these, so `train` only warns.
DOUBTS: dict[str, Check] = {
    "Both sides can win": _both_win,
    "The network can see what decides a game": partial(
        _look_alikes,
        _endings,
        "but the same move gives different results there. Positions with different results must "
        "not look the same: show it more",
    ),
    "The network can see which throw is due": partial(
        _look_alikes,
        _throws,
        "but the throws there differ in their odds or effects. Show it which is due",
    ),
}
CHECKS: dict[str, Check] = {
    "A game has a result when it ends, and only then": _results,
    "Arrays have the right shapes and types": _arrays,
    "The same move in the same position always has the same effect": _repeatable,
    "It is X's turn or O's, and X starts": _sides,
    "Illegal moves are refused": _illegal_moves,
    TOLD_APART: partial(_look_alikes, _choices, "but the legal moves differ. Show it more"),
    "The symmetries keep the rules": symmetry_faults,
    COMPILED: compiled_faults,
    "Moves have names, and positions can be shown": _text,
    **DOUBTS,
}
NOTES = [*DOUBTS, TOLD_APART]  # for OpenSpiel's games, since only their authors could mend them
