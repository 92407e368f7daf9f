"""Monte Carlo value regression: learn V(s) from the results of whole games.

    deeptt train --algo monte_carlo.py:MonteCarlo --game connect4 --target-scale 0.8

y = k·z     z is the game's result for the player to move in s, and k is `target_scale`
"""

import numpy as np

import deeptt

Columns = dict[str, np.ndarray]  # named arrays with a row per position


class MonteCarlo(deeptt.ValueLearner):
    agent_kind = "afterstate"  # one output, V(s). The agent tries each move and judges the result

    class Settings(deeptt.ValueLearner.Settings):
        # The network ends in tanh, which never reaches 1.
        target_scale: float = deeptt.setting("what a win is worth", 0.9, gt=0, le=1)

    def label(self, games: Columns) -> Columns:
        """What to keep in the replay buffer, from games that have ended. A row is one move."""
        return {"state": games["state"], "result": games["result"]}

    def value_target(self, rows: Columns) -> np.ndarray:
        """y for each row of a batch that was drawn from the buffer."""
        return self.settings.target_scale * rows["result"]
