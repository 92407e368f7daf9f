"""Rules in the forms of courses and other libraries, as plain classes. See docs/other-forms.md."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from inspect import signature
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from deeptt.games.adapters.copying import copied
from deeptt.games.adapters.members import check_spelling
from deeptt.games.adapters.numbering import sample_games
from deeptt.games.adapters.own_dice import require_no_dice
from deeptt.games.adapters.user_values import AS_PLAIN_CLASS
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

LIMITS = ("max_moves", "max_positions")


class Form:
    known_by: ClassVar[tuple[str, ...]]  # the methods that tell this form
    others: ClassVar[tuple[str, ...]] = ()  # that it calls, if they exist
    says: str  # for check-game: which form it is, and whose result a value is
    draw_at_max_moves, fast = True, False

    def __init__(self, name: str, given: Any) -> None:
        self.name, self.given = name, given
        check_spelling(name, given, (), LIMITS)
        require_no_dice(given, (*self.known_by, *self.others), None, AS_PLAIN_CLASS)
        vars(self).update({key: getattr(given, key) for key in LIMITS if hasattr(given, key)})
        call(self.prepare)

    def prepare(self) -> None:
        """Find the other members."""

    def member(self, *names: str, is_needed: bool = True) -> Any:
        """The first of these that it has."""
        found = next((name for name in names if hasattr(self.given, name)), None)
        if is_needed and not found:
            known = " and ".join(self.known_by)
            raise UserError(f"{self.name} has {known}, so it needs {' or '.join(names)} too")
        return found and getattr(self.given, found)


class Textbook(Form):
    """As in Russell and Norvig's book and in CS50's course. Players have any names."""

    known_by = ("actions", "result")
    others = ("utility", "is_terminal", "terminal_test", "terminal", "to_move", "player")

    def prepare(self) -> None:
        if hasattr(self.given, "chances"):
            raise UserError(f"{self.name} has chances(). {AS_PLAIN_CLASS}")
        first = self.member("initial", "initial_state")
        self.first = first() if callable(first) else first
        self.is_over = self.member("is_terminal", "terminal_test", "terminal")
        self.to_move = self.member("to_move", "player", is_needed=False)
        if not self.to_move and hasattr(self.first, "to_move"):
            self.to_move = lambda state: state.to_move
        self.utility = self.member("utility")
        self.takes_player = len(signature(self.utility).parameters) > 1
        if self.takes_player and not self.to_move:
            self.member("to_move", "player")
        self.x = self.to_move(copied(self.first)) if self.to_move else 1
        self.o = self._second_player() if self.takes_player else None
        if self.to_move:
            self.next_player = self._next_player
        whose = "that of the player whom it is given" if self.takes_player else "the first player's"
        self.says = f"the textbook's, with actions and result. The utility is {whose}"
        self.even = 0.0  # the utility of a draw
        if not self.takes_player:
            ends = (game[-1].position for game in sample_games(self) if game and not game[-1].moves)
            if (utilities := [*map(self.utility, ends)]) and min(utilities) >= 0:
                self.even = max(utilities) / 2  # as in chess, where a loss is 0 and a draw ½
                self.says += f", and a draw is {self.even:g}"

    def _second_player(self) -> Any:
        """Or in a puzzle None."""
        state = self.first
        for _ in range(1000):
            if self.to_move(state) != self.x:
                return self.to_move(state)
            if self.is_over(state):
                break
            state = self.play(copied(state), 1, min(self.moves(copied(state), 1), key=repr))
        return None

    def start(self) -> Any:
        return copied(self.first)

    def moves(self, state: Any, player: int) -> Any:
        return self.given.actions(state)

    def play(self, state: Any, player: int, move: Any) -> Any:
        return self.given.result(state, move)

    def _next_player(self, state: Any, player: int, move: Any) -> int:
        after = self.given.result(state, move)
        if self.is_over(after):  # where to_move may give anything
            return -player
        mover = self.to_move(after)
        if self.takes_player and mover not in (self.x, self.o):
            raise UserError(f"{self.name} does not fit deeptt: it has a third player, {mover!r}")
        return 1 if mover == self.x else -1

    def winner(self, state: Any, player: int) -> int | None:
        if not self.is_over(state):
            return None
        if not self.takes_player:
            return int(np.sign(self.utility(state) - self.even))
        theirs = 0 if self.o is None else self.utility(state, self.o)
        return int(np.sign(self.utility(state, self.x) - theirs))  # a loss may be 0, or −1


class AfterAction(NamedTuple):
    state: Any
    last_action: int | None


class LastAction(Form):
    """As in AlphaZeroFromScratch, whose rules judge a position by the action that led to it."""

    known_by = ("get_next_state", "get_value_and_terminated")
    others = ("get_initial_state", "get_valid_moves", "get_encoded_state", "change_perspective")
    says = (
        "that with get_next_state and get_value_and_terminated. The value is that of the player "
        "who has just moved"
    )

    def prepare(self) -> None:
        self.num_actions = len(self.member("get_valid_moves")(self.start().state))
        if hasattr(self.given, "get_encoded_state") and hasattr(self.given, "change_perspective"):
            self.observe = self._observe

    def start(self) -> AfterAction:
        return AfterAction(self.member("get_initial_state")(), None)

    def moves(self, position: AfterAction, player: int) -> list[int]:
        """Its search asks as player 1, so the rules may need the board turned."""
        return np.flatnonzero(self.given.get_valid_moves(self._as_x(position, player))).tolist()

    def play(self, position: AfterAction, player: int, move: int) -> AfterAction:
        return AfterAction(self.given.get_next_state(position.state, move, player), move)

    def winner(self, position: AfterAction, player: int) -> float | None:
        if position.last_action is None:
            return None
        value, is_over = self.given.get_value_and_terminated(*position)
        return -player * float(np.clip(value, -1, 1)) if is_over else None

    def render(self, position: AfterAction) -> Any:
        return position.state

    def _observe(self, position: AfterAction, player: int) -> Any:
        return self.given.get_encoded_state(self._as_x(position, player))

    def _as_x(self, position: AfterAction, player: int) -> Any:
        turn = getattr(self.given, "change_perspective", lambda state, player: state)
        return turn(position.state, player)


class EasyAI(Form):
    """The position is the game object itself."""

    known_by = ("possible_moves", "make_move")
    others = ("is_over", "scoring", "lose", "win", "switch_player")

    def prepare(self) -> None:
        self.member("is_over")
        self.turn = "current_player" if hasattr(self.given, "current_player") else "nplayer"
        self.first = self.member("current_player", "nplayer")
        self.member(*(judges := ("scoring", "lose", "win")))
        self.judge = next(name for name in judges if hasattr(self.given, name))
        self.says = f"easyAI's. {self.judge}() speaks of the player to move"

    def start(self) -> Any:
        return copied(self.given)

    def moves(self, game: Any, player: int) -> Any:
        return game.possible_moves()

    def play(self, game: Any, player: int, move: Any) -> Any:
        game.make_move(move)
        if hasattr(game, "switch_player"):
            game.switch_player()
        else:
            setattr(game, self.turn, 3 - getattr(game, self.turn))
        return game

    def next_player(self, game: Any, player: int, move: Any) -> int:
        return 1 if getattr(self.play(game, player, move), self.turn) == self.first else -1

    def winner(self, game: Any, player: int) -> int | None:
        if not game.is_over():
            return None
        value = float(getattr(game, self.judge)())
        return player * int(np.sign(-value if self.judge == "lose" else value))


def with_players(maker: partial) -> partial:
    """easyAI's classes want their players, in whom some keep a score or a place."""
    with suppress(TypeError, ValueError):
        form = signature(maker.func)
        given = form.bind_partial(*maker.args, **maker.keywords).arguments
        if form_of(maker.func) is EasyAI and "players" in form.parameters.keys() - given.keys():
            return partial(maker, players=[SimpleNamespace(), SimpleNamespace()])
    return maker


class AfterStep(NamedTuple):
    game: Any
    observation: Any
    lead: float = 0  # X's rewards so far, less O's
    is_over: bool = False


class MuZero(Form):
    """As in muzero-general."""

    known_by = ("reset", "step", "legal_actions", "to_play")
    says = "muzero-general's. A reward is that of the player who has moved, and the larger sum wins"

    def prepare(self) -> None:
        self.first = self.start().game.to_play()

    def start(self) -> AfterStep:
        game = copied(self.given)
        return AfterStep(game, game.reset())

    def moves(self, position: AfterStep, player: int) -> Any:
        return position.game.legal_actions()

    def play(self, position: AfterStep, player: int, move: Any) -> AfterStep:
        seen, reward, is_over = position.game.step(move)
        return AfterStep(position.game, seen, position.lead + player * reward, bool(is_over))

    def next_player(self, position: AfterStep, player: int, move: Any) -> int:
        if (mover := self.play(position, player, move).game.to_play()) not in (0, 1):
            raise UserError(f"{self.name} does not fit deeptt: it has a third player, {mover!r}")
        return 1 if mover == self.first else -1

    def winner(self, position: AfterStep, player: int) -> int | None:
        return int(np.sign(position.lead)) if position.is_over else None

    def observe(self, position: AfterStep, player: int) -> np.ndarray:
        """Its own, and a plane each for who is to move and for that player's lead."""
        planes = np.array(position.observation, np.float32, ndmin=3)
        added = [np.full_like(planes[:1], fact) for fact in (player > 0, player * position.lead)]
        return np.concatenate([planes, *added])

    def render(self, position: AfterStep) -> Any:
        return position.game


def form_of(given: Any) -> Callable[[str, Any], Form] | None:
    """Of a class, an instance or a module."""
    forms = (Textbook, LastAction, EasyAI, MuZero)
    fitting = (f for f in forms if all(callable(getattr(given, m, None)) for m in f.known_by))
    return next(fitting, None)
