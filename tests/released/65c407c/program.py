"""A user's program, written against release 65c407c. It is never changed to suit a later one."""

import json
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import deeptt
from deeptt.pettingzoo import act, env

DEEPTT = [sys.executable, "-m", "deeptt"]


def has(thing, fields):
    for field in fields.split():
        assert field in thing if isinstance(thing, dict) else hasattr(thing, field), field


def command(line, typed=""):
    return subprocess.check_output([*DEEPTT, *line.split()], input=typed, text=True)


Path("my.toml").write_text("sims = 4\nopening_moves = 2\nlambda = 0.5\neval_baselines = []\n")
options = {"parallel_games": 16, "batch_size": 16, "moves_per_iteration": 2, "eval_games": 2}
run = deeptt.train(
    "alphazero", "tictactoe", config="my.toml", quiet=True, iterations=1, name="mine", **options
)
has(run, "name game logs best latest iterations seconds finished metrics")
has(run.metrics, "loss/total loss/policy loss/value selfplay/games eval/score_vs_random")
run = deeptt.train(name="mine", resume=True, iterations=2, opening_moves=0, lambda_=1, quiet=True)
assert (run.iterations, run.finished) == (2, True)

agent = deeptt.load("pretrained", game="tictactoe", sims=20, movetime_ms=None, device="cpu", seed=0)
[analysis] = agent.analyze([[0, 3, 1, 4]])
has(analysis, "move value policy visits simulations")
assert (analysis.move, len(analysis.policy), analysis.simulations) == (2, 9, 20)

report = deeptt.evaluate(run.best, vs=["left", agent], games=2, sims=0, seed=1, opening_moves=0)
has(report, "agent game sims movetime_ms seed matches exact")
has(report.matches[0], "opponent first second total")
has(report.matches[0].total, "games distinct_games wins draws losses score interval")
has(report.exact, "unbeatable positions optimal_share first second best_responses")
has(json.loads(report.to_json())["exact"]["best_responses"][0], "seat aim")

environment = env("tictactoe", render_mode="ansi")
environment.reset()
environment.step(act(agent, environment))
has(environment.last()[0], "observation action_mask")

table = json.loads(command("tournament mine left --games 2 --sims 0 --opening-moves 1 --json"))
has(table["standings"][0], "agent elo interval scores")
assert "You win" in command("play left --seat first", "b2\na2\nc2\n")

web = [*DEEPTT, "play", "--web", "--port", "0"]
with subprocess.Popen(web, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]

        def ask(route, **body):
            data, kind = json.dumps(body).encode() if body else None, "application/json"
            request = Request(f"{address}/api/{route}", data, {"Content-Type": kind})
            return json.load(build_opener(ProxyHandler({})).open(request))

        has(ask("setup"), "game agent seat sims max_sims games")
        has(ask("agents", game="tictactoe")[0], "name group has_network")
        position = ask("position", game="tictactoe", moves=[4])
        has(position, "legal names result optimal kind columns cells last line")
        assert position["cells"][4] == {"name": "b2", "mark": "X", "action": None}
        assert ask("position", game="connect4", moves=[3])["last"] == 38
        assert ask("position", game="ultimate", moves=[40])["boards"][4] == "playable"
        answer = ask("analyze", game="tictactoe", moves=[], agent="mine", sims=4)
        has(answer, "move value policy visits priors")
    finally:
        server.terminate()
