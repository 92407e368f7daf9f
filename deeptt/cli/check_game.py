"""Check a game's rules on random games, and explain what is wrong with them."""

import textwrap

from deeptt.cli.parser import Parser
from deeptt.games.adapters.conformance import CHECKS, NOTES, PLAYABLE, check_playouts
from deeptt.games.adapters.object_game import ObjectGame
from deeptt.games.adapters.plain_game import PlainGame
from deeptt.games.names import is_openspiel, make_game
from deeptt.games.playouts import moves_per_second, random_playouts, statistics
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_count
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
    try:
        playouts = random_playouts(game, flags["games"], flags["seed"])
        report = check_playouts(game, playouts)
    except UserError as error:
        report = {PLAYABLE: str(error)}
    failed = 0
    print(textwrap.fill(_how_it_is_read(game), 100), end="\n\n")
    for requirement, violation in report.items():
        is_note = is_openspiel(game) and requirement in NOTES
        print(f"{'ok' if not violation else 'note' if is_note else 'FAILED':8}{requirement}")
        if violation:
            print(textwrap.indent(textwrap.fill(violation, 90), " " * 10))
            failed += not is_note
    if len(report) > len(CHECKS):
        print(f"\nIn {len(playouts)} random games:\n{statistics(game, playouts)}\n")
        print(_how_it_runs(game))
        print(f"They make about {moves_per_second(game):,.0f} moves a second, in batches.\n")
    if failed:
        raise UserError(f"{game.name} fails {failed} of the checks")
    print(f"{game.name} passes, on {len(playouts)} random games.")
    return 0


def _how_it_is_read(game: Game) -> str:
    rules = getattr(game, "rules", game)
    form = getattr(rules, "says", None) if type(rules).__module__.startswith("deeptt.") else None
    if isinstance(game, PlainGame):
        form = form or "plain, with four methods. winner() gives the result of X, who starts"
    facts = [f"Its form is {form or 'batched. outcome() gives the result of the player to move'}."]
    if game.has_own_moves:
        facts.append(f"deeptt numbers its moves, with {game.num_actions:,} actions.")
    if isinstance(game, ObjectGame) and not hasattr(rules, "observe"):
        facts.append(f"deeptt encodes its positions, as inputs of shape {game.observation_shape}.")
    if getattr(game, "draws_at_limit", False):
        facts.append(f"A game that reaches {game.max_moves:,} moves is drawn.")
    return " ".join(facts)


def _how_it_runs(game: Game) -> str:
    if game.is_compiled:
        return "The rules are compiled."
    if causes := getattr(game, "why_in_python", ()):
        return "The rules run in Python. To compile them:" + "".join(f"\n- {c}." for c in causes)
    return "The rules run as they are written."
