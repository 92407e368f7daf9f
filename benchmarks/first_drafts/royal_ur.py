"""The Royal Game of Ur, by Irving Finkel's rules."""

from collections import namedtuple

# Each side's pieces are steps along its own track: 0 waiting, 1-14 on board, 15 home.
State = namedtuple("State", "light dark roll extra_turn")
Step = namedtuple("Step", "src dst")

HOME = 15
ROSETTES = (4, 8, 14)
SHARED = range(5, 13)
DICE = {0: 1 / 16, 1: 4 / 16, 2: 6 / 16, 3: 4 / 16, 4: 1 / 16}


def sides(state, player):
    return (state.light, state.dark) if player == 1 else (state.dark, state.light)


class RoyalUr:
    def start(self):
        return State((0,) * 7, (0,) * 7, None, False)

    def chance(self, state, player):
        if state.roll is None and not state.extra_turn:
            return DICE
        return None

    def moves(self, state, player):
        if not state.roll:  # threw a zero, or sitting out the other side's extra turn
            return [None]
        mine, theirs = sides(state, player)
        steps = []
        for src in sorted(set(mine)):
            dst = src + state.roll
            if dst > HOME or (dst != HOME and dst in mine):
                continue
            if dst == 8 and dst in theirs:  # the middle rosette is safe
                continue
            steps.append(Step(src, dst))
        return steps or [None]

    def play(self, state, player, move):
        if self.chance(state, player):
            return state._replace(roll=move)
        if move is None:
            return state._replace(roll=None, extra_turn=False)
        mine, theirs = map(list, sides(state, player))
        mine[mine.index(move.src)] = move.dst
        if move.dst in SHARED and move.dst in theirs:
            theirs[theirs.index(move.dst)] = 0
        light, dark = (mine, theirs) if player == 1 else (theirs, mine)
        return State(tuple(sorted(light)), tuple(sorted(dark)), None, move.dst in ROSETTES)

    def winner(self, state, player):
        if min(state.light) == HOME:
            return 1
        if min(state.dark) == HOME:
            return -1
        return None
