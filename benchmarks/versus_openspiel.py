"""Play a trained agent against OpenSpiel's MCTS-solver, from paired random openings."""

import argparse

from benchmarks.openspiel import OpenSpielMcts
from benchmarks.players import match_parser, print_match
from deeptt.games.protocol import Game


def opponent(options: argparse.Namespace, game: Game, job: int) -> OpenSpielMcts:
    return OpenSpielMcts(game, options.rollouts, options.seed + job)


if __name__ == "__main__":
    parser = match_parser(__doc__, games=100)
    parser.add_argument("--rollouts", type=int, default=1000)
    print_match(parser.parse_args(), opponent)
