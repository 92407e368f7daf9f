"""A player for Kaggle's ConnectX, written by `deeptt export`. It needs only NumPy.

A best-first search: walk down the most promising line, let the network judge every move at its
end, and back the values up. A board is a flat array, row by row from the top, with 1 for the
player to move and -1 for the opponent. Every value is for the player to move.
"""

import base64
import io
from functools import cache
from math import sqrt
from time import perf_counter
from typing import Any

import numpy as np

# The export fills these in. The search's constants are among the settings.
SETTINGS: dict = {}
WEIGHTS = ""

TIME_SHARE = 0.6  # of Kaggle's limit, at most


@cache
def arrays() -> list[np.ndarray]:
    with np.load(io.BytesIO(base64.b64decode(WEIGHTS))) as stored:
        return [stored[f"arr_{number}"] for number in range(len(stored.files))]


def lines() -> np.ndarray:
    """[lines, cells], with a 1 for each cell of each winning line."""
    return arrays()[0]


def observe(boards: np.ndarray) -> np.ndarray:
    """[B, 7, rows, columns]: marks, landing cells, and cells of lines that lack one mark or two."""
    rows, columns, length = SETTINGS["board"]
    planes, empty = np.empty((len(boards), 7, rows * columns), np.float32), boards == 0
    planes[:, 0], planes[:, 1], planes[:, 2] = boards > 0, boards < 0, empty
    planes[:, 2, :-columns] *= ~empty[:, columns:]
    counts = planes[:, :2] @ lines().T
    lacking = (length - counts) * (counts[:, ::-1] == 0)
    open_lines = np.concatenate([lacking == 1, lacking == 2], axis=1)
    planes[:, 3:] = (open_lines @ lines() > 0) & empty[:, None]
    return planes.reshape(-1, 7, rows, columns)


def forward(layers: list, x: np.ndarray) -> np.ndarray:
    for kind, *parts in layers:
        if kind == "linear":
            x = x @ arrays()[parts[0]] + arrays()[parts[1]]
        elif kind == "relu":
            x = np.maximum(x, x * parts[0])
        elif kind == "square":
            x = x * x
        elif kind == "flatten":
            x = x.reshape(len(x), -1)
        elif kind == "tiles":
            places, top, left = parts
            x = np.pad(x, [(0, 0), (0, 0), (top, 0), (left, 0)]) if top or left else x
            x = x.reshape(len(x), -1)[:, arrays()[places]]
        elif kind == "convolution":
            weights, bias = (arrays()[part] for part in parts)
            x = np.pad(x, [(0, 0), (0, 0), *[(weights.shape[2] // 2,) * 2] * 2])
            windows = np.lib.stride_tricks.sliding_window_view(x, weights.shape[2:], (2, 3))
            x = np.tensordot(windows, weights, ((1, 4, 5), (1, 2, 3))) + bias
            x = x.transpose(0, 3, 1, 2)
        elif kind == "residual":
            x = x + forward(parts[0], x)
        else:  # heads: an output per column, if any, and then those for the whole board
            whole = forward(parts[1], np.hstack([x.mean(axis=(2, 3)), x.max(axis=(2, 3))]))
            cells = x.transpose(0, 2, 3, 1)
            local = [forward(parts[0], cells).sum(axis=(1, 3))] if parts[0] else []
            x = np.hstack([*local, whole])[:, : parts[2]]
    return x


def values(boards: np.ndarray) -> np.ndarray:
    outputs = forward(SETTINGS["layers"], observe(boards))
    if not SETTINGS["has_q"]:
        return np.tanh(outputs[:, -1])
    q = np.tanh(outputs[:, :-1] + outputs[:, -1:] if SETTINGS["has_value"] else outputs)
    return np.where(boards[:, : q.shape[1]] == 0, q, -1).max(axis=1)


class Node:
    """A position, with a value q for each move. A proven win is above 1, the sooner the higher."""

    def __init__(self, board: np.ndarray) -> None:
        rows, columns, length = SETTINGS["board"]
        free = (board.reshape(rows, columns) == 0).sum(axis=0)
        self.moves = np.flatnonzero(free)
        count = len(self.moves)
        self.boards = np.tile(-board, (count, 1))  # as the opponent will see them
        self.boards[range(count), (free[self.moves] - 1) * columns + self.moves] = -1
        wins = (self.boards @ lines().T).min(axis=1) == -length
        if wins.any() or free.sum() == 1:
            q, self.proven = wins * (1.0 + free.sum()), (wins | (free.sum() == 1)).tolist()
        else:
            q, self.proven = -values(self.boards), [False] * count
        weights = (1 + SETTINGS["sharpness"] * (q.max() - q) / 8) ** -8  # close to a softmax
        priors = weights / weights.sum() + SETTINGS["least_prior"]
        self.bonus = (SETTINGS["c_puct"] * priors).tolist()
        self.q, self.visits = q.tolist(), [0] * count
        self.children: list[Node | None] = [None] * count
        self.review()

    def review(self) -> None:
        """Work out its value, whether that is proven, and the move to try next."""
        q, visits, total = self.q, self.visits, 1 + sum(self.visits)
        unproven = [i for i, is_proven in enumerate(self.proven) if not is_proven]
        self.value = max(q)
        self.is_proven = self.value > 1 or not unproven
        if not self.is_proven:
            exploration = sqrt(total) * (4 + total.bit_length()) / 8
            self.next = max(
                unproven, key=lambda i: q[i] + exploration * self.bonus[i] / (1 + visits[i])
            )
            best, count = max(q[i] for i in unproven), 1 + sum(visits[i] for i in unproven)
            mean = (best + sum(q[i] * visits[i] for i in unproven)) / count
            can_draw = any(is_proven and not q[i] for i, is_proven in enumerate(self.proven))
            self.value = max(mean + SETTINGS["max_share"] * (best - mean), 0 if can_draw else -1)

    def best_move(self) -> int:
        """The value of a move with few visits is trusted less."""
        margins = SETTINGS["caution"] / np.sqrt(1 + np.array(self.visits))
        return int(self.moves[np.argmax(self.q - np.where(self.proven, 0, margins))])


def simulate(root: Node, known: dict[bytes, Node]) -> None:
    """Two orders of moves that lead to one position share its node, by way of `known`."""
    path, child = [], root
    while not child.is_proven:
        node = child
        path.append(node)
        if (found := node.children[node.next]) is None:
            if (key := node.boards[node.next].tobytes()) not in known:
                known[key] = Node(node.boards[node.next])
            child = node.children[node.next] = known[key]
            break
        child = found
    for node in reversed(path):
        node.q[node.next], node.proven[node.next] = -child.value, child.is_proven
        node.visits[node.next] += 1
        node.review()
        child = node


def _field(given: Any, name: str) -> Any:
    return given.get(name) if isinstance(given, dict) else getattr(given, name, None)


def agent(observation: Any, configuration: Any) -> int:
    """Kaggle calls the last function of the file. Its marks are 1 and 2."""
    started = perf_counter()
    sizes = tuple(_field(configuration, key) for key in ("rows", "columns", "inarow"))
    if sizes != SETTINGS["board"]:
        raise ValueError(f"this player learned rows, columns and inarow {SETTINGS['board']}")
    marks = np.array(_field(observation, "board"))
    board = np.where(marks == _field(observation, "mark"), 1, -np.sign(marks)).astype(np.int8)
    limit = TIME_SHARE * (_field(configuration, "actTimeout") or 2)
    deadline, root, known = (
        started + min(SETTINGS["seconds"], limit),
        Node(board),
        dict[bytes, Node](),
    )
    while not root.is_proven and len(root.moves) > 1 and perf_counter() < deadline:
        simulate(root, known)
    return root.best_move()
