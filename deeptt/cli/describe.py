"""Tell what a game is like: who is favoured, draws, length, choices, openings and skill."""

import deeptt
from deeptt.cli.parser import AGENT_HELP, Parser
from deeptt.settings import DEFAULT_EVAL_GAMES, DEFAULT_SIMS


def main(arguments: list[str]) -> int:
    parser = Parser("describe", __doc__)
    parser.add_argument("agent", metavar="AGENT", help=AGENT_HELP)
    parser.add_code_options()
    for flag, text in {
        "--games": f"of the agent against itself (default: {DEFAULT_EVAL_GAMES})",
        "--sims": f"a network's simulations per move (default: {DEFAULT_SIMS})",
        "--seed": "of the moves that are drawn (default: 0)",
    }.items():
        parser.add_argument(flag, type=int, metavar="N", help=text)
    parser.add_device_option()
    parser.add_json_option()
    flags = parser.read(arguments)
    as_json = flags.pop("json")
    description = deeptt.describe(**flags)
    print(description.to_json() if as_json else description)
    return 0
