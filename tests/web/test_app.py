import asyncio
import re
import socket
import sys
from pathlib import Path

import httpx
import pytest

import deeptt
from deeptt.web.app import STATIC, create_app
from deeptt.web.catalogue import Catalogue
from tests.helpers import HEX, tiny_run

ASK = {"game": "tictactoe", "agent": "pretrained", "moves": [], "sims": 10}


class Client:
    """Calls the app directly, with no socket."""

    def __init__(self, agent="pretrained", **flags):
        app = create_app(Catalogue(agent, 0, **flags))
        self.client = httpx.AsyncClient(
            transport=httpx.ASGITransport(app), base_url="http://127.0.0.1"
        )

    def get(self, route):
        return asyncio.run(self.client.get(route))

    def post(self, route, **request):
        return asyncio.run(self.client.post(route, **request))


@pytest.fixture
def client():
    return Client()


def position(client, game, moves):
    return client.post("/api/position", json={"game": game, "moves": moves}).json()


def test_the_page_loads_nothing_from_elsewhere(client):
    assert "default-src 'self'" in client.get("/").headers["content-security-policy"]
    for path in STATIC.iterdir():
        text = client.get(f"/{path.name}").text
        assert text == path.read_bytes().decode()
        assert set(re.findall(r"https?://[\w.]+", text)) <= {"http://www.w3.org"}  # SVG's name


def test_tictactoe_marks_the_optimal_moves_and_the_winning_line(client):
    assert position(client, "tictactoe", [4])["optimal"] == [0, 2, 6, 8]
    end = position(client, "tictactoe", [0, 3, 1, 4, 8, 5])
    assert (end["result"], end["line"], end["last"], end["legal"]) == (-1, [3, 4, 5], 5, [])


def test_connect_four_stacks_its_marks(client):
    cells = position(client, "connect4", [3, 3])["cells"]
    assert [(cell["mark"], cell["action"]) for cell in cells[24::7]] == [
        ("", 3),
        ("O", None),
        ("X", None),
    ]


def test_ultimate_shows_won_boards_the_forced_board_and_the_last_move(client):
    view = position(client, "ultimate", [36, 1, 9, 2, 18, 0, 28])
    assert view["boards"] == ["O", "playable", *["waiting"] * 7]
    assert view["cells"][view["last"]] == {"name": "b4", "mark": "X", "action": None}


def test_an_analysis_is_the_agents_own(client):
    found = client.post("/api/analyze", json=ASK | {"moves": [4, 0]}).json()
    [searched], [alone] = (deeptt.load("pretrained", sims=n).analyze([[4, 0]]) for n in (10, 0))
    assert (found["visits"], found["priors"]) == (searched.visits, alone.policy)
    assert client.post("/api/analyze", json=ASK | {"agent": "left"}).json()["priors"] is None


def test_runs_are_listed_by_game_and_a_damaged_one_hides_none(client):
    tiny_run(name="neu é", game="mnk-4-4-3")
    tiny_run(name="broken", game="mnk-4-4-3").best.write_bytes(b"?")
    tiny_run(name="hex", game=HEX)
    assert client.get("/api/setup").json()["games"][4:] == [
        "backgammon",
        "mnk-15-15-5",
        "mnk-4-4-3",
    ]
    agents = client.post("/api/agents", json={"game": "mnk-4-4-3"}).json()
    assert [agent["name"] for agent in agents if agent["has_network"]] == ["neu é"]
    assert client.post(
        "/api/analyze", json=ASK | {"game": "mnk-4-4-3", "agent": "neu é"}
    ).is_success


def test_the_command_line_can_add_a_game_and_a_path():
    path = str(tiny_run(game=HEX).latest)
    client = Client(path, game=HEX)
    assert " . X" in position(client, HEX, [12])["text"]
    assert client.post("/api/analyze", json=ASK | {"game": HEX, "agent": path}).is_success


def test_the_browser_cannot_name_a_path(client):
    run = tiny_run()
    Path("mine.py").write_text("open('ran', 'w').close()")
    paths = [run.best, run.best.resolve(), f"../checkpoints/{run.name}"]
    for change in [{"game": "mine.py:Game"}, *({"agent": str(path)} for path in paths)]:
        assert client.post("/api/analyze", json=ASK | change).status_code == 400
    assert not Path("ran").exists()
    assert client.get("/%2e%2e/app.py").status_code == 404


@pytest.mark.parametrize(
    ("request_", "status", "cause"),
    [
        ({"json": ASK | {"sims": 10**6}}, 400, "sims: Input should be less than or equal to 20000"),
        ({"json": ASK | {"agent": "mcts:1000000"}}, 400, "unknown agent"),
        ({"json": ASK | {"moves": [4, 4]}}, 400, "(action 4) is illegal"),
        ({"json": ASK | {"moves": [10**30]}}, 400, "is illegal"),
        ({"json": ASK | {"moves": [0, 3, 1, 4, 2]}}, 400, "the game is over"),
        ({"json": ASK | {"moves": ["4"]}}, 400, "moves.0"),
        ({"json": ASK | {"game": "mnk-99-9-5"}}, 400, "rows must be"),
        ({"json": ASK | {"depth": 1}}, 400, "depth"),
        ({"json": {}}, 400, "game: Field required"),
        ({"json": ASK | {"moves": [0] * 10**4}}, 413, "at most 16384 bytes"),
        ({"content": b"{\xff", "headers": {"content-type": "application/json"}}, 400, "JSON"),
        ({"data": {"game": "tictactoe"}}, 415, "application/json"),
        ({"json": ASK, "headers": {"host": "127.0.0.1.example"}}, 400, "host header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_told_why(client, request_, status, cause):
    response = client.post("/api/analyze", **request_)
    assert (response.status_code, cause in response.text) == (status, True)


def test_a_port_in_use_and_a_missing_extra_are_one_line(command, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot use port" in command(f"play --web --port {taken.getsockname()[1]}")[2]
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    status, _, err = command("play --web")
    assert (status, err.endswith("pip install uvicorn\n")) == (2, True)


def test_the_best_lines_have_values_for_x_and_a_value_network_has_no_priors(client):
    asked = ASK | {"moves": [0, 4, 1, 3, 8], "sims": 100}
    best, *others = client.post("/api/lines", json=asked).json()
    assert (best["names"], best["value_for_x"], len(others)) == (["c2"], -1, 2)
    asked = ASK | {"game": "connect4", "agent": "engine"}
    assert client.post("/api/analyze", json=asked).json()["priors"] is None
