"""DQN: learn Q(s, a), and play the legal move with the highest value.

y = r                   if s' is final
y = r + γ·σ·Q̃(s', a*)   otherwise, where Q̃ is the target network

σ is −1 if the turn passes, and 1 if the same player moves again.
a* is the best legal move in s' by Q̃, or in Double DQN by the online network, so that one
network's overestimate is not also its own judge.
"""

from typing import Any

import numpy as np

from deeptt import Game, ValueLearner, setting

Columns = dict[str, np.ndarray]  # named arrays with a row per position


class DQN(ValueLearner):
    presets = "dqn"

    class Settings(ValueLearner.Settings):
        double: bool = setting("Double DQN: the online network picks the next move")
        dueling: bool = setting("add an output that all moves share to each Q", True, fixed=True)
        target_every: int = setting("steps between copies to the target network", ge=1, le=10**9)
        play_by_target: bool = setting("the target network chooses the moves", False)

    def __init__(self, game: Game, settings: Settings) -> None:
        self.agent_kind = "q" if settings.dueling else "plain-q"
        super().__init__(game, settings)

    def label(self, games: Columns) -> Columns:
        return {"state": games["state"], "action": games["action"]}

    def value_target(self, rows: Columns) -> np.ndarray:
        after = self.successors(rows)
        legal = self.game.legal(after.states)
        q = self.target_network(self.settings.target_every).action_values(after.states, legal)
        ranking = self.online.action_values(after.states, legal) if self.settings.double else q
        future = q[np.arange(len(q)), ranking.argmax(axis=1)]
        return after.backed_up(future, self.settings.discount)

    def choosing_network(self) -> Any:
        settings = self.settings
        return (
            self.target_network(settings.target_every) if settings.play_by_target else self.online
        )
