"""Measure an agent: matches from both seats, and exact figures on small games."""

import deeptt
from deeptt.cli.parser import AGENT_HELP, Parser
from deeptt.settings import DEFAULT_EVAL_GAMES


def main(arguments: list[str]) -> int:
    parser = Parser("eval", __doc__)
    parser.add_argument("agent", metavar="AGENT", help=AGENT_HELP)
    parser.add_argument(
        "--vs", nargs="+", action="extend", metavar="AGENT", help="opponents (default: random)"
    )
    counts = {
        "--games": f"games against each, half from each seat (default: {DEFAULT_EVAL_GAMES})",
        "--opening-moves": "random moves that start each game (default: 4, or 2 in short games)",
        "--seed": "seed of the openings and of the agents' choices (default: 0)",
    }
    for flag, text in counts.items():
        parser.add_argument(flag, type=int, metavar="N", help=text)
    parser.add_agent_options()
    parser.add_argument(
        "--json", action="store_true", default=False, help="print JSON, not a table"
    )

    flags = parser.read(arguments)
    as_json = flags.pop("json")
    report = deeptt.evaluate(**flags)
    print(report.to_json() if as_json else report)
    return 0
