"""Lists of moves, by name."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from deeptt.games.playouts import random_steps
from deeptt.games.protocol import Game, play_move, positions_after, states_along
from deeptt.runtime.errors import UserError

MAX_TEXT = 100_000  # characters in one board, or in one game's moves


def parse_move(game: Game, text: str, state: np.ndarray | None = None) -> int:
    """The action that a person means by `text`, legal in `state` or not."""
    legal = {} if state is None else game.legal_names(state)
    shown, text = f"{text.strip()!r:.40}", game.standard_spelling(text)
    for spelling in (str, str.lower):  # in chess, Bxc3 and bxc3 are two moves
        for action, name in legal.items():
            if "".join(spelling(name).split()) == "".join(spelling(text).split()):
                return action
    name = "".join(text.lower().split())
    if state is not None and game.is_chance(state[None])[0]:
        if name not in (outcomes := {game.outcome_name(outcome): outcome for outcome in legal}):
            choices = legal_choices(game, state)
            raise UserError(f"a throw is due, and {shown} is none of its outcomes: {choices:.400}")
        return outcomes[name]
    names = [game.move_name(action) for action in range(game.num_actions)]
    if name not in names:
        raise UserError(f"{shown} is not a move; moves run from {names[0]} to {names[-1]}")
    return names.index(name)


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


def read_move_text(game: Game, text: str) -> list[int]:
    """From names with spaces or commas between them. Numbers such as "1." are skipped."""
    check_size("the moves", text)
    return read_moves(game, _words(game, [text])[0])


def read_move_texts(game: Game, texts: list[str]) -> list[list[int]] | None:
    """Many games side by side. None if any needs a closer look by `read_move_text`."""
    if game.has_chance or type(game).legal_names is not Game.legal_names:
        return None  # a name may depend on the position
    actions = {game.move_name(action): action for action in range(game.num_actions)}
    with suppress(KeyError, ValueError):
        games = [[actions[word] for word in words] for words in _words(game, texts)]
        positions_after(game, games)
        return games if len(actions) == game.num_actions else None
    return None


def _words(game: Game, texts: list[str]) -> list[list[str]]:
    # In some games a comma is part of a name, as in OpenSpiel's x(1,1).
    steps = islice(random_steps(game, games=8), 12) if game.has_chance else ()
    shown = np.concatenate([game.initial(1), *(after for _, _, after in steps)])
    has_commas = any("," in name for state in shown for name in game.legal_names(state).values())
    split = re.compile(r"[,;]*(?:\s+|$)" if has_commas else r"[\s,;]+").split
    games = [
        [bare for word in split(text) if (bare := re.sub(r"^\d+\.+", "", word))] for text in texts
    ]
    if not game.has_chance and all(
        len(game.move_name(action)) == 1 for action in range(game.num_actions)
    ):
        return [list("".join(words)) for words in games]  # Connect Four's are usually written 4453
    return games


def write_move_text(game: Game, moves: Sequence[int]) -> str:
    words = []
    for state, move in zip(states_along(game, moves), moves, strict=False):
        word = "".join(game.legal_names(state)[move].split())
        is_clear = False
        with suppress(UserError):
            is_clear = parse_move(game, word, state) == move and not re.search("[,;:]", word)
        plain_name = game.outcome_name if game.is_chance(state[None])[0] else game.move_name
        words.append(word if is_clear else plain_name(move))
    return " ".join(words)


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
