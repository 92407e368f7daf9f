"""What a run records: config.toml, metrics.jsonl and TensorBoard events, all by iteration."""

import json
import textwrap

import tomli_w
from torch.utils.tensorboard import SummaryWriter

from deeptt.files import write_atomically
from deeptt.settings import RunSettings
from deeptt.training.folders import RunFolders


class RunLog:
    def __init__(self, folders: RunFolders, settings: RunSettings, first_iteration: int) -> None:
        """Records from `first_iteration` on are dropped: a killed run wrote them, unsaved."""
        folders.logs.mkdir(parents=True, exist_ok=True)
        config = tomli_w.dumps(settings.stored())
        write_atomically(folders.config, config.encode())

        self.metrics_path = folders.metrics
        self._drop_metrics_from(first_iteration)
        self.board = SummaryWriter(str(folders.logs), purge_step=first_iteration, flush_secs=5)
        self.write_text("settings", config, first_iteration)

    def write(self, iteration: int, metrics: dict[str, float]) -> None:
        with self.metrics_path.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"iteration": iteration} | metrics) + "\n")
        for tag, value in metrics.items():
            self.board.add_scalar(tag, value, iteration)

    def write_text(self, tag: str, text: str, iteration: int) -> None:
        # Indented, Markdown shows it as it stands.
        self.board.add_text(tag, textwrap.indent(text, "    "), iteration)

    def flush(self) -> None:
        self.board.flush()

    def close(self) -> None:
        self.board.close()

    def _drop_metrics_from(self, iteration: int) -> None:
        with self.metrics_path.open("a+b") as file:
            file.seek(0)
            kept = 0
            for line in file:
                try:
                    if not line.endswith(b"\n") or json.loads(line)["iteration"] >= iteration:
                        break
                except (ValueError, LookupError, TypeError):  # cut short by a crash, or edited
                    break
                kept += len(line)
            file.truncate(kept)
