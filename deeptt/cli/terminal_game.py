"""A game against an agent, typed move by move."""

from typing import TYPE_CHECKING

import numpy as np

from deeptt.games.chance import random_moves
from deeptt.games.notation.marks import render_after
from deeptt.games.notation.moves import legal_choices, parse_move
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
        if game.is_chance(states[-1:])[0]:
            moves.append(int(random_moves(game, states[-1:], dice)[0]))
            print(f"The throw is {game.legal_names(state)[moves[-1]]}.")
            continue
        if over or players[-1] == you:
            print(f"\n{render_after(game, states[-2] if moves else state, state)}\n")
        if over:
            result *= players[-1] * you
            verdict = {1: "You win!", 0: "Draw.", -1: "You lose."}[np.sign(result)]
            print(verdict + f" Your result: {result:+.3f}" * bool(result % 1))
            return None
        if players[-1] != you:
            try:
                moves.append(agent.analyze([moves])[0].move)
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
            return _legal_move(game, text, state)
        except UserError as error:
            command, fault = COMMANDS.get(text.strip().lower()), error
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


def _legal_move(game: Game, text: str, state: np.ndarray) -> int:
    if (move := parse_move(game, text, state)) not in game.legal_names(state):
        raise UserError(f"{game.move_name(move)} is not legal here")
    return move


def _hint(agent: "Agent", moves: list[int], state: np.ndarray) -> str:
    [found] = agent.analyze([moves])
    name, *later = names_along(agent.game, found.line[:6], state)
    value = f" Value for you: {found.value:+.2f}." * agent.has_values
    return f"{agent.name} would play {name}.{value}" + f" Then: {' '.join(later)}" * bool(later)
