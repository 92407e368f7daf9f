"""deeptt's Connect Four as Pgx shows it. It needs neither Pgx nor JAX."""

from deeptt.games.builtin.connect import Connect
from deeptt.games.builtin.lines import LineGame
from deeptt.games.compiled import Compiled


class PlainConnectFour(Connect):
    """Shows only the two planes of marks, as Pgx does, so that one network fits both."""

    def __init__(self) -> None:
        super().__init__()
        self.threat_levels = 0
        self.observation_shape = (2, self.rows, self.columns)

    def basic_rules(self) -> Compiled:
        return super().basic_rules()._replace(observe=LineGame.basic_rules(self).observe)
