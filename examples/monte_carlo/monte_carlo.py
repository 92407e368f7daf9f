"""Monte Carlo value regression: learn V(s) from the results of whole games.

y = k·z     z is the game's result for the player to move in s, and k is `target_scale`

docs/architecture.md walks through this file, and says how to add it to deeptt.
"""

import numpy as np

from deeptt.learning.replay import Columns
from deeptt.learning.value_learner import ValueLearner, ValueSettings
from deeptt.settings import setting


class MonteCarloSettings(ValueSettings):
    # The network ends in tanh, which never reaches 1.
    target_scale: float = setting("what a won game is worth as a target", gt=0, le=1)


class MonteCarlo(ValueLearner[MonteCarloSettings]):
    agent_kind = "afterstate"  # one output, V(s). The agent tries each move and judges the result

    def label(self, games: Columns) -> Columns:
        """What to keep in the replay buffer, from games that have ended. A row is one move."""
        return {"state": games["state"], "result": games["result"]}

    def value_target(self, rows: Columns) -> np.ndarray:
        """y for each row of a batch that was drawn from the buffer."""
        return self.settings.target_scale * rows["result"].astype(np.float32)
