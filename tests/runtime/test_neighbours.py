"""Users' files in several folders, whose helper modules have the same names."""

import pickle
import sys
from pathlib import Path

import pytest

import deeptt
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import find

HELPER = """
from dataclasses import dataclass

@dataclass
class Choice:
    move: int

def pick(legal):
    return Choice({}(legal))
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize(
    ("top", "inside", "helper", "others"),
    [
        ("from one import pick", "", "one.py", {}),
        ("", "from two import pick", "two.py", {}),
        ("import three.ways", "pick = three.ways.pick", "three/ways.py", {}),
        ("", "import four.ways as w; pick = w.pick", "four/ways.py", {"four/__init__.py": ""}),
        ("from five import pick", "", "five/a.py", {"five/__init__.py": "from five.a import pick"}),
        ("from sixth import pick", "", "far.py", {"sixth.py": "from far import pick"}),
        ("from .near import pick", "", "deep.py", {"near.py": "from deep import pick"}),
    ],
)
def test_each_file_gets_its_own_neighbour(top, inside, helper, others):
    bot = f"{top}\ndef choose(legal):\n    {inside}\n    return pick(legal)\n"
    bot += "def move(moves, legal): return choose(legal).move"
    for folder, rule in (("v1", "min"), ("v2", "max")):
        files = {"bot.py": bot, helper: HELPER.format(rule)} | others
        write({f"{folder}/{name}": text for name, text in files.items()})
    agents = [deeptt.load(f"{folder}/bot.py:move") for folder in ("v1", "v2")]
    assert [agent.analyze([[]])[0].move for agent in agents * 2] == [0, 8, 0, 8]
    for folder in ("v1", "v2"):
        choice = find(f"{folder}/bot.py:choose", "function")([3, 5])
        assert pickle.loads(pickle.dumps(choice)) == choice


def test_a_neighbour_is_shared_with_the_script_and_within_its_folder(monkeypatch):
    user = "import tally\ndef count():\n    tally.calls += 1\n    return tally.calls"
    for folder in ("v1", "v2"):
        write({f"{folder}/{name}.py": user for name in "ab"} | {f"{folder}/tally.py": "calls = 0"})
    monkeypatch.syspath_prepend("v1")
    __import__("tally").calls = 10
    files = ["v1/a", "v2/a", "v1/b", "v2/b"]
    assert [find(f"{file}.py:count", "function")() for file in files] == [11, 1, 12, 2]


def test_libraries_stay_what_they_are(monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    bot = "import colorsys, random, numpy\ndef seen(): return colorsys.MINE, random, numpy"
    write({"v1/bot.py": bot, "v1/colorsys.py": "MINE = 1", "v1/random.py": "", "numpy/notes": ""})
    assert find("v1/bot.py:seen", "function")() == (1, sys.modules["random"], sys.modules["numpy"])
    assert __import__("colorsys").rgb_to_hsv(0, 0, 0) == (0, 0, 0)


def test_a_missing_neighbour_is_not_taken_from_another_folder():
    write({"v1/bot.py": "from lone import f", "v1/lone.py": "f = min", "v2/bot.py": "import lone"})
    assert find("v1/bot.py:f", "function") is min
    with pytest.raises(UserError, match=r"line 1, .*No module named .*lone"):
        find("v2/bot.py:f", "function")
