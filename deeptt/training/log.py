"""What a run records: config.toml, metrics.jsonl and TensorBoard events, all by iteration."""

import json
import textwrap
import threading
import time

import tomli_w
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from torch.utils.tensorboard import SummaryWriter

from deeptt.runtime.files import write_atomically
from deeptt.settings import RunSettings
from deeptt.training.folders import RunFolders

LATEST_SETTINGS = "events.out.tfevents.0.settings"


class RunLog:
    def __init__(self, folders: RunFolders, settings: RunSettings, first_iteration: int) -> None:
        """Records from `first_iteration` on are dropped: a killed run wrote them, unsaved."""
        self.metrics_path, logs = folders.metrics, folders.logs
        logs.mkdir(parents=True, exist_ok=True)
        config = tomli_w.dumps(settings.stored())
        write_atomically(folders.config, config.encode())
        self._drop_metrics_from(first_iteration)
        self._excepthook, threading.excepthook = threading.excepthook, self._report_thread

        # For the HParams tab, which has a row for each run, and takes no lists.
        row = {
            key: " ".join(map(str, value)) if isinstance(value, list) else value
            for key, value in settings.stored().items()
        }
        hparams = hparams_pb(row, trial_id=folders.name)
        # TensorBoard reads files in the order of their names, which begin with the second.
        while any(logs.glob(f"events.out.tfevents.{int(time.time())}.*")):
            time.sleep(0.05)
        if first_iteration:  # it keeps the first row that it reads, so the new one must sort first
            with SummaryWriter(logs, filename_suffix=".new") as writer:
                writer.file_writer.add_summary(hparams)
            max(logs.glob("events.*.new")).replace(logs / LATEST_SETTINGS)
        self.writer = SummaryWriter(logs, purge_step=first_iteration)
        self.writer.file_writer.add_summary(hparams, first_iteration)  # type: ignore[attr-defined]
        self.write_text("settings", config, first_iteration)

    def write(self, iteration: int, metrics: dict[str, float]) -> None:
        with self.metrics_path.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"iteration": iteration} | metrics) + "\n")
        for tag, value in metrics.items():
            self.writer.add_scalar(tag, value, iteration)
        self.writer.flush()  # so that the curves never lag behind a checkpoint

    def write_text(self, tag: str, text: str, iteration: int) -> None:
        # Indented, Markdown shows it as it stands.
        self.writer.add_text(tag, textwrap.indent(text, "    "), iteration)

    def close(self) -> None:
        self.writer.close()
        threading.excepthook = self._excepthook

    def _report_thread(self, failure: threading.ExceptHookArgs) -> None:
        """A full disk ends the writer's thread. It needs no traceback: the next write raises it."""
        if not type(failure.thread).__module__.startswith("tensorboard."):
            self._excepthook(failure)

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
