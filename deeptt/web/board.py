"""A position as the page needs it."""

from typing import Any

from deeptt.games.names import is_openspiel
from deeptt.games.notation.boards import view_of
from deeptt.games.notation.positions import Position
from deeptt.games.protocol import Game, names_along, plain_number
from deeptt.search.solver import is_solvable, solve


def describe(game: Game, position: Position) -> dict[str, Any]:
    states = position.states(game)
    state, players, is_chance = states[-1], game.player(states).tolist(), game.is_chance(states)
    move_names = names_along(game, position.moves, states[0])
    names = game.legal_names(state)
    legal, outcomes = ({}, names) if is_chance[-1] else (names, {})
    [over], [result] = game.outcome(state[None])
    optimal = None
    if is_solvable(game):
        is_optimal = solve(game).optimal[solve(game).find(state[None])[0]]
        optimal = [action for action in legal if is_optimal[action]]
    return view_of(game).drawing(states, position.moves) | {
        "text": game.render(state),
        "legal": list(legal),
        "names": [legal.get(move) or game.move_name(move) for move in range(game.num_actions)],
        "outcomes": list(outcomes.items()),
        "result": plain_number(result * players[-1]) if over else None,  # for X
        "optimal": optimal,
        "seats": [int(player < 0) for player in players],  # at the start and after each move
        "is_chance": is_chance.tolist(),  # likewise
        "tells_thrower": not is_openspiel(game),  # which has no side to move before a throw
        "move_names": move_names,
        "last_name": move_names[-1] if move_names else None,
    }
