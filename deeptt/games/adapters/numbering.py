"""Numbers for a game's own moves, from those that some fixed random games show.

Networks in checkpoints have learned these numbers, so any change here needs a new format version.
"""

import re
import zlib
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from random import Random
from typing import Any, NamedTuple

from deeptt.games.adapters.any_values import copied, spelt
from deeptt.games.adapters.members import defines
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

GAMES, LONGEST = 300, 300  # the sample has at most so many games, of so many plies
POSITIONS, LISTED = 3000, 60_000  # and ends once it has that many positions, or has listed moves
MOST_KNOWN, LEAST_SPARE, MOST_SPARE = 4000, 128, 6000


class Seen(NamedTuple):
    position: Any
    player: int
    moves: dict[str, Any]  # or outcomes, by their text; none at the end
    is_throw: bool = False


def sample_games(rules: Any) -> list[list[Seen]]:
    """They do not depend on the order in which the rules list moves, nor on `max_moves`."""
    rng, games = Random(0), list[list[Seen]]()
    positions = listed = 0
    while len(games) < GAMES and positions < POSITIONS and listed < LISTED:
        games.append([])
        with suppress(UserError):  # which check-game reports, with the moves that lead to it
            call(_play_on, rules, rng, games[-1])
        positions += len(games[-1])
        listed += sum(len(seen.moves) for seen in games[-1])
    return games


def _play_on(rules: Any, rng: Random, game: list[Seen]) -> None:
    position, player = copied(rules.start()), 1
    has_chance, has_extra_turns = defines(rules, "chance"), defines(rules, "next_player")
    while len(game) < LONGEST:
        if rules.winner(copied(position), player) is not None:
            game.append(Seen(position, player, {}))
            return
        own = copied(position)  # a move may refer to a piece in it
        odds = rules.chance(own, player) if has_chance else None
        moves = rules.moves(own, player) if odds is None else [o for o in odds if odds[o] > 0]
        by_text = {spelt(move): move for move in moves}
        game.append(Seen(position, player, by_text, odds is not None))
        move = by_text[sorted(by_text)[int(rng.random() * len(by_text))]]
        own, move = (copied(position), move) if is_value(move) else copied((own, move))
        after = player if odds is not None else -player
        if has_extra_turns:
            after = rules.next_player(copied(position), player, move)
        position, player = copied(rules.play(own, player, move)), after


def is_value(move: Any) -> bool:
    """Whether it means the same in any copy of a position."""
    with suppress(TypeError):  # it holds a list
        return isinstance(move, Hashable) and move in {copied(move)}
    return False


def commonest(texts: Counter[str], most: int) -> list[str]:
    """In order, with 2 before 10, so that the cells of a board follow each other row by row."""
    kept = sorted(texts, key=lambda text: (-texts[text], text))[:most]
    return sorted(kept, key=lambda text: re.sub(r"\d+", lambda n: n[0].zfill(12), text))


def hashed(text: str, room: int) -> int:
    return zlib.crc32(text.encode(errors="replace")) % room


class Numbering:
    """A move of the sample has a number to itself. Any other takes a spare one by its hash, or
    the next that no other move of its position has taken."""

    def __init__(self, listings: Sequence[dict[str, Any]], least: int = 0) -> None:
        """`listings` has the moves of each position in the sample. `least` is a size to reach."""
        known = commonest(Counter(text for moves in listings for text in moves), MOST_KNOWN)
        examples = {text: move for moves in listings for text, move in moves.items()}
        examples = {text: move for text, move in examples.items() if is_value(move)}
        widest = max(map(len, listings), default=0)
        spare = min(max(LEAST_SPARE, len(known) // 4, 2 * widest), MOST_SPARE)
        self.size, self._numbers = (
            max(len(known) + spare, least),
            {t: n for n, t in enumerate(known)},
        )

        # Most moves need not be spelt each time, nor listed again in order to be played.
        alike = Counter(examples.values())  # as are 1 and True
        pairs = [(n, examples[text]) for n, text in enumerate(known) if text in examples]
        self.values = {number: move for number, move in pairs if alike[move] == 1}
        self._of_values = {move: number for number, move in self.values.items()}

    def __call__(self, moves: Iterable[Any]) -> dict[int, Any]:
        """Those of one position, by number."""
        numbered, others = {}, dict[str, list]()
        for move in moves:
            try:
                numbered[self._of_values[move]] = move
            except (KeyError, TypeError):
                if not (twins := others.setdefault(spelt(move), [])) or move not in twins:
                    twins.append(move)
        for text in sorted(others):
            first, *twins = others[text]
            number = self._numbers.get(text, -1)
            is_free = number >= 0 and (number not in self.values or is_value(first))
            numbered[number if is_free else self._spare(text, numbered)] = first
            for twin in twins:  # they differ in nothing that can be seen
                numbered[self._spare(text, numbered)] = twin
        return numbered

    def _spare(self, text: str, taken: dict[int, Any]) -> int:
        known = len(self._numbers)
        room = self.size - known
        for step in range(start := hashed(text, room), start + room):
            if (number := known + step % room) not in taken:
                return number
        raise UserError(
            f"a position has over {room} moves that random games never show. Make room for them "
            f"with num_actions = {min(known + 4 * room, 10_000)} in the class, and train anew"
        )
