"""A user's learning rule: it needs no preset, gets what ours get, and is told its mistakes."""

import ast
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import deeptt
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from deeptt.training.config import new_settings
from tests.helpers import HEX, MONTE_CARLO, PPO, ROOT, same, tiny_learner, tiny_run

SMALL = "--iterations 1 --width 8 --parallel-games 8 --batch-size 8 --moves-per-iteration 2"
SMALL += " --eval-games 2 --eval-baselines"


class Plain(deeptt.Learner):
    agent_kind = "policy-value"

    def choose_moves(self, states):
        return self.sample(self.game.legal(states)), {}

    def label(self, games):
        return {"state": games["state"], "result": games["result"]}

    def loss(self, outputs, batch):
        return {"total": (outputs[:, -1] - batch["result"]).square().mean()}


class Results(deeptt.ValueLearner):
    agent_kind = "afterstate"

    def label(self, games):
        return {name: games[name] for name in ("state", "result")}

    def value_target(self, rows):
        return rows["result"]


def changed(base, **members):
    return type("Mine", (base,), {"__module__": __name__} | members)


def stored_state(run):
    return checkpoint.load(run.latest)["learner"]


@pytest.mark.parametrize("algo", NEURAL)
def test_a_copy_of_a_built_in_rule_learns_the_same_weights(algo):
    module, name = NEURAL[algo].split(":")
    source = Path(shutil.copy(ROOT / f"deeptt/algorithms/{module}.py", "mine.py")).read_text(
        "utf-8"
    )
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("deeptt"):
            assert node.module == "deeptt"
            assert {one.name for one in node.names} <= {*deeptt.__all__}
    manual = (ROOT / "docs/own-learner.md").read_text("utf-8")
    own = re.findall(r"def (\w+)|self\.(\w+) =", source)
    for used in {*re.findall(r"self\.((?:search\.)?\w+)", source)} - {a or b for a, b in own}:
        assert re.search(rf"[`.]{used}\b", manual), used

    copy = f"mine.py:{name}"
    for game in ("connect4", "ultimate", HEX):
        ours, theirs = (dict(new_settings({"algo": one, "game": game})) for one in (algo, copy))
        unlike = dict.fromkeys(["algo", "game", "steps_beside_moves"])
        assert ours | unlike == theirs | unlike
        assert not theirs.get("steps_beside_moves")
    assert same(stored_state(tiny_run(algo=algo)), stored_state(tiny_run(algo=copy)))


def test_it_has_flags_plays_with_no_code_and_resumes_only_if_named(command):
    shutil.copy(ROOT / "examples/monte_carlo.py", ".")
    algo = "--algo monte_carlo.py:MonteCarlo"
    status, out, _ = command(f"train {algo} {SMALL} --target-scale 0.8")
    assert (status, f"{algo} --resume" in out) == (0, True)
    assert "must be above 0 and at most 1" in command(f"train {algo} --target-scale 2")[2]
    name = "montecarlo-tictactoe"
    assert (
        checkpoint.load(Path("checkpoints", name, "latest.pt"))["settings"]["target_scale"] == 0.8
    )

    Path("monte_carlo.py").rename("moved.py")
    Path("monte_carlo.py").write_text("raise SystemExit('it was run')")
    assert command(f"eval {name} --vs random --games 2 --sims 2")[0] == 0
    status, _, err = command(f"train --name {name} --resume")
    assert (status, f"add {algo}" in err) == (2, True)
    with pytest.raises(UserError, match="only if you name it"):
        deeptt.train(name=name, resume=True)
    assert "algo cannot change" in command(f"train --name {name} --resume --algo td0")[2]
    assert command("train --resume --algo moved.py:MonteCarlo --iterations 2")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("algo", [PPO, MONTE_CARLO], ids=["ppo", "monte-carlo"])
def test_a_stopped_run_resumes_exactly_on_another_device(algo, accelerator):
    options = {"algo": algo, "iterations": 3, "device": accelerator}
    tiny_run(name="parts", callback=lambda metrics: False, **options)
    parts = tiny_run(name="parts", resume=True, **options)
    assert same(stored_state(parts), stored_state(tiny_run(**options)))


def test_its_own_state_a_target_network_and_a_random_loss_resume_exactly():
    class Noisy(Results):
        count = 0

        def value_target(self, rows):
            self.count += 1
            return self.target_network(3).state_values(rows["state"]) / self.count

        def loss(self, outputs, batch):
            return super().loss(outputs + torch.randn_like(outputs), batch)

        def state_dict(self):
            return super().state_dict() | {"count": self.count}

        def load_state_dict(self, state):
            super().load_state_dict(state)
            self.count = state["count"]

    tiny_run(algo=Noisy, name="parts", iterations=1)
    parts = tiny_run(algo=Noisy, name="parts", resume=True)
    assert same(stored_state(parts), stored_state(tiny_run(algo=Noisy)))


@pytest.mark.parametrize("kind", ["afterstate", "q", "plain-q", "policy-value", "best-first"])
@pytest.mark.slow
def test_a_value_learner_of_each_kind_learns(kind):
    mine = changed(Results, agent_kind=kind, label=lambda self, games: games)
    options = {"iterations": 3, "eval_baselines": [], "eval_opponents": [], "eval_games": 2}
    run = deeptt.train(mine, quiet=True, **options)
    assert run.metrics["exact_vs_random/first_win"] > 0.9  # a random player has 0.58


def test_its_defaults_beat_the_presets_and_keep_their_limits(twin):
    class Mine(Plain):
        class Settings(deeptt.Learner.Settings):
            batch_size: int = 24
            minutes: float | None = 3
            epsilon: float = deeptt.setting("not the value learners'")

    settings = new_settings({"algo": Mine, "game": "connect4", "epsilon": 7, "device": "twin"})
    assert (settings.batch_size, settings.minutes, settings.parallel_games) == (24, 3, 8192)
    assert new_settings({"algo": Mine, "epsilon": 1, "iterations": 1}).minutes is None
    with pytest.raises(UserError, match=r"batch_size must be at least 1.*epsilon has no value"):
        new_settings({"algo": Mine, "batch_size": 0})


def settings_with(name, kind, default):
    members = {"__annotations__": {name: kind}, name: deeptt.setting("", default)}
    return type("Settings", (deeptt.Learner.Settings,), members)


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (object, {}, "Mine must be a class that extends deeptt.Learner"),
        (deeptt.ValueLearner, {}, r"Mine needs the method label\(\) and value_target"),
        (Plain, {"agent_kind": "policy"}, "Mine.agent_kind 'policy'. Did you mean 'policy-value'"),
        (Plain, {"presets": "dnq"}, "Mine.presets 'dnq'"),
        (Results, {"Settings": deeptt.Learner.Settings}, "must extend deeptt.ValueLearner.Sett"),
        (Plain, {"Settings": settings_with("quiet", bool, True)}, "cannot have a setting quiet"),
        (Plain, {"Settings": settings_with("table", dict, {})}, "Settings.table must be a bool"),
        (Plain, {"__init__": lambda self, game, settings: None}, r"super\(\).__init__"),
    ],
)
def test_a_class_that_is_no_learner_is_refused_before_a_run_is_made(base, members, message):
    with pytest.raises(UserError, match=message):
        deeptt.train(changed(base, **members), quiet=True)
    assert not Path("runs").exists()


def test_a_column_may_hold_bytes_at_first_and_fractions_later():
    learner = tiny_learner(algo=changed(Plain, label=lambda self, games: games))
    for planes in (np.uint8([3]), np.float32([0.5]), np.uint8([2])):
        learner.store({"state": learner.game.initial(1), "planes": planes})
    assert learner.replay.filled()["planes"].tolist() == [3, 0.5, 2]
    with pytest.raises(UserError, match="the columns that the buffer holds"):
        learner.store({"state": learner.game.initial(1), "planes": np.int64([1])})


def zeros(states):
    return np.zeros(len(states), int)


@pytest.mark.parametrize(
    ("base", "name", "method", "message"),
    [
        (Plain, "choose_moves", lambda self, s: zeros(s), r"\(actions, notes\)"),
        (Plain, "choose_moves", lambda self, s: (zeros(s)[:, None], {}), r"shape \[8, 1\]"),
        (Plain, "choose_moves", lambda self, s: (zeros(s), {}), "action 0 where it is illegal"),
        (Plain, "choose_moves", lambda self, s: (zeros(s) - 1, {}), "action -1 where"),
        (Plain, "choose_moves", lambda self, s: (zeros(s), {"p": 0.5}), '"p" with 8 rows'),
        (Plain, "choose_moves", lambda self, s: (zeros(s), {"result": s}), 'note "result"'),
        (Plain, "label", lambda self, games: None, "a dict of named NumPy arrays"),
        (Plain, "label", lambda self, games: {"result": games["result"]}, 'a column "state"'),
        (Plain, "label", lambda self, games: games | {"y": games["result"][1:]}, '"y" with'),
        (Plain, "label", lambda self, games: {"y": games["policy"]}, "'policy'.*columns.*result"),
        (Plain, "targets", lambda self, rows: {"result": rows["result"][:2]}, "with 16 rows"),
        (Plain, "loss", lambda self, outputs, batch: outputs.sum(), 'the key "total"'),
        (Plain, "loss", lambda self, outputs, batch: {"total": outputs[:, 0]}, r"shape \[16\]"),
        (Plain, "loss", lambda self, outputs, batch: {"total": torch.zeros(())}, "not depend on"),
        (Plain, "loss", lambda self, outputs, batch: batch["value"], "'value'.*columns result"),
        (Plain, "move_and_learn", lambda self: None, "a list of what learn"),
        (Results, "value_target", lambda self, rows: rows["result"][:, None], r"shape \[16, 1\]"),
        (Results, "value_target", lambda self, rows: None, "an array of numbers"),
        (Results, "value_target", lambda self, rows: rows["action"], "columns state, result"),
        (Results, "value_target", lambda self, rows: 1 / 0, r"line \d+, .*ZeroDivisionError"),
    ],
)
def test_a_mistake_is_a_message_that_names_the_method(base, name, method, message):
    method.__name__, method.__code__ = name, method.__code__.replace(co_name=name)
    with pytest.raises(UserError, match=message) as caught:
        tiny_run(algo=changed(base, **{name: method}))
    assert name in str(caught.value)


@pytest.mark.parametrize(
    "members",
    [{"agent_kind": "q"}, {"value_target": lambda self, rows: self.successors(rows).rewards}],
)
def test_a_column_that_deeptt_needs_is_asked_of_label(members):
    with pytest.raises(UserError, match=r'Mine.label\(\) must return the column "action"'):
        tiny_run(algo=changed(Results, **members))


@pytest.mark.slow
def test_compare_takes_it_beside_a_built_in_one(command):
    line = f"experiment compare --algos {MONTE_CARLO} td0 --seeds 1 --points 2 --minutes 0.002"
    status, out, _ = command(line)
    assert (status, re.findall(r"(?m)^\| (\w+)", out)[1:3]) == (0, ["MonteCarlo", "td0"])


@pytest.mark.slow
def test_ppo_is_short_and_becomes_unbeatable():
    assert len((ROOT / "examples/ppo.py").read_text("utf-8").splitlines()) < 90
    run = deeptt.train(PPO, until_unbeatable=True, eval_baselines=[], quiet=True)
    assert run.metrics["exact/unbeatable"]
