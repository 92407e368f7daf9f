"""Play a round robin, and print its cross-table and Elo ratings."""

import deeptt
from deeptt.cli.parser import AGENT_HELP, Parser


def main(arguments: list[str]) -> int:
    parser = Parser("tournament", __doc__)
    parser.add_argument("agents", nargs="+", metavar="AGENT", help=AGENT_HELP)
    parser.add_argument(
        "--anchor", metavar="AGENT", help="the agent rated 0 (default: random, or else the first)"
    )
    parser.add_match_options()
    flags = parser.read(arguments)
    as_json = flags.pop("json")
    result = deeptt.tournament(**flags)
    print(result.to_json() if as_json else result)
    return 0
