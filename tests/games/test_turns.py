"""Whether a network judges whole turns is decided once, when its run starts."""

import pytest

import deeptt
from deeptt.games.names import make_game
from deeptt.games.probe import probe
from deeptt.runtime import checkpoint
from tests.helpers import tiny_run


@pytest.mark.slow
def test_a_checkpoint_keeps_its_verdict_when_random_games_would_give_another(monkeypatch):
    run = tiny_run(algo="td0", game="backgammon", eval_opponents=[])
    [before] = deeptt.load(run.latest, sims=0).analyze([[33]])

    monkeypatch.setattr("deeptt.games.probe.MAX_PLAYS", 0)
    shared = make_game("backgammon")
    assert not probe(shared).whole_turns
    for game in (None, shared):
        assert deeptt.load(run.latest, game=game, sims=0).analyze([[33]]) == [before]
    assert not probe(shared).whole_turns

    run = deeptt.train(name=run.name, resume=True, iterations=3, quiet=True)
    saved = checkpoint.load(run.latest)
    assert saved["agent"]["probe"].pop("whole_turns") is True
    checkpoint.save(run.best, saved)
    told, guessing = (deeptt.load(path, sims=0).analyze([[33]]) for path in (run.latest, run.best))
    assert told != guessing
