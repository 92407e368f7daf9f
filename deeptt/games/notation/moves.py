"""Lists of moves, by name."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from deeptt.games.protocol import Game, play_move, positions_after, states_along
from deeptt.runtime.errors import UserError

MAX_TEXT = 100_000  # characters in one board, or in one game's moves
MAX_WORDS = 40  # in a move's name
MAX_SCORE = 21  # that follows the moves in Pons' sets of Connect Four positions


def parse_move(game: Game, text: str, state: np.ndarray | None = None) -> int:
    """The action that a person means by `text`, legal in `state` or not."""
    legal = {} if state is None else game.legal_names(state)
    shown, text = f"{text.strip()!r:.40}", game.standard_spelling(text)
    for spelling in (str, str.lower):  # in chess, Bxc3 and bxc3 are two moves
        for action, name in legal.items():
            if "".join(spelling(name).split()) == "".join(spelling(text).split()):
                return action
    name = _squeezed(text)
    if state is not None and game.is_chance(state[None])[0]:
        if name not in (outcomes := {_squeezed(game.outcome_name(one)): one for one in legal}):
            choices = legal_choices(game, state)
            raise UserError(f"a throw is due, and {shown} is none of its outcomes: {choices:.400}")
        return outcomes[name]
    names = [game.move_name(action) for action in range(game.num_actions)]
    if name not in (squeezed := [*map(_squeezed, names)]):
        raise UserError(f"{shown} is not a move; moves run from {names[0]} to {names[-1]}")
    return squeezed.index(name)


def legal_choices(game: Game, state: np.ndarray) -> str:
    names = sorted(game.legal_names(state).values(), key=lambda name: (len(name), name))
    return (", " if any(" " in name for name in names) else " ").join(names)


def read_moves(game: Game, moves: Iterable[Any]) -> list[int]:
    """The actions of a game from its start. Each move is an action or a name."""
    actions, state = list[int](), game.initial(1)[0]
    for number, move in enumerate(moves, start=1):
        action = _named_action(game, state, move, number) if isinstance(move, str) else move
        state = play_move(game, state, action, number)
        actions.append(int(action))
    return actions


def read_move_text(game: Game, text: str, start: np.ndarray | None = None) -> list[int]:
    """From names with spaces or commas between them, perhaps numbered and with marks such as ?!"""
    check_size("the moves", text)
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
    if game.has_chance or type(game).legal_names is not Game.legal_names:
        return None  # a name may depend on the position
    actions = {game.move_name(action): action for action in range(game.num_actions)}
    is_run, has_spaces = _runs_together(game), any(" " in name for name in actions)
    with suppress(KeyError, ValueError):
        words = [[*text] if is_run and " " not in text else text.split(" ") for text in texts]
        positions_after(game, games := [[actions[word] for word in some] for some in words])
        return games if len(actions) == game.num_actions and not has_spaces else None
    return None


def write_move_text(game: Game, moves: Sequence[int], start: np.ndarray | None = None) -> str:
    words = []
    for state, move in zip(states_along(game, moves, start), moves, strict=False):
        name, is_clear = game.legal_names(state)[move], False
        with suppress(UserError):
            is_clear = _next_move(game, state, [*_words(name), ","], 1) == (move, len(_words(name)))
        plain_name = game.outcome_name if game.is_chance(state[None])[0] else game.move_name
        words.append(name if is_clear else plain_name(move))
    return (", " if any(" " in word for word in words) else " ").join(words)


def _read_words(game: Game, text: str, start: np.ndarray | None) -> list[int]:
    text, is_run = unicodedata.normalize("NFC", text).replace("\ufeff", ""), _runs_together(game)
    scored = re.fullmatch(r"\s*(\d\d+)[ \t]+([-+]?\d\d?)\s*", text) if is_run else None
    if scored and int(scored[2]) <= MAX_SCORE:
        raise UserError(
            f"the last number, {scored[2]}, may be a score. If so, leave it out. If it is a move, "
            "leave out the space before it"
        )
    words, actions = _words(text.rstrip().rstrip(",;"))[::-1], list[int]()  # the next is the last
    state, number = game.initial(1)[0] if start is None else start, 0
    is_numbered, follows_number = bool(re.match(r"\s*1\.+\s*[^\s.]", text)), False
    while words:
        if words[-1] in ",;":
            words.pop()
            continue
        label = re.fullmatch(r"([0-9]{1,9})(\.+)(.*)", words[-1])
        if label and is_numbered and not follows_number:
            again = [number] * (label[2] == "...")  # as in chess, before the second side's move
            if int(label[1]) in (number + 1, len(actions) + 1, *again):
                words[-1:], number = [label[3]] * bool(label[3]), int(label[1])
                if not (follows_number := bool(words)):
                    raise UserError(f"no move follows {label[0]} If that is a move, drop its dot")
                continue
        if label and not label[3] and len(words) > 1:
            raise UserError(f"{label[0]} is out of turn: the moves' numbers must count from 1")
        if len(words) == 1:
            words[-1] = words[-1].removesuffix(".") or words[-1]
        if is_run and words[-1][0] not in "?!":
            words[-1:] = re.findall(r"[^?!][?!]*", words[-1])[::-1]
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


def _bare(words: list[str]) -> str:
    return " ".join(words).lower().rstrip("?!.")


def _squeezed(name: str) -> str:
    return "".join(name.lower().split())


@lru_cache(16)
def _runs_together(game: Game) -> bool:
    """Whether moves need nothing between them, as in Connect Four's 4453."""
    names = map(game.move_name, range(game.num_actions))
    return not game.has_chance and all(len(name) == 1 for name in names)


def check_size(what: str, text: str) -> None:
    if len(text) > MAX_TEXT:
        raise UserError(f"{what} may have at most {MAX_TEXT:,} characters, not {len(text):,}")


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
