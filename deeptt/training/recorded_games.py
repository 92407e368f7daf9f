"""`--records`: before self-play, recorded games pass through the learner as its own games would."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import ceil
from pathlib import Path

import numpy as np

from deeptt.games.names import require_recorded_game
from deeptt.games.notation.formats import RESULTS, Record
from deeptt.games.notation.moves import read_move_texts
from deeptt.games.notation.records import position_in, read_records_file
from deeptt.games.protocol import Game, positions_after
from deeptt.learning import checks
from deeptt.learning.learner import Learner
from deeptt.learning.replay import Columns
from deeptt.learning.rows import has_replies, rows_to_learn
from deeptt.runtime import ranks
from deeptt.runtime.errors import UserError
from deeptt.settings import RunSettings
from deeptt.training.progress import ProgressBar
from deeptt.training.saving import require_finite
from deeptt.training.state import RunState

BATCHES_AT_A_TIME = 16  # so many batches' worth of games are stored, and then as many steps taken
_SPELT = {text.lower(): result for result, text in RESULTS.items()}


def read_records(game: Game, settings: RunSettings) -> list[list[int]]:
    """The moves of each game in the run's file of records, if it has one. All are checked."""
    if (given := getattr(settings, "records", None)) is None:
        return []
    path, names = Path(given), set()
    records = read_records_file(path)
    for number, record in enumerate(records, start=1):
        if (record.game, record.source) not in names:
            names.add((record.game, record.source))
            with _naming(number, path):
                require_recorded_game("it", record, game)
    is_plain = not any(record.board or record.sgf for record in records)
    games = read_move_texts(game, [record.moves for record in records]) if is_plain else None
    if games is None:  # one by one is slow, but reads more forms, and finds the game at fault
        games = []
        for number, record in enumerate(records, start=1):
            with _naming(number, path):
                if (position := position_in(game, record)).board:
                    raise UserError("it begins at a board, and training needs whole games")
            games.append([*position.moves])
    ends = positions_after(game, games)
    is_whole, results = game.outcome(ends)
    for i, result in enumerate(np.sign(results * game.player(ends)).tolist()):
        if records[i].source:  # in tournaments, players resign and run out of time
            is_whole[i] &= _SPELT.get(records[i].result.lower(), result) == result
            continue
        with _naming(i + 1, path):
            _check_result(records[i], int(result) if is_whole[i] else None)
    if not is_whole.any():
        raise UserError(f"{path} has no finished game")
    if len(others := np.flatnonzero(~is_whole) + 1):
        listed = ", ".join(map(str, others[:10])) + (", ..." if len(others) > 10 else "")
        logging.getLogger(__name__).warning("%s: unfinished games are left out: %s", path, listed)
    return [moves for moves, is_kept in zip(games, is_whole, strict=True) if is_kept]


def pretrain(
    state: RunState, bar: ProgressBar, is_late: Callable[[], bool], save: Callable[[], None]
) -> None:
    """Make the run's remaining passes over its recorded games, and save after each."""
    assert isinstance(state.learner, Learner)
    games, state.recorded_games = state.recorded_games, []
    bar.say(f"Learning from {len(games):,} recorded games first.")
    bar.activity = f"in pass {int(state.record_passes) + 1} over the records"
    for passes in learn_from_records(state.learner, games, state.record_passes):
        state.record_passes = passes
        state.take_metrics({})
        if is_late():
            return
        if passes.is_integer():
            save()
        bar.activity = f"in pass {int(passes) + 1} over the records"


def learn_from_records(
    learner: Learner, games: list[list[int]], done: float = 0
) -> Iterator[float]:
    """It goes on after `done` passes. Wherever a run can stop, it yields the passes made so far."""
    settings = learner.settings
    batches = sum(map(len, games)) / settings.batch_size
    parts = min(ceil(batches / BATCHES_AT_A_TIME), len(games))
    steps = ceil(batches / parts)  # the same on every rank, since each step waits for all
    for part in range(int(done * parts + 1e-6), settings.record_passes * parts):
        # A seed for each pass, so that a resumed run has no order to restore.
        rng = np.random.default_rng([settings.seed, ranks.rank(), part // parts])
        numbers = rng.permutation(len(games))[part % parts :: parts]
        with learner.network.at_full_speed():
            _store(learner, [games[number] for number in numbers])
            for _ in range(steps if len(learner.replay) else 0):
                learner.learn()
        require_finite(learner)
        yield (part + 1) / parts


@contextmanager
def _naming(number: int, path: Path) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"game {number} of {path}: {error}") from None


def _check_result(record: Record, result: int | None) -> None:
    stated = record.result.lower()
    if result is None and stated != RESULTS[None]:
        raise UserError("its moves stop before the end. To leave it out, write result: unfinished")
    if _SPELT.get(stated, result) != result:
        raise UserError(f"it says result: {record.result}, but its moves give: {RESULTS[result]}")


def _store(learner: Learner, move_lists: list[list[int]]) -> None:
    game = learner.game
    games, ends = _replayed(game, move_lists)
    if learner.searcher:
        learner.searcher.start_iteration()
    is_chosen = ~game.is_chance(games["state"])
    chosen = {name: column[is_chosen] for name, column in games.items()}
    notes = checks.columns(learner.annotate, learner.annotate(chosen), is_chosen.sum())
    games |= {name: column[is_chosen.cumsum() - 1] for name, column in notes.items()}
    # Against an opponent the buffer has this form too, as if the learner had made every move.
    rows = (
        rows_to_learn(game, games, ends, learner.network.outputs)
        if has_replies(game, learner.settings.has_opponent)
        else games
    )
    try:
        with checks.naming_mistakes(learner):
            if rows:
                learner.store(rows)
    except checks.MissingColumnError as error:
        raise UserError(
            f"{error}. For --records, annotate() must add the notes of choose_moves()"
        ) from error


def _replayed(game: Game, move_lists: list[list[int]]) -> tuple[Columns, np.ndarray]:
    """A row per move, as self-play gives them, and each game's final position."""
    lengths, actions = np.array([*map(len, move_lists)]), np.concatenate(move_lists)
    firsts, now = lengths.cumsum() - lengths, game.initial(len(move_lists))
    states = game.initial(len(actions))
    for ply in range(lengths.max()):
        going = np.flatnonzero(lengths > ply)
        states[firsts[going] + ply] = now[going]
        now[going] = game.step(now[going], actions[firsts[going] + ply])
    for_x = (game.outcome(now)[1] * game.player(now)).repeat(lengths)
    last = np.isin(np.arange(len(actions)), firsts + lengths - 1)
    return {
        "state": states,
        "action": actions,
        "last": last,
        "result": for_x * game.player(states),
    }, now
