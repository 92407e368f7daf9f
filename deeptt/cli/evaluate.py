"""Measure an agent: matches from both seats, and exact figures on small games."""

import deeptt
from deeptt.cli.parser import AGENT_HELP, Parser


def main(arguments: list[str]) -> int:
    parser = Parser("eval", __doc__)
    parser.add_argument("agent", metavar="AGENT", help=AGENT_HELP)
    parser.add_argument(
        "--vs",
        "--opponent",
        nargs="+",
        action="extend",
        metavar="AGENT",
        help="opponents (default: random)",
    )
    parser.add_match_options()
    flags = parser.read(arguments)
    as_json = flags.pop("json")
    report = deeptt.evaluate(**flags)
    print(report.to_json() if as_json else report)
    return 0
