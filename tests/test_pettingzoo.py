import subprocess
import sys

import numpy as np
import pytest
from pettingzoo.test import api_test

import deeptt
from deeptt.games.builtin import GAMES
from deeptt.pettingzoo import act, env
from tests.helpers import HEX


# It advises against observations that are dicts or all zero, as those of its own board games are.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("game", [*GAMES, "mnk-4-5-3", HEX], ids=lambda name: name[-14:])
def test_pettingzoos_own_api_test(game, capsys):
    api_test(env(game), num_cycles=100)
    assert "Passed API test" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("players", "rewards"),
    [(("minimax", "left"), [1, -1]), (("left", "pretrained"), [-1, 1]), (("minimax",) * 2, [0, 0])],
)
def test_agents_play_as_policies(players, rewards):
    environment, final = env("tictactoe"), {}
    agents = {f"player_{i}": deeptt.load(name, seed=0) for i, name in enumerate(players)}
    environment.reset()
    for player in environment.agent_iter():
        final[player] = environment.last()[1]
        environment.step(act(agents[player], environment))
    assert [final["player_0"], final["player_1"]] == rewards


def test_observations_and_mistakes():
    environment = env("mnk-2-3-3", render_mode="ansi")
    environment.reset()
    environment.step(np.int64(2))
    seen = environment.observe("player_1")
    assert np.argwhere(seen["observation"]).tolist() == [[0, 2, 1]]
    assert seen["action_mask"].tolist() == [1, 1, 0, 1, 1, 1]
    assert not environment.observe("player_0")["action_mask"].any()
    assert ". . X" in environment.render()
    with pytest.raises(ValueError, match=r"move 2 \(action 2\) is illegal"):
        environment.step(2)
    with pytest.raises(ValueError, match="plays tictactoe, not mnk-2-3-3"):
        act(deeptt.load("left"), environment)


def test_a_missing_extra_says_how_to_install_it():
    script = "import sys; sys.modules['pettingzoo'] = None; import deeptt.pettingzoo"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "deeptt[pettingzoo]. Install it with: pip install pettingzoo" in done.stderr
