"""A user's program, written against release 29b364c. It is never changed to suit a later one."""

import json
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import onnxruntime
from own import General, Net, Pairs, Sowing, Sticks, last_legal

import deeptt

DEEPTT = [sys.executable, "-m", "deeptt"]
TINY = {"parallel_games": 8, "batch_size": 16, "moves_per_iteration": 2, "iterations": 1}
TINY |= {"eval_games": 2, "eval_opponents": ["random"], "eval_baselines": [], "quiet": True}


def has(thing, fields):
    for field in fields.split():
        assert field in thing if isinstance(thing, dict) else hasattr(thing, field), field


def command(line, typed=""):
    return subprocess.check_output([*DEEPTT, *line.split()], input=typed, text=True)


# Learners, with games and networks of one's own.
run = deeptt.train("td-search", "connect4", name="c4", sims=2, tile_width=8, **TINY)
has(run, "settings")
has(run.metrics, "eval/elo eval/elo_margin speed/simulations_per_second loss/target_size")
deeptt.train("td-search", init="c4", branch_share=0.1, decay_steps=9, play_c_puct=1, **TINY)
for game in (Sowing(4, seeds=1), Pairs, General, "openspiel:tic_tac_toe"):
    run = deeptt.train("alphazero", game, sims=2, exploring_moves=1, **TINY)
    assert deeptt.load(run.best, game=game, sims=2).analyze([[1]])[0].simulations == 2
run = deeptt.train("td-search", Sticks, network="patterns", sims=4, **TINY)
assert deeptt.load(run.best, game=Sticks).analyze([[1, 0, 2]])[0].move == 2
for network in ("blocks", "convnet"):
    deeptt.train("dqn", network=network, width=4, depth=1, **TINY)

seen = []
net, twice = partial(Net, width=4), TINY | {"iterations": 2, "eval_opponents": [last_legal]}
run = deeptt.train("td0", network=net, name="net", callback=seen.append, **twice)
assert [metrics["iteration"] for metrics in seen] == [1, 2]
agent = deeptt.load("net@0", network=net, sims=0)
assert agent.model(agent.observe([[], [4, 0]])).shape == (2, 1)
deeptt.train("q-learning", opponent=last_legal, games_per_iteration=4, iterations=1, quiet=True)

# Positions, matches and records.
agent = deeptt.load("pretrained", game="tictactoe", sims=20)
rows = [[1, 1, 0], [-1, -1, 0], [0, 0, 0]]
for analysis in agent.analyze([[0, 3, 1, 4], ["a1", "a2", "b1", "b2"], "xx./oo./...", rows]):
    assert (analysis.move, analysis.line[0], analysis.move_values[2]) == (2, 2, 1)
assert deeptt.load("engine", game="connect4", movetime_ms=5).analyze([[0, 1] * 3])[0].move == 0
deeptt.evaluate(last_legal, vs=["left"], games=2, opening_moves=0, record="games.txt")
assert "moves: c3 a1 b3 b1 a3" in Path("games.txt").read_text()
table = deeptt.tournament([last_legal, "left", "random"], anchor="left", games=2)
has(table, "game games seed anchor standings")
has(json.loads(table.to_json())["standings"][0], "agent elo interval scores")

# Commands.
shutil.copy(Path(__file__).with_name("own.py"), "mine.py")
assert "passes" in command("check-game mine.py:Sowing(2,seeds=3) --games 5 --seed 1")
has(json.loads(command("analyze pretrained --board o../.x./... --json")), "move line move_values")
assert "value_before" in command("analyze minimax --record games.txt --number 2 --json")
assert "You win" in command("play mine.py:last_legal --record more.txt", "a1\nb1\nc1\n")
command("export pretrained --game tictactoe --to onnx --out agent.onnx")
session = onnxruntime.InferenceSession("agent.onnx")
assert [output.name for output in session.get_outputs()] == ["value", "policy", "logits"]
has(session.get_modelmeta().custom_metadata_map, "game planes actions how_to_play discount")
command("export c4 --to kaggle --out submission.py --movetime 10")
compile(Path("submission.py").read_text("utf-8"), "submission.py", "exec")

web = [*DEEPTT, "play", "--web", "--port", "0"]
with subprocess.Popen(web, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]

        def ask(route, **body):
            data, kind = json.dumps(body).encode(), "application/json"
            request = Request(f"{address}/api/{route}", data, {"Content-Type": kind})
            return json.load(build_opener(ProxyHandler({})).open(request))

        has(ask("agents", game="connect4")[0], "snapshots")
        assert ask("position", game="tictactoe", moves=[4])["seats"] == [0, 1]
        answer = ask("review", game="tictactoe", moves=[4, 1], agent="minimax", sims=0)
        has(answer["analysis"], "move value policy visits line move_values priors")
        assert answer["last_move"]["mistake"]
        text = ask("to-record", game="tictactoe", moves=[4, 1], x="me", o="you")["text"]
        record = ask("from-record", game="connect4", text=text, number=1)
        assert record == {"game": "tictactoe", "moves": [4, 1], "x": "me", "o": "you", "games": 1}
    finally:
        server.terminate()
