"""Games that have ended are recorded and tallied, however the command ends."""

import shlex
import sys
from pathlib import Path

import pytest

import deeptt
from deeptt.games.notation.records import read_records_file
from tests.helpers import ROOT

ENGINE = "gtp:" + shlex.join([sys.executable, "-S", str(ROOT / "tests/agents/fake_engine.py")])


def recorded():
    return [(one.result, one.moves) for one in read_records_file(Path("games.txt"))]


@pytest.mark.parametrize("line", ["eval left --vs {}", "tournament left {}"])
def test_an_engine_that_dies_leaves_the_games_before(line, command):
    engine = shlex.quote(f"{ENGINE} resign resign die")
    status, _, err = command(f"{line.format(engine)} --games 6 --record games.txt")
    games = read_records_file(Path("games.txt"))
    assert (status, "So far, in 2 of 6 games" in err) == (2, True)
    assert [getattr(one, one.result[0].lower()) for one in games] == ["left", "left"]


def test_ctrl_c_leaves_those_of_a_batch_that_have_ended(capsys):
    def last(moves, legal):
        if len(moves) == 4:  # it is X here, and as O it has just lost
            assert recorded() == [("X wins", "a1 c3 b1 b3 c1")]
            raise KeyboardInterrupt
        return legal[-1]

    with pytest.raises(KeyboardInterrupt):
        deeptt.evaluate("left", vs=last, games=2, opening_moves=0, record="games.txt")
    assert len(recorded()) == 1
    assert (
        "1 of 2 games against last, left has won 1, drawn 0 and lost 0" in capsys.readouterr().err
    )


@pytest.mark.parametrize("room", [0, 1, 30])
def test_a_full_disk_leaves_whole_games_only(room, capsys):
    resource = pytest.importorskip("resource")
    options = {"vs": "left", "games": 10, "opening_moves": 0}
    deeptt.evaluate("left", record="all.txt", **options)
    three = b"\n\n".join(Path("all.txt").read_bytes().split(b"\n\n")[:3]) + b"\n"

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(three) + room, limits[1]))
    try:
        with pytest.raises(OSError, match=r"games\.txt keeps the games that it had"):
            deeptt.evaluate("left", record="games.txt", **options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Path("games.txt").read_bytes() == three
    assert "in 3 of 10 games" in capsys.readouterr().err
    deeptt.evaluate("left", record="games.txt", **options)
    assert len(recorded()) == 13


def test_a_resignation_in_the_terminal_is_recorded_as_a_win(command):
    command(f"play {shlex.quote(f'{ENGINE} resign')} --record games.txt", "b2\n")
    assert recorded() == [("X wins", "b2")]
