"""Moves by name: a single one, a list, or a game's as text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from deeptt.games.probe import probe
from deeptt.games.protocol import Game, play_move, states_along
from deeptt.runtime.errors import UserError

MAX_TEXT = 100_000  # characters in one board, or in one game's moves
MAX_WORDS = 40  # in a move's name
MAX_SCORE = 21  # that follows the moves in Pons' sets of Connect Four positions
CELL = re.compile(r"(?i)pass|[a-z][0-9]{1,2}")
JOINED = re.compile("(?i)(?:pass|[a-z][0-9]{1,2}){2,}")  # as in f5d6c3
PASSES = ("--", "pa", "ps")  # as Othello's programs write one


def parse_move(game: Game, text: str, state: np.ndarray | None = None) -> int:
    """The action that a person means by `text`, legal in `state` or not."""
    legal = {} if state is None else game.legal_names(state)
    shown, typed = f"{text.strip()!r:.40}", "".join(game.standard_spelling(text).split())
    is_chance = state is not None and game.is_chance(state[None])[0]
    plain_name = game.outcome_name if is_chance else game.move_name
    moves = legal if is_chance else range(game.num_actions)
    # Spaces and case decide only where they must: in chess, Bxc3 and bxc3 are two moves.
    spellings: list = [str.split, _squeezed, lambda name: _squeezed(name).lower()]
    for spelling in spellings + [_bare_words] * game.has_own_moves:
        meant = spelling(game.standard_spelling(text))
        if fitting := [move for move, name in legal.items() if spelling(name) == meant]:
            return fitting[0]
    for move in moves:
        if "".join(plain_name(move).lower().split()) == typed.lower():
            return move
    if re.fullmatch("#[0-9]{1,5}", typed) and int(typed[1:]) in moves:  # an action's own number
        return int(typed[1:])
    if state is not None and is_chance:
        choices = legal_choices(game, state)
        raise UserError(f"a throw is due, and {shown} is none of its outcomes: {choices:.400}")
    if state is not None and game.has_own_moves:
        raise UserError(f"{shown} is not a legal move, such as {next(iter(legal.values()), '')}")
    first, last = game.move_name(0), game.move_name(game.num_actions - 1)
    raise UserError(f"{shown} is not a move; moves run from {first} to {last}")


def legal_choices(game: Game, state: np.ndarray) -> str:
    return listed(sorted(game.legal_names(state).values(), key=lambda name: (len(name), name)))


def read_moves(game: Game, moves: Iterable[Any]) -> list[int]:
    """The actions of a game from its start. Each move is an action or a name."""
    actions, state = list[int](), game.initial(1)[0]
    for number, move in enumerate(moves, start=1):
        action = _named_action(game, state, move, number) if isinstance(move, str) else move
        state = play_move(game, state, action, number)
        actions.append(int(action))
    return actions


def read_own_moves(game: Any, moves: Iterable[Any]) -> list[int]:
    """`read_moves` for a game that `has_own_moves`. Each is one of those, or a name."""
    actions, state = list[int](), game.initial(1)[0]
    for number, move in enumerate(moves, start=1):
        if (action := game.action_of(state, move)) is None and isinstance(move, str):
            action = _named_action(game, state, move, number)
        if action is None:
            legal = [*game.own_moves(state).values()]
            cause = f"is illegal. Legal there: {legal!r:.400}" if legal else "comes after the end"
            raise UserError(f"move {number}, {move!r:.80}, {cause}")
        state = play_move(game, state, action, number)
        actions.append(action)
    return actions


def own_along(game: Any, moves: Sequence[int], start: np.ndarray | None = None) -> list:
    """The game's own moves, for actions that are played one after another."""
    pairs = zip(states_along(game, moves, start), moves, strict=False)
    return [game.own_moves(state)[move] for state, move in pairs]


def read_move_text(game: Game, text: str, start: np.ndarray | None = None) -> list[int]:
    """From names with spaces or commas between them, perhaps numbered and with marks such as ?!"""
    check_size("the moves", text)
    try:
        return _read_lines(game, text, start)
    except UserError as error:
        fault, state = error, game.initial(1)[0] if start is None else start
    try:
        moves = game.read_other_notation(text, state)
    except UserError:
        if ":" in text:  # or it was meant as names
            raise
        moves = None
    if moves is None and (items := re.fullmatch(r"(?s)\s*\[([^\[\]]+)\]\s*", text)):
        return _read_words(game, re.sub("['\"]", "", items[1]), start)  # as Python prints a list
    if moves is None:
        raise fault
    return moves


def forced_pass(game: Game, state: np.ndarray) -> int | None:
    """The action that passes, if it is the only one. Transcripts leave that out."""
    if game.legal(state[None]).sum() != 1:
        return None
    [(action, name)] = game.legal_names(state).items()
    return action if name.lower() == "pass" else None


def _read_lines(game: Game, text: str, start: np.ndarray | None) -> list[int]:
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) > 1:
        each: list[list[int]] = []
        with suppress(UserError):
            each = [_read_words(game, line, start) for line in lines]
        if max(map(len, each), default=0) > 2:
            raise UserError(
                f"these {len(lines)} lines may be one game, or a game each. Put one game's moves "
                "on one line, and in a record of several games, begin each with 'moves:'"
            )
    return _read_words(game, text, start)


def read_move_texts(game: Game, texts: list[str]) -> list[list[int]] | None:
    """Many games side by side. None if any needs a closer look by `read_move_text`."""
    actions = {game.move_name(action): action for action in range(game.num_actions)}
    if len(actions) < game.num_actions or any(" " in name for name in actions):
        return None
    for state in np.concatenate([states for _, states in probe(game).playouts]):
        if any(actions.get(name) != move for move, name in game.legal_names(state).items()):
            return None  # a name depends on the position
    actions = {name.lower(): action for name, action in actions.items()}
    if len(actions) < game.num_actions:  # case matters
        return None
    try:
        games = [[*map(actions.__getitem__, _plain_names(game, text.lower()))] for text in texts]
        return _with_forced_passes(game, games, actions.get("pass", -1))
    except (KeyError, ValueError):
        return None


def _plain_names(game: Game, text: str) -> Iterable[str]:
    if _runs_together(game) and " " not in text:
        return text
    if JOINED.fullmatch(text):
        return CELL.findall(text)
    words = text.split(" ")
    is_numbered = words[::3] == [f"{number + 1}." for number in range(len(words[::3]))]
    return [word for i, word in enumerate(words) if i % 3] if is_numbered else words


def _with_forced_passes(game: Game, games: list[list[int]], passing: int) -> list[list[int]]:
    """All are played side by side. An illegal move raises ValueError."""
    ends = np.fromiter(map(len, games), int).cumsum()
    places, written = np.append(0, ends[:-1]), np.fromiter(chain.from_iterable(games), int)
    going, ply = np.flatnonzero(places < ends), 0
    states = game.initial(len(going))
    while len(going):
        moves, is_left_out = written[places[going]], np.zeros(len(going), bool)
        if passing >= 0:
            legal = game.legal(states)
            is_left_out = legal[:, passing] & (legal.sum(axis=1) == 1) & (moves != passing)
        for number in going[is_left_out].tolist():
            games[number].insert(ply, passing)
        states = game.step(states, np.where(is_left_out, passing, moves))
        places[going] += ~is_left_out
        is_on, ply = places[going] < ends[going], ply + 1
        going, states = going[is_on], states[is_on]
    return games


def write_move_text(game: Game, moves: Sequence[int], start: np.ndarray | None = None) -> str:
    words, needs_commas = [], False
    for state, move in zip(states_along(game, moves, start), moves, strict=False):
        name, is_clear = (names := game.legal_names(state))[move], False
        needs_commas |= any(other.startswith(f"{name} ") for other in names.values())
        with suppress(UserError):
            is_clear = _next_move(game, state, [*_words(name), ","], 1) == (move, len(_words(name)))
        plain_name = game.outcome_name if game.is_chance(state[None])[0] else game.move_name
        words.append(name if is_clear else plain_name(move))
    return ", ".join(words) if needs_commas else listed(words)


def listed(names: list[str]) -> str:
    return (", " if any(" " in name for name in names) else " ").join(names)


def _read_words(game: Game, text: str, start: np.ndarray | None) -> list[int]:
    text = unicodedata.normalize("NFC", text).replace("\ufeff", "")
    state = game.initial(1)[0] if start is None else start
    scored = re.fullmatch(r"\s*\d\d+[ \t]+([-+]?\d\d?)\s*", text)
    if scored and int(scored[1]) <= MAX_SCORE and _may_run_on(game, state):
        raise UserError(
            f"the last number, {scored[1]}, may be a score. If so, leave it out. If it is a move, "
            "leave out the space before it"
        )
    words = _words(text.rstrip().rstrip(",;"))[::-1]  # a stack: the next word is the last
    actions: list[int] = []
    is_numbered, number, follows_number = bool(re.match(r"\s*1\.+\s*[^\s.]", text)), 0, False
    while words:
        if words[-1] in ",;":
            words.pop()
            continue
        label = re.fullmatch(r"([0-9]{1,9})(\.+)(.*)", words[-1])  # as in 2. or 2.e4
        label = None if label and words[-1] in game.legal_names(state).values() else label
        if label and is_numbered and not follows_number:
            is_repeated = label[2] == "..." and int(label[1]) == number  # as in chess, for Black
            if is_repeated or int(label[1]) in (number + 1, len(actions) + 1):
                words[-1:], number, follows_number = label[3].split(), int(label[1]), True
                if not words:
                    raise UserError(f"no move follows {label[0]} If that is a move, drop its dot")
                continue
        if label and not label[3] and len(words) > 1:
            raise UserError(f"{label[0]} is out of turn: the moves' numbers must count from 1")
        if len(words) == 1:
            words[-1] = words[-1].removesuffix(".") or words[-1]
        if words[-1][0] not in "?!#" and _may_run_on(game, state):
            words[-1:] = re.findall(r"[^?!][?!]*", words[-1])[::-1]
        if JOINED.fullmatch(words[-1]) and words[-1] not in game.legal_names(state).values():
            words[-1:] = CELL.findall(words[-1])[::-1]
        passing = forced_pass(game, state)
        if passing is not None and words[-1].lower().rstrip("?!") not in ("pass", f"#{passing}"):
            state = play_move(game, state, passing, len(actions) + 1)
            actions.append(passing)
            del words[len(words) - (words[-1].lower() in PASSES) :]
            continue
        action, count = _next_move(game, state, words[: -MAX_WORDS - 1 : -1], len(actions) + 1)
        state, follows_number = play_move(game, state, action, len(actions) + 1), False
        actions.append(action)
        del words[-count:]
    return actions


def _next_move(game: Game, state: np.ndarray, words: list[str], number: int) -> tuple[int, int]:
    """The action that `words` begin with, and how many of them name it."""
    found: dict[int, int] = {}
    for action, name in game.legal_names(state).items():
        for own in (_words(name), _words("".join(name.split()))):
            if _bare(own) == _bare(typed := words[: len(own)]):
                found[len(own)] = action if own == typed else found.get(len(own), action)
    if (count := max(found, default=1)) > 1:
        if len({*found.values()}) > 1 and words[count : count + 1] not in ([], [","], [";"]):
            raise UserError(f"move {number} has two readings. Put commas between the moves")
        return found[count], count
    with suppress(UserError):
        return _named_action(game, state, words[0], number), 1
    return _named_action(game, state, words[0].rstrip("?!") or words[0], number), 1


def _words(text: str) -> list[str]:
    """A comma is a word too, since it may be part of a name, as in OpenSpiel's x(1,1)."""
    return re.findall(r"[,;]|[^\s,;]+", text)


def _squeezed(name: str) -> str:
    return "".join(name.split())


def _bare_words(name: str) -> list[str]:
    """So that (0,1) may be typed as 0 1."""
    return re.findall(r"[^\s,()\[\]'\"]+", name.lower()) or [name]


def _bare(words: list[str]) -> str:
    return " ".join(words).lower().rstrip("?!.")


@lru_cache(16)
def _runs_together(game: Game) -> bool:
    """Whether moves need nothing between them, as in Connect Four's 4453."""
    return all(len(game.move_name(action)) == 1 for action in range(game.num_actions))


def _may_run_on(game: Game, state: np.ndarray) -> bool:
    return _runs_together(game) and not game.is_chance(state[None])[0]


def check_size(what: str, text: str) -> None:
    if len(text) > MAX_TEXT:
        raise UserError(
            f"too large: {what} may have at most {MAX_TEXT:,} characters, not {len(text):,}"
        )


def _named_action(game: Game, state: np.ndarray, name: str, number: int) -> int:
    if not (legal := game.legal_names(state)):
        raise UserError(f"move {number} ({name:.40}) comes after the end of the game")
    try:
        action = parse_move(game, name, state)
    except UserError as error:
        raise UserError(f"move {number}: {error}") from None
    if action not in legal:
        choices = legal_choices(game, state)
        raise UserError(f"move {number} ({name.strip()}) is illegal. Legal there: {choices:.400}")
    return action
