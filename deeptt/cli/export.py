"""Write an agent as a file that works without deeptt."""

from pathlib import Path

import deeptt
from deeptt.agents.names import needs_game
from deeptt.cli.parser import Parser
from deeptt.runtime.errors import UserError, check_count, require_extra
from deeptt.runtime.files import write_atomically
from deeptt.settings import MAX_MOVETIME_MS

FORMS = ("onnx", "kaggle")
KAGGLE_MOVETIME_MS = 1000  # ConnectX allows two seconds


def main(arguments: list[str]) -> int:
    parser = Parser("export", __doc__)
    parser.add_argument(
        "agent",
        metavar="AGENT",
        help="a run's NAME or NAME@ITERATION, a path, pretrained or engine",
    )
    parser.add_argument(
        "--to",
        required=True,
        type=str.lower,
        choices=FORMS,
        help="onnx: the network alone. kaggle: a ConnectX player in one Python file",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="FILE")
    parser.add_code_options()
    parser.add_movetime_option(f"for kaggle: the time per move (default: {KAGGLE_MOVETIME_MS})")

    flags = parser.read(arguments)
    form, path = flags.pop("to"), _checked(flags.pop("out"))
    if form == "onnx":
        require_extra("onnx", "onnx", "onnxscript")
        if "movetime_ms" in flags:
            raise UserError("--movetime needs --to kaggle: an ONNX file has no search")
    elif needs_game(flags["agent"]):
        flags.setdefault("game", "connect4")
    movetime_ms = flags.pop("movetime_ms", KAGGLE_MOVETIME_MS)
    check_count("movetime in milliseconds", movetime_ms, 1, MAX_MOVETIME_MS)

    from deeptt.agents.searching import NetworkAgent

    # Only an agent that searches has the settings of its search, which a Kaggle file needs.
    agent = deeptt.load(**flags, sims=0 if form == "onnx" else 1, device="cpu")
    if not isinstance(agent, NetworkAgent):
        raise UserError(f"{agent.name} has no network to export")
    if form == "onnx":
        from deeptt.export.onnx import to_onnx

        write_atomically(path, to_onnx(agent))
    else:
        from deeptt.export.kaggle import to_kaggle

        write_atomically(path, to_kaggle(agent, movetime_ms).encode())
    print(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB).")
    return 0


def _checked(path: Path) -> Path:
    try:
        path = path.expanduser()
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError("it is a folder" if path.is_dir() else "its folder does not exist")
        if path.suffix == ".pt":
            raise ValueError("that is the name of a checkpoint")
    except (OSError, RuntimeError, ValueError) as error:
        raise UserError(f"cannot write {path}: {error}") from error
    return path
