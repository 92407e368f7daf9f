"""Small games with only the four methods, each with one thing that is hard to number or encode."""

from dataclasses import dataclass, field
from enum import Enum


class Colour(Enum):
    RED = 1
    BLUE = -1


@dataclass
class Field:
    pawns: dict = field(default_factory=dict)
    resting: frozenset = frozenset({"hare", "toad"})


class Hoppers:
    """Hexapawn, in which a move also names an animal. Sets of text have no fixed order."""

    def start(self):
        return Field({(r, c): Colour(1 - r) for r in (0, 2) for c in range(3)})

    def moves(self, position, player):
        pawns, steps = position.pawns, set()
        for (r, c), colour in pawns.items():
            for side in (-1, 0, 1):
                there = pawns.get((r + player, c + side))
                if colour.value == player and there == (Colour(-player) if side else None):
                    steps |= {(name, (r, c), (r + player, c + side)) for name in position.resting}
        return steps

    def play(self, position, player, move):
        name, source, target = move
        position.pawns[target] = position.pawns.pop(source)
        position.resting = frozenset({"hare", "toad", "flea"} - {name})
        return position

    def winner(self, position, player):
        has_arrived = any(r == 1 + colour.value for (r, _), colour in position.pawns.items())
        return -player if has_arrived or not self.moves(position, player) else None


class Vault:
    """No random game says "on" 30 times in a row. Behind that lie a hundred further moves."""

    doors = 100

    def start(self):
        return {"depth": 0, "found": None, "torch": {"lit"}}

    def moves(self, position, player):
        return (
            ["on", "stop"] if position["depth"] < 30 else [("door", n) for n in range(self.doors)]
        )

    def play(self, position, player, move):
        if move == "on":
            return position | {"depth": position["depth"] + 1}
        return position | {"found": move, "torch": set() if move == ("door", 0) else {"lit"}}

    def winner(self, position, player):
        if position["found"] is None:
            return None
        return -player if position["found"] == ("door", 77) else player


class Twins:
    """Moves that are equal, or that read alike. The result tells which was played."""

    ALL = (
        *(1, True, 1.0, "1", (1,), [1], None, "", "1.5", "#3", "b?"),
        *("a b", "a", ("a", "b"), "A", ("x", 1, 11), ("x", 11, 1)),
    )

    def start(self):
        return ()

    def moves(self, played, player):
        return self.ALL

    def play(self, played, player, move):
        return (*played, repr(move))

    def winner(self, played, player):
        return None if len(played) < 3 else (len("".join(played)) % 3) - 1


class Runner:
    def __init__(self, track):
        self.track, self.place = track, 0


class Track:
    def __init__(self):
        self.runners = {side: [Runner(self), Runner(self)] for side in (1, -1)}


class Relay:
    """A move holds the very piece that it changes, and pieces know their board."""

    def start(self):
        return Track()

    def moves(self, track, player):
        return [(runner, far) for runner in track.runners[player] for far in (1, 2)]

    def play(self, track, player, move):
        move[0].place += move[1]
        return track

    def winner(self, track, player):
        return -player if any(runner.place >= 5 for runner in track.runners[-player]) else None


class Toss:
    """Dice whose outcomes are pairs of words. Two heads win at once."""

    def start(self):
        return {"calls": 0, "coins": None}

    def chance(self, position, player):
        sides = ("heads", "tails")
        return None if position["coins"] else {(a, b): 0.25 for a in sides for b in sides}

    def moves(self, position, player):
        return ["again", "fold"] + ["claim"] * (position["coins"] == ("heads", "heads"))

    def play(self, position, player, move):
        if not position["coins"]:
            return position | {"coins": move}
        return {"calls": position["calls"] + 1, "coins": None if move == "again" else move}

    def winner(self, position, player):
        ends = {"fold": player, "claim": -player}
        return ends.get(position["coins"], 0 if position["calls"] == 4 else None)


class Nim:
    def __init__(self, *heaps):
        self.heaps = heaps

    def start(self):
        return self.heaps

    def moves(self, heaps, player):
        return [(heap, count + 1) for heap, size in enumerate(heaps) for count in range(size)]

    def play(self, heaps, player, move):
        return tuple(size - move[1] * (heap == move[0]) for heap, size in enumerate(heaps))

    def winner(self, heaps, player):
        return None if any(heaps) else -player
