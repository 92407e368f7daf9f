"""Kalah with six pits a side and four seeds in each pit."""

# 0-5 are south's pits, 6 is his store, 7-12 are north's pits, 13 is her store
PITS = {1: range(0, 6), -1: range(7, 13)}
STORE = {1: 6, -1: 13}


class Kalah:
    def start(self):
        return {"seeds": [4] * 6 + [0] + [4] * 6 + [0], "skip": False}

    def moves(self, position, player):
        if position["skip"]:  # the other player earned another go
            return ["pass"]
        return [i for i in PITS[player] if position["seeds"][i] > 0]

    def play(self, position, player, move):
        seeds = position["seeds"][:]
        if move == "pass":
            return {"seeds": seeds, "skip": False}

        hand = seeds[move]
        seeds[move] = 0
        i = move
        while hand > 0:
            i = (i + 1) % 14
            if i == STORE[-player]:
                continue
            seeds[i] += 1
            hand -= 1

        # last seed in an empty pit of your own takes the pit opposite
        if i in PITS[player] and seeds[i] == 1 and seeds[12 - i] > 0:
            seeds[STORE[player]] += seeds[12 - i] + 1
            seeds[i] = 0
            seeds[12 - i] = 0

        return {"seeds": seeds, "skip": i == STORE[player]}

    def winner(self, position, player):
        seeds = position["seeds"]
        if sum(seeds[0:6]) > 0 and sum(seeds[7:13]) > 0:
            return None
        south = sum(seeds[:7])
        north = sum(seeds[7:])
        if south > north:
            return 1
        elif north > south:
            return -1
        return 0
