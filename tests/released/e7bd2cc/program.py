"""A user's program, written against release e7bd2cc. It is never changed to suit a later one.

It uses each name and field that the docs of that release show. learners.py has the learning rules.
"""

import json
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from functools import partial
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import learners
import numpy as np
import onnxruntime
import torch
from own import Curious, General, Net, Pairs, Race, Sticks, last_legal

import deeptt
from deeptt.pettingzoo import act, env

DEEPTT = [sys.executable, "-m", "deeptt"]
TINY = {"parallel_games": 8, "batch_size": 16, "moves_per_iteration": 2, "steps_per_move": 1}
TINY |= {"iterations": 1, "device": "cpu", "threads": 1, "quiet": True}
TINY |= {"eval_games": 2, "eval_opponents": ["random"], "eval_baselines": []}
MLP = TINY | {"network": "mlp", "width": 8, "depth": 1}


def has(thing, fields):
    for field in fields.split():
        assert field in thing if isinstance(thing, dict) else hasattr(thing, field), field


def command(line, typed=""):
    return subprocess.check_output([*DEEPTT, *line.split()], input=typed, text=True)


def is_refused(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except ValueError:
        return True
    return False


def weights(run):
    return torch.load(run.latest, weights_only=True)["agent"]["weights"]


def have_same_weights(first, second):
    return all(map(torch.equal, weights(first).values(), weights(second).values()))


def training():
    Path("my.toml").write_text("sims = 4\nlambda = 0.5\n")
    run = deeptt.train("alphazero", "tictactoe", config="my.toml", name="mine", **MLP)
    assert (run.name, run.game, run.iterations, run.finished) == ("mine", "tictactoe", 1, True)
    assert (run.logs, run.best.name) == (Path("runs/mine"), "best.pt")
    assert (run.settings["sims"], run.settings["lambda_"]) == (4, 0.5)
    has(run.metrics, "loss/total loss/policy loss/value loss/policy_entropy selfplay/games")
    has(run.metrics, "eval/score_vs_random eval/elo eval/elo_margin exact/optimal train/steps")
    has(run.metrics, "speed/simulations_per_second time/seconds exact_vs_random/second_loss")
    last_row = (run.logs / "metrics.jsonl").read_text().splitlines()[-1]
    assert json.loads(last_row) == {"iteration": 1} | run.metrics

    resumed = deeptt.train(name="mine", resume=True, iterations=2, quiet=True)
    whole = deeptt.train(config=run.logs / "config.toml", name="whole", quiet=True)
    assert (resumed.iterations, resumed.seconds > run.seconds) == (2, True)
    assert have_same_weights(resumed, whole)
    assert is_refused(deeptt.train, "dqn", batch_size=-1)
    assert is_refused(deeptt.train, "no such rule")

    seen = []
    stopped = deeptt.train("td0", callback=lambda _: False, **MLP | {"iterations": 5})
    assert (stopped.iterations, stopped.finished) == (1, False)
    deeptt.train(name=stopped.name, resume=True, iterations=3, callback=seen.append, quiet=True)
    assert [metrics["iteration"] for metrics in seen] == [2, 3]

    deeptt.train("alphazero", init="mine", name="child", sims=2, **TINY)
    child, parent = (deeptt.load(name, sims=0).analyze([[]]) for name in ("child@0", "mine"))
    assert child[0].policy == parent[0].policy
    for algo, opponent in (("dqn", "random"), ("td-lambda", last_legal)):
        run = deeptt.train(algo, opponent=opponent, seat="second", **MLP)
        has(run.metrics, "train/wins train/losses selfplay/epsilon loss/target_size")
    run = deeptt.train("q-learning", games_per_iteration=4, iterations=1, quiet=True)
    assert run.metrics["selfplay/games"] == 4


def own_networks_and_games():
    net = partial(Net, width=4)
    deeptt.train("td0", network=net, name="net", **TINY | {"eval_opponents": [last_legal]})
    agent = deeptt.load("net", network=net, sims=0)
    assert isinstance(agent.model, Net)
    assert agent.model(agent.observe([[], [4, 0]])).shape == (2, 1)
    assert is_refused(deeptt.load, "net")

    for game in (Pairs, General, "openspiel:tic_tac_toe"):
        run = deeptt.train("alphazero", game, sims=2, exploring_moves=1, **MLP)
        assert deeptt.load(run.best, game=game, sims=2).analyze([[1]])[0].simulations == 2
    run = deeptt.train("td-search", Sticks, network="patterns", sims=4, **TINY)
    assert deeptt.load(run.best, game=Sticks).analyze([[1, 0, 2]])[0].move == 2

    run = deeptt.train("alphazero", Race(goal=4), sims=2, **MLP)
    agent = deeptt.load(run.best, game=Race(goal=4), sims=50)
    for analysis in agent.analyze([[1, 3, 0], ["toss", "heads", "step"]]):  # a step now wins
        assert (analysis.move, analysis.value) == (0, 1)
    assert is_refused(agent.analyze, [[1]])  # a throw is due


def own_learners():
    run = deeptt.train(learners.MonteCarlo, target_scale=0.8, **MLP)
    assert (run.settings["target_scale"], run.settings["buffer_size"]) == (0.8, 512)
    assert deeptt.load(run.best, sims=0).analyze([[]])[0].move in range(9)
    assert is_refused(deeptt.train, learners.MonteCarlo, target_scale=2)
    resume = partial(deeptt.train, resume=True, iterations=2, quiet=True)
    assert is_refused(resume, learners.MonteCarlo, name=run.name, style="bold")

    whole = deeptt.train(Curious, **MLP | {"iterations": 2})
    assert have_same_weights(whole, resume(Curious, name=deeptt.train(Curious, **MLP).name))

    for game in ("tictactoe", Race):
        for rule in (learners.Lambda, learners.Sampling, learners.Puct, learners.BestFirst):
            assert deeptt.train(rule, game, **MLP).metrics["loss/total"] > 0
    run = deeptt.train(learners.Sampling, opponent="left", **MLP)
    assert (run.metrics["train/steps"], "loss/value" in run.metrics) == (4, True)

    Path("games.txt").write_text("moves: a1 a2 b1 b2 c1\n" * 4)
    run = deeptt.train(learners.Puct, records="games.txt", record_passes=1, **MLP)
    assert run.metrics["train/steps"] > 2
    Path("games.txt").unlink()


def agents():
    agent = deeptt.load("pretrained", game="tictactoe", sims=20, device="cpu", seed=0, threads=1)
    rows = [[1, 1, 0], [-1, -1, 0], [0, 0, 0]]
    for analysis in agent.analyze([[0, 3, 1, 4], ["a1", "a2", "b1", "b2"], "xx./oo./...", rows]):
        assert (analysis.move, analysis.value, analysis.line[0]) == (2, 1, 2)
        assert (analysis.move_values[2], analysis.move_values[0]) == (1, None)
        assert (np.argmax(analysis.policy), round(sum(analysis.policy), 4)) == (2, 1)
        assert sum(analysis.visits) == analysis.simulations
    assert is_refused(agent.analyze, [[0, 0]])
    planes = agent.observe([[], [4, 0]])
    assert (planes.dtype, agent.model(planes).shape) == (torch.float32, (2, 10))
    assert deeptt.load("minimax").model is None
    assert deeptt.load("engine", game="connect4", movetime_ms=5).analyze([[0, 1] * 3])[0].move == 0

    environment = env("tictactoe", render_mode="ansi")
    environment.reset(seed=0)
    rewards = {}
    for player in environment.agent_iter():
        observation, rewards[player], *_ = environment.last()
        assert observation["observation"].shape == (3, 3, 2)
        assert len(observation["action_mask"]) == environment.action_space(player).n
        environment.step(act(agent, environment))
    assert rewards == {"player_0": 0, "player_1": 0}
    assert environment.render().count("X") >= 5


def matches():
    options = {"games": 2, "seed": 1, "opening_moves": 0}
    report = deeptt.evaluate(last_legal, vs=["left"], record="games.txt", **options)
    assert "moves: c3 a1 b3 b1 a3" in Path("games.txt").read_text()
    assert (report.game, report.seed, report.is_puzzle) == ("tictactoe", 1, False)
    assert (report.agent, report.exact, report.movetime_ms) == ("last_legal", None, None)
    [match] = report.matches
    assert (match.opponent, match.first.wins, match.second.losses) == ("left", 1, 1)
    total = match.total
    assert (total.games, total.distinct_games, total.draws) == (2, 2, 0)
    assert total.interval[0] < total.score == 0.5 < total.interval[1]
    assert (total.mean_result, "left" in str(report)) == (0, True)

    report = deeptt.evaluate("pretrained", game="tictactoe", vs=[], sims=0, device="cpu")
    exact = report.exact
    assert (report.sims, exact.unbeatable, exact.positions) == (0, True, 4520)
    assert exact.optimal_share > 0.9
    for seat in (exact.first, exact.second):
        assert (seat.beatable, seat.loss, round(seat.win + seat.draw, 6)) == (False, 0, 1)
        assert abs(seat.gain - Fraction(seat.fractions["win"])) < 1e-6
    has(exact.best_responses[0], "seat aim win draw loss gain fractions")
    assert json.loads(report.to_json())["exact"]["unbeatable"] is True

    table = deeptt.tournament([last_legal, "left", "minimax"], anchor="left", games=10, seed=2)
    assert (table.game, table.games, table.seed, table.anchor) == ("tictactoe", 10, 2, "left")
    best = table.standings[0]
    assert (best.agent, best.scores["left"] > 0.5) == ("minimax", True)
    assert best.interval[0] < best.elo < best.interval[1]
    assert json.loads(table.to_json())["standings"][0]["agent"] in str(table)


def commands():
    shutil.copy(Path(__file__).with_name("own.py"), "rules.py")
    assert "passes" in command("check-game rules.py:Race(goal=4) --games 5 --seed 1")
    answer = json.loads(command("analyze pretrained --board xx./oo./... --json"))
    assert (answer["move"], answer["move_values"][2]) == (2, 1)
    assert "value_before" in command("analyze minimax --record games.txt --number 2 --json")
    assert "You win" in command("play rules.py:last_legal --record more.txt", "a1\nb1\nc1\n")
    command("export pretrained --game tictactoe --to onnx --out agent.onnx")
    session = onnxruntime.InferenceSession("agent.onnx")
    assert [output.name for output in session.get_outputs()] == ["value", "policy", "logits"]
    has(session.get_modelmeta().custom_metadata_map, "game planes actions how_to_play discount")
    command("export engine --to kaggle --out submission.py --movetime 10")
    compile(Path("submission.py").read_text("utf-8"), "submission.py", "exec")


def web_server():
    web = [*DEEPTT, "play", "--web", "--port", "0"]
    with subprocess.Popen(web, stdout=subprocess.PIPE, text=True) as server:
        try:
            routes(re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0])
        finally:
            server.terminate()


def routes(address):
    def ask(route, **body):
        data = json.dumps(body).encode() if body else None
        request = Request(f"{address}/api/{route}", data, {"Content-Type": "application/json"})
        return json.load(build_opener(ProxyHandler({})).open(request))

    has(ask("setup"), "game agent seat sims games")
    has(ask("agents", game="connect4")[0], "name snapshots")
    position = ask("position", game="tictactoe", moves=[4])
    assert (position["seats"], position["cells"][4]["mark"]) == ([0, 1], "X")
    has(ask("position", game="backgammon", moves=[]), "is_chance outcomes")
    has(ask("throw", game="backgammon", moves=[]), "move")
    asked = {"game": "tictactoe", "moves": [4, 1], "agent": "pretrained", "sims": 20}
    has(ask("analyze", **asked), "move value policy visits line move_values priors")
    answer = ask("review", **asked | {"agent": "minimax", "sims": 0})
    assert (answer["analysis"]["value"], answer["last_move"]["mistake"]) == (1, True)
    text = ask("to-record", game="tictactoe", moves=[4, 1], x="me", o="you")["text"]
    record = ask("from-record", game="connect4", text=text, number=1)
    assert [record[key] for key in ("game", "moves", "x", "games")] == [
        "tictactoe",
        [4, 1],
        "me",
        1,
    ]


if __name__ == "__main__":
    training()
    own_networks_and_games()
    own_learners()
    agents()
    matches()
    commands()
    web_server()
