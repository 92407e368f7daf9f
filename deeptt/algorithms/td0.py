"""TD(0): learn V(s), and play the move whose afterstate is best for the mover.

y = r               if s' is final
y = r + γ·σ·Ṽ(s')   otherwise, where Ṽ is the target network

σ is −1 if the turn passes, and 1 if the same player moves again.
"""

from typing import Any, Literal

import numpy as np

from deeptt import ValueLearner, setting

Columns = dict[str, np.ndarray]  # named arrays with a row per position


class TD0(ValueLearner):
    agent_kind = "afterstate"
    presets = "td0"

    class Settings(ValueLearner.Settings):
        trace: Literal["peng", "watkins"] = setting(
            "peng learns through exploring moves, watkins does not"
        )
        target_every: int = setting("steps between copies to the target network", ge=1, le=10**9)
        play_by_target: bool = setting("the target network chooses the moves", False)

    def label(self, games: Columns) -> Columns:
        # A random move says nothing of what s is worth, so Watkins learns from the greedy one.
        action = games["greedy" if self.settings.trace == "watkins" else "action"]
        return {"state": games["state"], "action": action}

    def value_target(self, rows: Columns) -> np.ndarray:
        after = self.successors(rows)
        future = self.target_network(self.settings.target_every).state_values(after.states)
        return after.backed_up(future, self.settings.discount)

    def choosing_network(self) -> Any:
        settings = self.settings
        return (
            self.target_network(settings.target_every) if settings.play_by_target else self.online
        )
