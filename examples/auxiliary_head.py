"""AlphaZero with an auxiliary head, which predicts how many moves a game still lasts.

Play ignores it. It gives the layers before it one more thing to learn from each position, as
KataGo's further targets do (Wu, 2019).

deeptt train --algo examples/auxiliary_head.py:WithLength --until-unbeatable
"""

import numpy as np
from torch import Tensor

import deeptt


class WithLength(deeptt.AlphaZero):
    auxiliary_outputs = 1  # `loss` gets them as batch["auxiliary"]

    class Settings(deeptt.AlphaZero.Settings):
        length_weight: float = deeptt.setting("of the length in the loss", 0.2, ge=0)

    def label(self, games: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        rows, ends = np.arange(len(games["last"])), np.flatnonzero(games["last"])
        moves_left = ends[ends.searchsorted(rows)] - rows + 1
        return super().label(games) | {"log_length": np.log(moves_left).astype(np.float32)}

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        figures = super().loss(outputs, batch)
        length = (batch["auxiliary"][:, 0] - batch["log_length"]).square().mean()
        total = figures["total"] + self.settings.length_weight * length
        return figures | {"total": total, "length": length}
