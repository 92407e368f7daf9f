"""Play a file from `deeptt export --to kaggle` inside kaggle-environments.

That package pins many others, so this script imports nothing of deeptt, and can be run by its path
in an environment of its own. Kaggle keeps the clock: two seconds a move.
"""

import argparse
import random
from collections import Counter
from collections.abc import Callable
from typing import Any

from kaggle_environments import make


def openspiel_player(rollouts: int, seed: int, moves: Callable[[], list[int]]) -> Callable:
    """The MCTS-solver, with c = √2."""
    import pyspiel

    game, evaluator = pyspiel.load_game("connect_four"), pyspiel.RandomRolloutEvaluator(1, seed)
    bot = pyspiel.MCTSBot(game, evaluator, 2**0.5, rollouts, 4000, True, seed, False)

    def play(observation: Any, configuration: Any) -> int:
        state = game.new_initial_state()
        for move in moves():
            state.apply_action(move)
        return bot.step(state)

    return play


def play_game(file: str, rollouts: int | None, seat: int, seed: int) -> tuple[Any, str, float]:
    """The file's reward and status, and its longest time for a move."""
    random.seed(seed)  # negamax breaks ties at random
    environment = make("connectx", debug=True)

    def moves() -> list[int]:
        return [step[ply % 2].action for ply, step in enumerate(environment.steps[1:])]

    opponent = openspiel_player(rollouts, seed, moves) if rollouts else "negamax"
    end = environment.run([opponent, file] if seat else [file, opponent])[-1]
    if end[1 - seat].status != "DONE":
        raise RuntimeError(f"the opponent ended with {end[1 - seat].status}")
    times = [log[seat].get("duration", 0) for log in environment.logs if log]
    return end[seat].reward, end[seat].status, max(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--rollouts", type=int, help="play OpenSpiel, and not Kaggle's negamax")
    parser.add_argument("--games", type=int, default=20)
    options = parser.parse_args()
    for seat, title in enumerate(["first", "second"]):
        seeds = range(seat, options.games, 2)
        games = [play_game(options.file, options.rollouts, seat, seed) for seed in seeds]
        rewards, statuses, times = zip(*games, strict=True)
        tally = "-".join(str(rewards.count(reward)) for reward in (1, 0, -1))
        print(f"{title}: win-draw-loss {tally}, {dict(Counter(statuses))}, {max(times):.2f} s")


if __name__ == "__main__":
    main()
