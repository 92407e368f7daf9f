"""Playing a command's matches so that no game that has ended is lost."""

from os import PathLike
from typing import Self

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.evaluation.matches import Match, PlayedGame, Tally, check_match, seeded_games
from deeptt.games.notation.records import RecordFile
from deeptt.games.protocol import Game
from deeptt.runtime.notices import say


class Scoresheet:
    """It records each game as it ends. If its block is cut short, it says the tallies so far."""

    def __init__(
        self, game: Game, record: str | PathLike | None, games: int, seed: int, opening: int | None
    ) -> None:
        check_match(game, games, seed, opening)
        self.file = None if record is None else RecordFile(record)
        self.games, self.seed, self.opening = games, seed, opening
        self.matches: list[tuple[str, str, list[PlayedGame]]] = []

    def play(self, agent: Agent, opponent: Agent, name: str, other: str) -> Match:
        ended: list[PlayedGame] = []
        self.matches.append((name, other, ended))

        def keep(played: PlayedGame) -> None:
            if self.file:
                x, o = (other, name) if played.seat else (name, other)
                winner = int(np.sign(played.result)) * (1 - 2 * played.seat)
                self.file.add(agent.game, x, o, played.moves, winner)
            ended.append(played)

        return Match.of(
            other, seeded_games(agent, opponent, self.games, self.seed, self.opening, keep)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        for name, other, ended in self.matches:
            if failure and ended:
                tally = Tally.of(ended)
                say(
                    f"So far, in {tally.games} of {self.games} games against {other}, {name} "
                    f"has won {tally.wins}, drawn {tally.draws} and lost {tally.losses}."
                )
