"""Play an agent against one that the released code plays, with one budget and one core each."""

import argparse

from benchmarks.players import Released, match_parser, print_match
from deeptt.games.protocol import Game


def opponent(options: argparse.Namespace, game: Game, job: int) -> Released:
    return Released(game, options.opponent, sims=options.sims, movetime_ms=options.movetime)


if __name__ == "__main__":
    parser = match_parser(__doc__, games=200)
    parser.add_argument("--opponent", default="pretrained", help="or a checkpoint of the release")
    print_match(parser.parse_args(), opponent)
