"""How often `pretrained` misses a win in one, in positions of random games that have one."""

import argparse

import numpy as np

import deeptt
from benchmarks.machine import describe_machine
from deeptt.games.names import make_game
from deeptt.games.policies import sample
from deeptt.games.protocol import Game


def winning_positions(game: Game, count: int, rng: np.random.Generator) -> np.ndarray:
    found = []
    while sum(map(len, found)) < count:
        states = game.initial(500)
        while len(states):
            legal = game.legal(states)
            rows, actions = np.nonzero(legal)
            wins = game.outcome(game.step(states[rows], actions.copy()))[1] < 0
            found.append(states[np.unique(rows[wins])])
            states = game.step(states, sample(legal, rng))
            states = states[~game.outcome(states)[0]]
    return rng.permutation(np.concatenate(found))[:count]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, default=10_000)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    print(describe_machine())
    for game in map(make_game, ("connect4", "ultimate")):
        states = winning_positions(game, options.positions, rng)
        for sims in (0, 1, 8, 200):
            moves = deeptt.load("pretrained", game=game, sims=sims).decide(states, rng).moves
            missed = np.sum(game.outcome(game.step(states, moves))[1] >= 0)
            print(f"{game.name}, {sims} simulations: {missed} missed in {len(states):,}")


if __name__ == "__main__":
    main()
