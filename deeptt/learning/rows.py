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
    numbers = games["last"].cumsum() - games["last"]  # of each row's game
    is_chosen = ~game.is_chance(games["state"])
    if not outputs.plays_by_afterstates():
        kept = np.flatnonzero(is_chosen)
        sequels, has_sequel = _next_of(kept, kept, numbers)
        rows = {name: column[kept] for name, column in games.items()}
        rows |= {"last": ~has_sequel, "after_reply": games["state"][sequels]}
        rows["after_reply"][~has_sequel] = ends[numbers[kept[~has_sequel]]]
        return rows if len(kept) else None

    after = game.step(games["state"], games["action"])
    is_marked, is_over = is_afterstate(game, games["state"], after), game.outcome(after)[0]
    if not len(kept := np.flatnonzero(is_marked & ~is_over)):
        return None
    sequels, has_sequel = _next_of(kept, np.flatnonzero(is_marked), numbers)
    moves, has_move = _next_of(kept, np.flatnonzero(is_marked & is_chosen), numbers)
    rows = {name: column[moves] for name, column in games.items()}
    for column in rows.values():
        column[~has_move] = 0
    players, is_thrown = game.player(after[kept]), ~is_chosen[sequels]
    rows |= {
        "state": after[kept],
        "after_reply": games["state"][sequels],
        "last": ~has_sequel | is_over[sequels],
        "result": players * game.player(games["state"][kept]) * games["result"][kept],
    }
    rows["after_reply"][is_thrown] = after[sequels[is_thrown]]
    rows["after_reply"][~has_sequel] = ends[numbers[kept[~has_sequel]]]
    if "search_value" in rows:
        turned = players * game.player(games["state"][moves]) * rows["search_value"]
        rows["search_value"] = np.where(has_move, turned, rows["result"]).astype(np.float32)
    if game.has_chance:  # the move or the outcome that came next, unless the opponent's did
        rows["followed_by"] = np.roll(games["action"], -1)[kept]
    return rows


def _next_of(
    rows: np.ndarray, among: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `rows`, the first of `among` after it, and whether that is in the same game."""
    following = np.append(among, 0)[among.searchsorted(rows, side="right")]
    return following, (following > rows) & (numbers[following] == numbers[rows])


def successors_after_reply(game: Game, rows: Columns, outputs: type[Outputs]) -> Successors:
    """The next position of the kind that the network learns, for rows from `rows_to_learn`."""
    after = rows["after_reply"].copy()
    if outputs.plays_by_afterstates():
        chooses = ~(game.outcome(after)[0] | game.is_chance(after))
        after[chooses] = game.step(after[chooses], rows["action"][chooses])
    return Successors.between(game, rows["state"], after)
