"""Check a game's rules on random games, and explain what is wrong with them."""

import textwrap

from deeptt.cli.parser import Parser
from deeptt.errors import UserError, check_count
from deeptt.games import make_game
from deeptt.games.conformance import check_game
from deeptt.settings import MAX_GAMES, MAX_SEED


def main(arguments: list[str]) -> int:
    parser = Parser("check-game", __doc__)
    parser.add_argument("game", nargs="?", default=None, metavar="GAME", help="as in FILE.py:Class")
    parser.add_argument("--game", dest="flagged", metavar="GAME", help="the same, as elsewhere")
    parser.add_argument(
        "--games", type=int, default=200, metavar="N", help="random games to try (default: 200)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of those games")
    flags = parser.read(arguments)
    if not (name := flags["game"] or flags.get("flagged")):
        raise UserError("name the game to check, as in: deeptt check-game my_game.py:MyGame")
    check_count("games", flags["games"], 1, MAX_GAMES)
    check_count("seed", flags["seed"], 0, MAX_SEED)

    game = make_game(name)
    report = check_game(game, flags["games"], flags["seed"])
    for requirement, violation in report.items():
        print(f"{'FAILED' if violation else 'ok':8}{requirement}")
        if violation:
            print(textwrap.indent(textwrap.fill(violation, 90), " " * 10))
    if failed := sum(map(bool, report.values())):
        raise UserError(f"{game.name} fails {failed} of the checks")
    print(f"{game.name} passes, on {flags['games']} random games.")
    print("Not checked: the players must take turns. Write an extra turn as a forced pass.")
    return 0
