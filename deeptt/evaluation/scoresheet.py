"""Playing a command's matches so that no game that has ended is lost."""

import os
from typing import Self

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.evaluation.matches import PlayedGame, Tally, seeded_games
from deeptt.games.notation.records import RecordFile
from deeptt.runtime.notices import say


class Scoresheet:
    """It records each game as it ends. If its block is cut short, it says the tallies so far."""

    def __init__(
        self, record: str | os.PathLike[str] | None, games: int, seed: int, opening: int | None
    ) -> None:
        self.file = None if record is None else RecordFile(record)
        self.options = games, seed, opening
        self.matches: list[tuple[tuple[str, str], list[PlayedGame]]] = []

    def play(self, agent: Agent, opponent: Agent, names: tuple[str, str]) -> list[PlayedGame]:
        self.matches.append((names, ended := list[PlayedGame]()))

        def keep(played: PlayedGame) -> None:
            moves, seat, result = played
            if self.file:
                winner = int(np.sign(result)) * (1 - 2 * seat)
                self.file.add(agent.game, names[seat], names[1 - seat], moves, winner)
            ended.append(played)

        return seeded_games(agent, opponent, *self.options, on_end=keep)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        for (name, other), ended in self.matches:
            if failure and ended:
                tally = Tally.of(ended)
                say(
                    f"So far, in {tally.games} of {self.options[0]} games against {other}, {name} "
                    f"has won {tally.wins}, drawn {tally.draws} and lost {tally.losses}."
                )
