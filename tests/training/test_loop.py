import signal
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.summary.writer import event_file_writer

import deeptt
from deeptt.games.builtin import GAMES
from deeptt.games.names import make_game
from deeptt.learning.learner import Learner
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training import config, loop, saving, snapshots
from deeptt.training.algorithms import NEURAL
from deeptt.training.config import new_settings
from deeptt.training.folders import create_run
from deeptt.training.judge import Judge
from deeptt.training.log import RunLog
from tests.helpers import logged_rows, same, tiny_run, tiny_values


def board(run):
    events = EventAccumulator(str(run.logs), size_guidance={"tensors": 0})
    events.Reload()
    return {tag: events.Tensors(tag) for tag in events.Tags()["tensors"]}


def before_iteration(monkeypatch, number, action):
    """Call `action(learner)` once, at the start of the iteration with this number."""
    iterate, calls = Learner.iterate, []

    def patched(learner):
        calls.append(None)
        if len(calls) == number:
            action(learner)
        return iterate(learner)

    monkeypatch.setattr(Learner, "iterate", patched)


def crash(learner):
    raise SystemExit


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("game", [*GAMES, "mnk-4-5-4"])
@pytest.mark.slow
def test_every_network_trains_on_every_game(algo, game):
    run = tiny_run(algo=algo, game=game, iterations=1)
    assert run.metrics["loss/total"] > 0
    assert deeptt.evaluate(run.latest, sims=2, games=2).game == game


def test_what_a_run_writes():
    run = tiny_run(iterations=5, network="resnet")
    assert run.name == "alphazero-tictactoe"
    assert sorted(path.name for path in run.best.parent.glob("*.pt*")) == ["best.pt", "latest.pt"]

    rows, curves = logged_rows(run), board(run)
    assert [row["iteration"] for row in rows] == [0, 1, 2, 3, 4, 5]
    assert [event.step for event in curves["exact/optimal"]] == [0, 2, 4, 5]
    assert rows[-1] == {"iteration": 5} | run.metrics
    assert curves.keys() >= run.metrics.keys() | {
        "loss/policy",
        "loss/value",
        "loss/policy_entropy",
        "selfplay/game_length",
        "selfplay/first_wins",
        "speed/simulations_per_second",
        "eval/score_vs_random",
        "exact/unbeatable",
        "exact_vs_random/second_loss",
        "sample_game/text_summary",
    }
    assert b"width = 16" in curves["settings/text_summary"][0].tensor_proto.string_val[0]


def test_a_runs_config_file_repeats_it_and_another_seed_does_not():
    run = tiny_run()
    again, other = (deeptt.train(config=run.logs / "config.toml", seed=seed) for seed in (0, 1))
    first, again, other = (checkpoint.load(one.latest)["learner"] for one in (run, again, other))
    assert same(first, again)
    assert not same(first["trainer"], other["trainer"])


def test_a_new_run_never_overwrites_an_old_one():
    run = tiny_run()
    saved = run.latest.read_bytes()
    assert tiny_run().name == "alphazero-tictactoe-2"
    with pytest.raises(UserError, match="--resume"):
        tiny_run(name=run.name)
    run.logs.rename("elsewhere")
    with pytest.raises(UserError, match="--resume"):
        tiny_run(name=run.name)
    assert run.latest.read_bytes() == saved


@pytest.mark.parametrize(
    "changes",
    [{"name": name} for name in ("../up", "/root", "a\\b", "..", "", "random", "pretrained", "NUL")]
    + [{"device": "cuda:99"}, {"eval_opponents": ["nobody"]}]
    + [{"game": "connect4", "network": "blocks"}]
    + [{"game": "ultimate", "width": 8192, "depth": 100, "network": "resnet"}],
    ids=str,
)
def test_a_refused_run_leaves_nothing_behind(changes):
    with pytest.raises(UserError):
        tiny_run(**changes)
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("crash_at", [1, 6])
def test_a_crashed_run_resumes_to_the_same_state_and_clean_curves(algo, crash_at, monkeypatch):
    options = {"algo": algo, "iterations": 8, "eval_every": 4}
    whole = tiny_run(**options)
    before_iteration(monkeypatch, crash_at, crash)
    with pytest.raises(SystemExit):
        tiny_run(name="crashed", **options)
    resumed = deeptt.train(name="crashed", resume=True)

    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, resumed)))
    assert same(*(checkpoint.load(run.best)["agent"] for run in (whole, resumed)))
    assert [row["iteration"] for row in logged_rows(resumed)] == list(range(9))
    assert [event.step for event in board(resumed)["loss/total"]] == list(range(1, 9))


def test_a_run_with_tied_blocks_is_extended_to_the_same_state():
    tied = {"game": "ultimate", "network": "blocks", "symmetric": True}
    whole = tiny_run(iterations=2, **tied)
    tiny_run(name="half", iterations=1, **tied)
    extended = deeptt.train(name="half", resume=True, iterations=2)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, extended)))
    position = deeptt.load(extended.latest, sims=0).analyze([[]])[0]
    corners = [position.policy[action] for action in (0, 20, 60, 80)]
    assert corners == pytest.approx(corners[:1] * 4, rel=1e-5)


def test_a_run_without_a_newer_setting_takes_its_default_and_not_the_presets(monkeypatch):
    run, preset = tiny_run(iterations=1), config._preset
    monkeypatch.setattr(config, "_preset", lambda *names: preset(*names) | {"symmetric": True})
    saved = checkpoint.load(run.latest)
    del saved["settings"]["symmetric"]
    checkpoint.save(run.latest, saved)
    deeptt.train(name=run.name, resume=True, iterations=2)
    assert checkpoint.load(run.latest)["settings"]["symmetric"] is False


def test_a_run_killed_before_its_first_save_starts_again_with_its_settings(monkeypatch):
    whole = tiny_run(seed=5)
    with monkeypatch.context() as patch:
        patch.setattr(saving, "save", lambda *arguments: crash(None))
        with pytest.raises(SystemExit):
            tiny_run(name="early", seed=5)
    resumed = deeptt.train(name="early", resume=True)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, resumed)))


def test_a_run_whose_latest_was_deleted_is_not_started_again_over_its_best():
    run = tiny_run()
    run.latest.unlink()
    with pytest.raises(UserError, match="cannot resume"):
        deeptt.train(name=run.name, resume=True)


def test_resume_finds_the_only_matching_run_and_extends_it():
    run = tiny_run()
    tiny_run(game="mnk-2-2-2")
    assert deeptt.train(game="tictactoe", resume=True).iterations == 2
    extended = deeptt.train(game="tictactoe", resume=True, iterations=3, learning_rate=1e-4)
    assert (extended.name, extended.iterations) == (run.name, 3)
    with pytest.raises(UserError, match="say which run"):
        deeptt.train(resume=True)


def test_a_run_in_progress_cannot_be_resumed_beside_itself(monkeypatch):
    before_iteration(monkeypatch, 2, lambda learner: deeptt.train(name="demo", resume=True))
    with pytest.raises(UserError, match="in use by another process"):
        tiny_run(name="demo")
    assert deeptt.train(name="demo", resume=True).finished


def test_a_damaged_best_does_not_block_a_resume():
    run = tiny_run()
    run.best.write_bytes(b"damaged")
    deeptt.train(name=run.name, resume=True, iterations=3)
    assert checkpoint.load(run.best)["progress"]["iteration"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "demo", "width": 32}, "width cannot change on resume: the run has 16, not 32"),
        ({"name": "demo", "game": "connect4"}, "plays tictactoe, not connect4"),
        ({"name": "demo", "algo": "dqn", "double": True}, "algo cannot change"),
        ({"name": "deno"}, "Did you mean 'demo'"),
        ({"game": "ultimate"}, "found no ultimate run"),
    ],
)
def test_bad_resumes(options, message):
    tiny_run(name="demo")
    with pytest.raises(UserError, match=message):
        deeptt.train(resume=True, **options)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_stops(number, monkeypatch):
    handler = signal.getsignal(number)
    before_iteration(monkeypatch, 3, lambda learner: signal.raise_signal(number))
    run = tiny_run(iterations=50, eval_every=50)
    assert not run.finished
    assert checkpoint.load(run.latest)["progress"]["iteration"] == 3
    assert signal.getsignal(number) is handler


def test_a_signal_saves_before_it_evaluates(monkeypatch):
    def ask_and_soon_kill(learner):
        signal.raise_signal(signal.SIGTERM)
        monkeypatch.setattr(Judge, "assess", lambda *arguments: crash(None))

    before_iteration(monkeypatch, 3, ask_and_soon_kill)
    with pytest.raises(SystemExit):
        tiny_run(name="demo", iterations=50)
    assert checkpoint.load(Path("checkpoints/demo/latest.pt"))["progress"]["iteration"] == 3


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("pattern", ["metrics.jsonl", "events.*"])
def test_a_full_disk_stops_the_run_with_no_traceback_and_it_can_resume(pattern, monkeypatch):
    def fill_disk(learner):
        [path] = Path("runs/demo").glob(pattern)
        path.rename("kept")
        path.symlink_to("/dev/full")

    monkeypatch.setattr(threading, "excepthook", threading.excepthook)
    before_iteration(monkeypatch, 3, fill_disk)
    with pytest.raises(OSError, match="No space"):
        tiny_run(name="demo", iterations=4)
    Path("kept").replace(*Path("runs/demo").glob(pattern))
    resumed = deeptt.train(name="demo", resume=True)
    assert [event.step for event in board(resumed)["loss/total"]] == [1, 2, 3, 4]


def test_curves_stay_in_order_however_quickly_a_run_is_resumed(monkeypatch):
    # A file's name has the second and this count, and 10 sorts before 9.
    counts = iter([9, 10, 11])
    monkeypatch.setattr(event_file_writer._global_uid, "get", lambda: next(counts))
    folders, settings = create_run("demo", ""), new_settings(tiny_values())
    for first, last in ((0, 3), (2, 4)):
        with closing(RunLog(folders, settings, first)) as log:
            for iteration in range(first, last + 1):
                log.write(iteration, {"loss/total": 1.0})
    assert [event.step for event in board(folders)["loss/total"]] == [0, 1, 2, 3, 4]


def test_saves_that_cost_too_much_are_skipped_and_no_best_agent_is_lost(monkeypatch):
    options = {"algo": "linear-sarsa", "game": "ultimate", "iterations": 6, "eval_every": 1}
    saves, save = [], saving.save

    def second_is_best(table, anchor):
        return -100 * abs(np.arange(len(table)) - 2.0), np.zeros(len(table))

    monkeypatch.setattr(snapshots, "elo_ratings", second_is_best)
    always = checkpoint.load(tiny_run(**options).best)

    monkeypatch.setattr(loop, "SAVING_SHARE", 0)
    monkeypatch.setattr(saving, "save", lambda *given: saves.append(save(*given)))
    sparing = checkpoint.load(tiny_run(**options).best)
    assert (len(saves), sparing["progress"]["iteration"]) == (2, 2)
    assert same(sparing["agent"], always["agent"])


def test_flags_given_on_resume_survive_a_kill(monkeypatch):
    run = tiny_run()
    before_iteration(monkeypatch, 1, crash)
    with pytest.raises(SystemExit):
        deeptt.train(name=run.name, resume=True, iterations=5)
    assert deeptt.train(name=run.name, resume=True).iterations == 5


def test_folders_left_empty_by_a_kill_do_not_block_their_name():
    create_run("demo", "")
    assert tiny_run(name="demo").finished


def test_a_second_ctrl_c_stops_at_once_and_leaves_the_last_save(monkeypatch):
    before_iteration(monkeypatch, 3, lambda it: [signal.raise_signal(signal.SIGINT) for _ in "12"])
    with pytest.raises(KeyboardInterrupt):
        tiny_run(name="demo", iterations=4)
    assert checkpoint.load(Path("checkpoints/demo/latest.pt"))["progress"]["iteration"] == 2
    assert deeptt.train(name="demo", resume=True).finished


@pytest.mark.parametrize("algo", NEURAL)
def test_a_nan_stops_the_run_and_leaves_the_last_good_checkpoint(algo, monkeypatch):
    before_iteration(monkeypatch, 4, lambda it: it.trainer.model[1].bias.data.fill_(torch.nan))
    with pytest.raises(FloatingPointError, match=r"NaN.* in iteration 4"):
        tiny_run(algo=algo, name="demo", iterations=6)
    assert checkpoint.load(Path("checkpoints/demo/latest.pt"))["progress"]["iteration"] == 2
    assert deeptt.train(name="demo", resume=True).finished


def test_minutes_end_the_run_at_the_first_iteration_past_them():
    *_, before, last = logged_rows(tiny_run(iterations=None, minutes=0.005))
    assert before["time/seconds"] < 0.3 <= last["time/seconds"]


def test_threads_hold_and_the_callers_state_is_left_alone(monkeypatch):
    threads, random_state, seen = torch.get_num_threads(), torch.get_rng_state(), []

    def look(learner):
        searching = learner.crew.workers.submit(torch.get_num_threads)
        stepping = learner.crew.beside_moves(torch.get_num_threads)
        seen.extend([torch.get_num_threads(), searching.result(), stepping.result()])

    before_iteration(monkeypatch, 2, look)
    tiny_run(threads=6)
    assert seen == [6, 3, 3]  # one worker searches and one learns
    assert torch.get_num_threads() == threads
    assert torch.equal(torch.get_rng_state(), random_state)


@pytest.mark.parametrize("game", ["tictactoe", "mnk-4-4-3"])
@pytest.mark.slow
def test_best_is_replaced_by_a_stronger_agent_only(game, monkeypatch):
    monkeypatch.setattr(snapshots, "GAMES", 200)
    larger = {"width": 64, "parallel_games": 64, "batch_size": 64, "buffer_size": 2000, "sims": 16}
    larger |= {"eval_games": 50, "steps_per_move": 4}  # so that the gap is far beyond luck
    runs = [tiny_run(game=game, iterations=count, eval_every=99, **larger) for count in (1, 80)]
    weak, strong = (checkpoint.load(run.latest) for run in runs)
    for holder, challenger in ((weak, strong), (strong, weak)):
        judge = Judge(make_game(game), new_settings(weak["settings"]))
        for iteration, contents in enumerate((holder, challenger)):
            contents["progress"]["iteration"] = iteration
            judge.assess(contents)
            judge.rate(contents)
        assert judge.unsaved_best is strong
