import re
from pathlib import Path

import pytest
import tomli_w

from deeptt.games.builtin import GAMES
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import ALGORITHMS, FAMILIES
from deeptt.training.config import PRESETS, layered, new_settings, read_toml, user_values, validated


def cpu_settings(values):
    return validated(layered(values))


def settings_from(text=None, encoding="utf-8", **flags):
    if text is not None:
        Path("my.toml").write_bytes(text.encode(encoding))
    return cpu_settings(user_values(None if text is None else "my.toml", flags))


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.parametrize("game", [*GAMES, "mnk-4-4-3"])
def test_every_algorithm_has_valid_defaults_for_every_game(algo, game):
    settings = settings_from(algo=algo, game=game)
    assert (settings.algo, settings.game) == (algo, game)


@pytest.mark.parametrize("path", sorted(PRESETS.glob("*/*.toml")), ids=lambda path: path.stem)
def test_every_preset_is_used(path):
    game, folder = path.stem, path.parent.name
    algos = [algo for algo in ALGORITHMS if folder in (algo, FAMILIES.get(algo))]
    if algos:
        games = {"default": GAMES, "patterns": ["ultimate"]}.get(game, [game])
        runs = [settings_from(algo=algo, game=name) for algo in algos for name in games]
        if game == "ultimate":  # TD and DQN have other values for their default network
            neural = [algo for algo in algos if FAMILIES.get(algo) == "value-learners"]
            runs += [settings_from(algo=algo, game=game, network="mlp") for algo in neural]
    else:  # for --config
        runs = [cpu_settings(user_values(path, {}))]
        assert runs[0].game == game
    used = [(key.removesuffix("_"), value) for run in runs for key, value in run]
    assert [pair for pair in read_toml(path).items() if pair not in used] == []


def test_flags_override_the_config_file_which_overrides_the_preset():
    settings = settings_from('game = "connect4"\nwidth = 11\ndepth = 5', depth="7")
    assert settings == settings_from(game="connect4").model_copy(update={"width": 11, "depth": 7})


def test_a_key_is_the_same_however_the_file_spells_it():
    settings = settings_from(
        'ALGO = "TD_0"\nbatch-size = 8\nMinutes = 1', batch_size=9, iterations=1
    )
    assert (settings.algo, settings.batch_size, settings.minutes) == ("td0", 9, None)


def test_one_budget_replaces_the_other():
    assert settings_from(minutes=2).iterations is None
    assert settings_from("minutes = 2", iterations=3).minutes is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(encoding, newline):
    text = newline.join(['name = "café"  # größer', "Batch-Size = 64", "buffer_size = 1e5", ""])
    expected = settings_from(name="café", batch_size=64, buffer_size=100_000)
    assert settings_from(text, encoding) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_shipped_config_reads_the_same_however_it_is_saved(encoding):
    for path in PRESETS.glob("*/*.toml"):
        text = path.read_text(encoding="utf-8").replace("\n", "\r\n")
        hyphens = re.sub(r"(?m)^\w+", lambda key: key[0].replace("_", "-"), text)
        Path("my.toml").write_bytes(hyphens.encode(encoding, errors="replace"))
        assert user_values("my.toml", {}) == user_values(path, {})


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"algo": "AlphaZero"}, {"algo": "alphazero"}),
        ({"algo": "td_lambda"}, {"algo": "td-lambda"}),
        ({"game": "tic-tac-toe"}, {"game": "tictactoe"}),
    ],
)
def test_names_as_people_spell_them(given, meant):
    assert settings_from(**given) == settings_from(**meant)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", ["Дом", "\N{MIDDLE DOT}", "aüЖb"])
def test_unicode_is_never_taken_for_a_code_page(name, encoding):
    mark = "" if encoding == "utf-8" else "\N{BYTE ORDER MARK}"
    assert settings_from(f'{mark}name = "{name}"', encoding).name == name


def test_text_pasted_from_a_web_page():
    assert settings_from("width\xa0=\xa08").width == 8


def test_values_as_people_type_them():
    settings = settings_from(algo="Alpha-Zero", buffer_size="1e5", eval_opponents="left", name=7)
    assert (settings.algo, settings.buffer_size) == ("alphazero", 100_000)
    assert (settings.eval_opponents, settings.name) == (["left"], "7")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bach_size = 1", "Did you mean 'batch_size'"),
        ('algo = "alphazer"', "Did you mean 'alphazero'"),
        ("width = 0", "width must be at least 1 and at most 8,192, not 0"),
        ("width = 1.5", "width should be a valid integer"),
        ("width = true", "not a switch"),
        ("learning_rate = nan", "learning_rate should be a finite number"),
        ("minutes = inf", "minutes should be a finite number"),
        ('network = "cnn"', "mlp, funnel, blocks"),
        ("minutes = 1\niterations = 1", "either iterations or minutes"),
        ("batch_size = 9\nbuffer_size = 8", "exceeds buffer_size"),
        ("batch_size = 9\nbatch-size = 8", "given twice"),
        ("width = ", r"my.toml is not valid TOML"),
    ],
)
def test_bad_settings_are_named(text, message):
    with pytest.raises(UserError, match=message):
        settings_from(text)


def test_a_missing_config_file():
    with pytest.raises(UserError, match=r"cannot read the config file gone\.toml"):
        user_values("gone.toml", {})


def test_a_runs_own_config_takes_no_newer_setting_from_the_preset():
    today = new_settings({"game": "ultimate", "device": "cpu"})
    older = {key: value for key, value in today.stored().items() if key != "decay_steps"}
    Path("old.toml").write_text(tomli_w.dumps(older))
    assert today.decay_steps > 0
    assert new_settings(user_values("old.toml", {})) == today.model_copy(update={"decay_steps": 0})


def test_a_released_spelling_of_a_setting_means_the_same():
    assert new_settings(user_values(None, {"opening_moves": 3})).exploring_moves == 3
