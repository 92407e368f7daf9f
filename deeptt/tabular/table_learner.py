"""The learner for every rule that keeps a table over all positions of a small game."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.agents.loading import FIXED_AGENTS
from deeptt.games.policies import best_actions, legal_softmax
from deeptt.games.probe import probe
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.search.solver import is_solvable, require_solvable, solve
from deeptt.tabular.learner import TabularLearner
from deeptt.tabular.rules.q_learning import QLearningSettings
from deeptt.tabular.rules.reduced_q import ReducedQ
from deeptt.tabular.settings import TabularSettings
from deeptt.tabular.table_games import (
    Graph,
    Player,
    Update,
    all_action_values,
    choose,
    learn_from_games,
)
from deeptt.tabular.tables import Constants, Tables
from deeptt.tabular.ultimate_learner import counts_boards


class TableLearner(TabularLearner[TabularSettings]):
    def __init__(self, game: Game, settings: TabularSettings) -> None:
        if probe(game).throws_during_play or (is_solvable(game) and solve(game).options.odds.any()):
            raise UserError(
                f"{settings.algo} learns only games with no chance. Try --algo td-lambda"
            )
        require_solvable(game, settings.algo)
        super().__init__(game, settings)
        listed = solve(game)
        self.states, self.plies = listed.states, listed.plies
        seats = (listed.players < 0).astype(np.int64)
        # A state that can arise at two move numbers is listed twice, and must learn in one row.
        self.rows = listed.find(listed.states)
        children = np.where(listed.legal, self.rows[listed.children], -1).astype(np.int32)
        self.graph = Graph(children, listed.legal, listed.live, listed.results, seats)
        self.player = self.rival = self._new_player()
        if self.opponent:
            self.rival = self._fixed_player(self.opponent)

    def face(self, other: "TableLearner") -> None:
        """From now on play `other`, which learns from the same games."""
        self.rival, self.asks_opponent = other.player, False

    def play_seats(self, seats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self.game.recheck(self._own_games())
        return self.run(learn_from_games, self.graph, self.player, self.rival, seats)

    def ask_opponent(self, state: int, moves: np.ndarray) -> int:
        """In this loop a state is its row of the tables."""
        return super().ask_opponent(self.states[state], moves)

    def packed_agent(self) -> dict[str, Any]:
        rule, constants, tables = self.player
        q = all_action_values(self.graph, self.player)
        if rule == Update.FIXED:
            odds = tables.second
        elif rule in (Update.IPW_GRADIENT, Update.MC_GRADIENT):
            odds = legal_softmax(tables.second, self.graph.legal)
        else:
            odds = best_actions(np.where(self.graph.legal, q, -np.inf))
        expected = (odds * q).sum(axis=1) / np.maximum(odds.sum(axis=1), 1e-9)
        rewards = [constants.loss_reward, constants.draw_reward, constants.win_reward]
        values = np.interp(expected, rewards, [-1, 0, 1])
        return {
            "kind": "table",
            "states": self.states,
            "odds": odds.astype(np.float32)[self.rows],
            "values": values[self.rows],
        }

    def tables(self) -> dict[str, np.ndarray]:
        return self.player.tables._asdict()

    def _own_games(self) -> Iterator[tuple[np.ndarray, list[int]]]:
        """As it now plays both sides. The run's own random numbers stay as they are."""
        graph, rng = self.graph, np.random.default_rng()
        while True:
            position, moves = 0, []
            while graph.live[position]:
                moves.append(choose(graph, self.player, position, graph.seats[position], rng))
                position = graph.children[position, moves[-1]]
            yield self.states[0], moves

    def _new_player(self) -> Player:
        algo, given = self.settings.algo, self.settings.model_dump()
        if algo in FIXED_AGENTS:
            return self._fixed_player(FIXED_AGENTS[algo](self.game, algo))
        rule = Update[algo.upper().replace("-", "_")]
        if rule == Update.AFTERSTATE_TD:
            given["loss_reward"] = 0
        constants = Constants(
            **{key: float(given[key]) for key in Constants._fields if key in given}
        )
        tables = self._empty_tables(int(constants.batch_games) * self.game.max_moves)
        tables.values[:] = constants.move_reward  # what count-td takes a new position to be worth
        return Player(rule.value, constants, tables)

    def _fixed_player(self, agent: Agent) -> Player:
        """The agent as a table of odds, if it can say what they are."""
        tables, odds = self._empty_tables(0), agent.move_odds(self.states[self.graph.live])
        if odds is None:
            self.ask_opponent_from_python()
        else:
            tables.second[self.graph.live] = odds
        return Player(Update.FIXED.value, Constants(), tables)

    def _empty_tables(self, batch_rows: int) -> Tables:
        shape = self.graph.legal.shape
        return Tables(
            values=np.zeros(shape),
            counts=np.zeros(shape, np.int64),
            second=np.zeros(shape),
            batch=np.zeros((batch_rows, 5)),
            totals=np.zeros(2, np.int64),
        )


def q_learner(game: Game, settings: QLearningSettings) -> TabularLearner:
    """A game of small boards has too many positions for a table, and is seen a board at a time."""
    return TableLearner(game, settings) if counts_boards(game) is None else ReducedQ(game, settings)
