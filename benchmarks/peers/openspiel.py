"""OpenSpiel's games and its MCTS-solver, in deeptt's terms."""

import pyspiel

NAMES = {"tictactoe": "tic_tac_toe", "ultimate": "ultimate_tic_tac_toe", "connect4": "connect_four"}


def their_game(name: str) -> pyspiel.Game:
    if name.endswith((":Othello", ":Clobber")):  # plain classes that number their moves alike
        return pyspiel.load_game(name.rpartition(":")[2].lower())
    return pyspiel.load_game(NAMES.get(name) or name.removeprefix("openspiel:"))


class Position:
    """An OpenSpiel state that speaks deeptt's actions.

    In Ultimate OpenSpiel has nine actions, and a free move takes two: a board, then a cell.
    """

    def __init__(self, name: str, moves: list[int]) -> None:
        self.is_ultimate = name == "ultimate"
        self.state = their_game(name).new_initial_state()
        for move in moves:
            self.play(move)

    def play(self, move: int) -> None:
        if self.is_ultimate and _board(self.state) is None:
            self.state.apply_action_with_legality_check(move // 9)
        self.state.apply_action_with_legality_check(move % 9 if self.is_ultimate else move)

    def legal_moves(self) -> list[int]:
        actions = self.state.legal_actions()
        if not (self.is_ultimate and actions):
            return actions
        is_free = _board(self.state) is None
        states = [self.state.child(board) for board in actions] if is_free else [self.state]
        return [9 * _board(state) + cell for state in states for cell in state.legal_actions()]

    def ask(self, bot: pyspiel.Bot) -> int:
        """The bot's move. It gets a full search for each half of a free move."""
        if not self.is_ultimate:
            return bot.step(self.state)
        state = self.state.child(bot.step(self.state)) if _board(self.state) is None else self.state
        return 9 * _board(state) + bot.step(state)


def _board(state: pyspiel.State) -> int | None:
    """The small board in which Ultimate's next action marks a cell; None if it picks a board."""
    text = state.action_to_string(state.legal_actions()[0])
    return int(text.split()[2].rstrip(":")) if text.startswith("Local board") else None


def mcts_solver(name: str, rollouts: int, seed: int) -> pyspiel.MCTSBot:
    """UCT with c = √2, one random rollout per simulation, and proven results backed up."""
    return pyspiel.MCTSBot(
        their_game(name),
        pyspiel.RandomRolloutEvaluator(1, seed),
        uct_c=2**0.5,
        max_simulations=rollouts,
        max_memory_mb=4000,
        solve=True,
        seed=seed,
        verbose=False,
    )
