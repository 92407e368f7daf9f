"""The replay buffer."""

from typing import Any

import numpy as np

Columns = dict[str, np.ndarray]  # named arrays with one row per position


def widened(column: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Observations may be bytes at first, and hold fractions later."""
    is_too_narrow = column.dtype == np.uint8 and values.dtype.kind == "f"
    return column.astype(values.dtype) if is_too_narrow else column


def joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class ReplayBuffer:
    """A ring of the latest `capacity` rows, allocated once."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.columns: Columns = {}  # shaped after the first rows that arrive
        self.added = 0

    def __len__(self) -> int:
        return min(self.added, self.capacity)

    def add(self, rows: Columns) -> None:
        count = len(next(iter(rows.values())))
        # Of more rows than fit, only the last are kept.
        places = (self.added + np.arange(count)[-self.capacity :]) % self.capacity
        for name, values in rows.items():
            if name not in self.columns:
                self.columns[name] = np.zeros((self.capacity, *values.shape[1:]), values.dtype)
            self.columns[name] = widened(self.columns[name], values)
            self.columns[name][places] = values[-self.capacity :]
        self.added += count

    def draw(
        self, count: int, share: float, rng: np.random.Generator, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Places at random from the newest `share` of all rows that were ever added, as far as
        kept. `weights` has one for each row of `filled`."""
        window = min(len(self), max(count, round(share * self.added)))
        if weights is None:
            return (self.added - 1 - rng.integers(window, size=count)) % self.capacity
        first = (self.added - window) % self.capacity
        sums = np.roll(weights, -first)[:window].cumsum(dtype=float)
        draws = sums.searchsorted(rng.random(count) * sums[-1], side="right")
        return (first + draws.clip(max=window - 1)) % self.capacity

    def rows(self, places: np.ndarray) -> Columns:
        return {name: column.take(places, axis=0) for name, column in self.columns.items()}

    def filled(self) -> Columns:
        """Views of all rows in ring order, where row i + 1 follows row i unless i is the newest."""
        return {name: column[: len(self)] for name, column in self.columns.items()}

    def state_dict(self) -> dict[str, Any]:
        return {"columns": self.filled(), "added": self.added}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.added = 0
        if state["columns"]:
            self.add({name: np.asarray(column) for name, column in state["columns"].items()})
        self.added = int(state["added"])
