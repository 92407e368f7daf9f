"""Play an agent against one that the released code plays, with one budget and one core each."""

import argparse

from benchmarks.players import Released, match_parser, print_match
from benchmarks.released import RELEASE
from deeptt.games.protocol import Game


def opponent(options: argparse.Namespace, game: Game, job: int) -> Released:
    budget = {"sims": options.sims, "movetime_ms": options.movetime}
    return Released(game, options.commit, options.opponent, **budget)


if __name__ == "__main__":
    parser = match_parser(__doc__, games=200)
    parser.add_argument("--opponent", default="pretrained", help="or a checkpoint of the release")
    parser.add_argument("--commit", default=RELEASE)
    print_match(parser.parse_args(), opponent)
