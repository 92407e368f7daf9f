"""Remembering what slow rules have answered. Replay asks about the same positions many times."""

from collections.abc import Callable

import numpy as np

MAX_BYTES = 100e6
ENTRY_BYTES = 150  # Python's own, for each key and answer


class Memo:
    def __init__(self, compute: Callable[..., np.ndarray]) -> None:
        """`compute` takes arrays with a row per position, and returns one."""
        self.compute = compute
        self.known: dict[bytes, bytes] = {}

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        if not (count := len(arrays[0])):
            return self.compute(*arrays)
        rows = np.hstack([one.reshape(count, -1).astype(np.int16) for one in arrays])
        keys, known = rows.view(f"V{rows[0].nbytes}")[:, 0].tolist(), self.known
        if new := {key: i for i, key in enumerate(keys) if key not in known}:
            answers = self.compute(*(one[[*new.values()]] for one in arrays))
            self.shape, self.dtype = answers.shape[1:], answers.dtype
            known.update(zip(new, map(np.ndarray.tobytes, answers), strict=True))
            if len(known) * (ENTRY_BYTES + rows[0].nbytes + answers[0].nbytes) > MAX_BYTES:
                self.forget()
        joined = bytearray().join([known[key] for key in keys])
        return np.frombuffer(joined, self.dtype).reshape(count, *self.shape)

    def forget(self) -> None:
        self.known = {}  # a new one, since another thread may be reading the old
