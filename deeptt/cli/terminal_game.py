"""A game against an agent, typed move by move."""

import re
from typing import TYPE_CHECKING

import numpy as np

from deeptt.games.chance import throw_dice
from deeptt.games.notation.moves import legal_choices, listed, parse_move
from deeptt.games.notation.positions import Position
from deeptt.games.protocol import Game, names_along, states_along
from deeptt.runtime.errors import ResignationError, UserError

if TYPE_CHECKING:
    from deeptt.agents.agent import Agent

HELP = """Type a move, or one of these:
  hint   the move that your opponent would play in your place
  undo   take back your last move, and the replies to it
  help   this text
  quit   leave the game"""
COMMANDS = {"hint": "hint", "undo": "undo", "help": "help", "?": "help"}
COMMANDS |= dict.fromkeys(["quit", "q", "exit"], "quit")


def play(agent: "Agent", seat: int, moves: list[int], seed: int | None = None) -> int | None:
    """`moves` is changed in place, so the caller has the game however it ends.

    Returns your side, 1 or −1, if the agent has resigned.
    """
    game, you, dice = agent.game, 1 - 2 * seat, np.random.default_rng(seed).spawn(1)[0]
    print(f"You are {'XO'[seat]} against {agent.name} in {game.name}. Type help for the commands.")
    while True:
        states = states_along(game, moves)
        state, players = states[-1], game.player(states)
        [over], [result] = game.outcome(state[None])
        if game.is_chance(states)[-1]:  # each throw changes `state` in place
            for _, [outcome] in throw_dice(game, state[None], lambda rows: dice.random(len(rows))):
                print(f"The throw is {game.legal_names(state)[outcome]}.")
                moves.append(int(outcome))
            continue
        if over or players[-1] == you:
            print(f"\n{render_after(game, states[-2] if moves else state, state)}\n")
        if over:
            result *= players[-1] * you
            verdict = {1: "You win!", 0: "Draw.", -1: "You lose."}[np.sign(result)]
            print(f"{verdict} Your result: {result:+.3f}" if result % 1 else verdict)
            return None
        if players[-1] != you:
            try:
                moves.append(agent.judge(Position(tuple(moves))).move)
            except ResignationError:
                print(f"{agent.name} resigns. You win!")
                return you
            print(f"{agent.name} plays {game.legal_names(state)[moves[-1]]}.")
            continue
        yours = np.flatnonzero((players[:-1] == you) & ~game.is_chance(states[:-1]))
        answer = _ask(agent, moves, state, can_undo=len(yours) > 0)
        if isinstance(answer, int):
            moves.append(answer)
        elif answer == "undo":
            del moves[yours[-1] :]
        else:
            print("\nBye.")
            return None


def render_after(game: Game, before: np.ndarray, after: np.ndarray) -> str:
    """The board as text, with brackets around the mark that the last move has put down."""
    old, new = (game.render(state).split("\n") for state in (before, after))
    added = [
        (mark.start(), row)
        for row, (was, now) in enumerate(zip(old, new, strict=False))
        for mark in re.finditer("(?<![^ ])[XO](?![^ ])", now)  # one that stands alone
        if was.startswith((".", "-"), mark.start())
    ]
    if any(line.startswith(("X", "O", ".")) for line in new):  # make room for a bracket
        new, added = [f" {line}" for line in new], [(column + 1, row) for column, row in added]
    if added:
        column, row = min(added)  # the leftmost: Ultimate's small grid may gain a mark too
        new[row] = f"{new[row][: column - 1]}[{new[row][column]}]{new[row][column + 2 :]}"
    return "\n".join(new)


def _ask(agent: "Agent", moves: list[int], state: np.ndarray, can_undo: bool) -> int | str:
    """A legal move, "undo" or "quit", however many tries it takes."""
    game, choices = agent.game, legal_choices(agent.game, state)
    prompt = f"Your move ({choices}): " if len(game.legal_names(state)) <= 9 else "Your move: "
    while True:
        try:
            text = input(prompt)
        except (EOFError, NotImplementedError):  # the latter in a notebook that runs unattended
            return "quit"
        try:
            move = parse_move(game, text, state)
            if move in game.legal_names(state):
                return move
            fault = f"{game.move_name(move)} is not legal here"
        except UserError as error:
            fault = str(error)
        command = COMMANDS.get(text.strip().lower())
        if command == "quit" or (command == "undo" and can_undo):
            return command
        if command == "hint":
            print(_hint(agent, moves, state))
        elif command == "help":
            print(f"{HELP}\nThe last move is in brackets. Your legal moves: {choices}")
        elif command == "undo":
            print("You have no move to take back.")
        else:
            print(f"{fault}. Choose from: {choices}")


def _hint(agent: "Agent", moves: list[int], state: np.ndarray) -> str:
    found = agent.judge(Position(tuple(moves)))
    name, *later = names_along(agent.game, found.line[:6], state)
    value = f" Value for you: {found.value:+.2f}." if agent.has_values else ""
    line = f" Then: {listed(later)}" if later else ""
    return f"{agent.name} would play {name}.{value}{line}"
