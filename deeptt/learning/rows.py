"""From finished games to the rows that a network learns, where more happens than its own moves.

The dice and a fixed opponent count as part of what a move leads to. A network learns only the
positions that it is asked about. With an output per move, those are the ones in which the learner
chooses. By afterstates, they are the ones that follow its turns.
"""

import numpy as np

from deeptt.games.protocol import Game
from deeptt.games.turns import is_afterstate
from deeptt.learning.replay import Columns
from deeptt.networks.outputs import Outputs, Successors


def has_replies(game: Game, has_opponent: bool) -> bool:
    """Whether anything happens between the learner's moves, so that its rows come from here."""
    return has_opponent or game.has_chance


def rows_to_learn(
    game: Game, games: Columns, ends: np.ndarray, outputs: type[Outputs]
) -> Columns | None:
    """From a row per move of the learner's, and perhaps per throw. `ends` are the final positions.

    "after_reply" is where the learner is next to move, or the end. By afterstates a row's "state"
    is an afterstate, and "after_reply", "action" and the notes are those of the move that makes the
    next one. If chance makes it, "after_reply" is that afterstate itself.
    """
    game_ids = games["last"].cumsum() - games["last"]  # of each row
    pick = _afterstate_rows if outputs.plays_by_afterstates() else _decision_rows
    return pick(game, games, ends, game_ids)


def _decision_rows(
    game: Game, games: Columns, ends: np.ndarray, game_ids: np.ndarray
) -> Columns | None:
    kept = np.flatnonzero(~game.is_chance(games["state"]))
    nexts, has_next = _next_of(kept, kept, game_ids)
    rows = {name: column[kept] for name, column in games.items()}
    rows |= {"last": ~has_next, "after_reply": games["state"][nexts]}
    rows["after_reply"][~has_next] = ends[game_ids[kept[~has_next]]]
    return rows if len(kept) else None


def _afterstate_rows(
    game: Game, games: Columns, ends: np.ndarray, game_ids: np.ndarray
) -> Columns | None:
    is_decision = ~game.is_chance(games["state"])
    after = game.step(games["state"], games["action"])
    makes_afterstate, is_over = is_afterstate(game, games["state"], after), game.outcome(after)[0]
    if not len(kept := np.flatnonzero(makes_afterstate & ~is_over)):
        return None
    # The rows that make the next afterstate, by a move or a throw; and the next one by a move.
    nexts, has_next = _next_of(kept, np.flatnonzero(makes_afterstate), game_ids)
    moves, has_move = _next_of(kept, np.flatnonzero(makes_afterstate & is_decision), game_ids)
    rows = {name: column[moves] for name, column in games.items()}
    for column in rows.values():
        column[~has_move] = 0
    players, is_thrown = game.player(after[kept]), ~is_decision[nexts]
    rows |= {
        "state": after[kept],
        "after_reply": games["state"][nexts],
        "last": ~has_next | is_over[nexts],
        "result": players * game.player(games["state"][kept]) * games["result"][kept],
    }
    rows["after_reply"][is_thrown] = after[nexts[is_thrown]]
    rows["after_reply"][~has_next] = ends[game_ids[kept[~has_next]]]
    if "search_value" in rows:
        values = players * game.player(games["state"][moves]) * rows["search_value"]
        rows["search_value"] = np.where(has_move, values, rows["result"]).astype(np.float32)
    if game.has_chance:  # the move or the outcome that came next, unless the opponent's did
        rows["followed_by"] = np.roll(games["action"], -1)[kept]
    return rows


def _next_of(
    rows: np.ndarray, among: np.ndarray, game_ids: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `rows`, the first of `among` after it, and whether that is in the same game."""
    # The added 0 stands for "none", and fails the test below.
    following = np.append(among, 0)[among.searchsorted(rows, side="right")]
    return following, (following > rows) & (game_ids[following] == game_ids[rows])


def successors_after_reply(game: Game, rows: Columns, outputs: type[Outputs]) -> Successors:
    """The next position of the kind that the network learns, for rows from `rows_to_learn`."""
    after = rows["after_reply"].copy()
    if outputs.plays_by_afterstates():
        chooses = ~(game.outcome(after)[0] | game.is_chance(after))
        after[chooses] = game.step(after[chooses], rows["action"][chooses])
    return Successors.between(game, rows["state"], after)
