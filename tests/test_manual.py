"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from deeptt.cli import main
from deeptt.cli.parser import Parser
from deeptt.training.config import layered, user_values, validated
from tests.helpers import ROOT, tiny_run

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def commands(page):
    """The arguments of each deeptt command, however it is started."""
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["deeptt"]:
            yield words[1:]
        elif "train.py" in words:
            yield ["train", *words[words.index("train.py") + 1 :]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, command):
    for arguments in commands(page):
        if arguments[0] == "export":  # an example reads its file
            assert main(arguments) == 0
    for source in blocks(page, "python"):
        exec(source, {})
        if name := re.match(r"class (\w+)", source):
            Path("game.py").write_text(source)
            assert command(f"check-game game.py:{name[1]}")[0] == 0


@each_page
@pytest.mark.slow
def test_commands_and_config_files_are_accepted(page, monkeypatch):
    def stop_after_reading(parser, arguments, read=Parser.read):
        flags = read(parser, arguments)
        if parser.prog == "deeptt train":
            ignored = dict.fromkeys(["config", "resume", "quiet"])
            given = {key: value for key, value in flags.items() if key not in ignored}
            validated(layered(user_values(flags.get("config"), given)))
        raise SystemExit(0)

    for folder in ("configs", "examples", "benchmarks/suite_games"):
        shutil.copytree(ROOT / folder, folder)
    Path("sticks.py").write_text(blocks(ROOT / "docs/own-game.md", "python")[0])
    monkeypatch.setattr(Parser, "read", stop_after_reading)
    for arguments in commands(page):
        with pytest.raises(SystemExit, match="0"):
            main([word for word in arguments if word != "--resume"])  # there is no such run here
    for text in blocks(page, "toml"):
        Path("my.toml").write_text(text)
        validated(layered(user_values("my.toml", {})))


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_metric_is_explained():
    table = (ROOT / "docs/metrics.md").read_text(encoding="utf-8")
    tags = {
        tag for algo in ("alphazero", "dqn", "mc-egreedy") for tag in tiny_run(algo=algo).metrics
    }
    unexplained = {tag for tag in tags if f"`{tag}`" not in table}
    assert all(tag.startswith(("eval/score_vs_", "exact_vs_random/")) for tag in unexplained)
