"""deeptt in a real Jupyter kernel, which listens on 127.0.0.1."""

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient

from tests.helpers import ROOT, tiny_values

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _finding_deeptt(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))


def test_the_notebook_trains_plots_and_plays():
    notebook = nbformat.read(ROOT / "examples/deeptt.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = "".join(output.get("text", "") for output in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    for words in ("100%|", "unbeatable", "Optimal move in", "alphazero-tictactoe plays", "works"):
        assert words in text
    assert "Traceback" not in text


def test_the_stop_button_saves_the_run_and_a_game_reads_typed_moves():
    manager, client = start_new_kernel()
    shown = []

    def watch(message):
        text = message["content"].get("text", "")
        if "%|" in text and "loss" in text and not any("loss" in earlier for earlier in shown):
            manager.interrupt_kernel()
        shown.append(text)

    moves = iter(["a2", "b2", "c2"])
    cells = [
        f"import deeptt; run = deeptt.train(**{tiny_values(iterations=3000)})",
        "assert not run.finished and run.latest.exists()",
        "%run -m deeptt play left",
    ]
    try:
        for cell in cells:
            hooks = {"output_hook": watch, "stdin_hook": lambda asked: client.input(next(moves))}
            reply = client.execute_interactive(cell, timeout=200, allow_stdin=True, **hooks)
            assert reply["content"]["status"] == "ok", reply["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert "Stopping and saving" in "".join(shown)
    assert "You win!" in "".join(shown)
