"""What a run records: config.toml, metrics.jsonl and TensorBoard events, all by iteration."""

import json
import textwrap
import time
from io import BytesIO
from typing import Any

import tomli_w
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard import summary

from deeptt.runtime.files import write_atomically
from deeptt.settings import RunSettings
from deeptt.training.folders import RunFolders

LATEST_ROW = "events.out.tfevents.0.settings"


class RunLog:
    def __init__(self, folders: RunFolders, settings: RunSettings, first_iteration: int) -> None:
        """Records from `first_iteration` on are dropped: a killed run wrote them, unsaved."""
        folders.logs.mkdir(parents=True, exist_ok=True)
        config = tomli_w.dumps(settings.stored())
        write_atomically(folders.config, config.encode())

        self.metrics_path, self._next_iteration = folders.metrics, first_iteration
        self._drop_metrics_from(first_iteration)
        # Not SummaryWriter: on a full disk its thread dies with a traceback of its own.
        self.events_path = folders.logs / f"events.out.tfevents.{time.time():.6f}"
        restart = SessionLog(status=SessionLog.START)  # hides earlier events from this step on
        self._add_events(0, [{"file_version": "brain.Event:2"}])
        self._add_events(first_iteration, [{"session_log": restart}])
        # For the HParams tab, which has a row for each run, and takes no lists.
        row = {
            key: " ".join(map(str, value)) if isinstance(value, list) else value
            for key, value in settings.stored().items()
        }
        hparams = [{"summary": hparams_pb(row, trial_id=folders.name)}]
        self._add_events(first_iteration, hparams)
        # TensorBoard keeps the first row that it reads, and this file's name sorts first.
        if first_iteration or (folders.logs / LATEST_ROW).exists():
            version = [{"file_version": "brain.Event:2"}]
            write_atomically(folders.logs / LATEST_ROW, _records(0, version + hparams))
        self.write_text("settings", config, first_iteration)

    def write(self, iteration: int, metrics: dict[str, float]) -> None:
        if iteration < self._next_iteration:  # a last evaluation, after the next one was dropped
            self._drop_metrics_from(iteration)
        self._next_iteration = iteration + 1
        with self.metrics_path.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"iteration": iteration} | metrics) + "\n")
        self._add_events(iteration, [{"summary": summary.scalar(*one)} for one in metrics.items()])

    def write_text(self, tag: str, text: str, iteration: int) -> None:
        # Indented, Markdown shows it as it stands.
        self._add_events(iteration, [{"summary": summary.text(tag, textwrap.indent(text, "    "))}])

    def _add_events(self, step: int, events: list[dict[str, Any]]) -> None:
        with self.events_path.open("ab") as file:
            file.write(_records(step, events))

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


def _records(step: int, events: list[dict[str, Any]]) -> bytes:
    writer = RecordWriter(written := BytesIO())
    for fields in events:
        writer.write(Event(wall_time=time.time(), step=step, **fields).SerializeToString())
    return written.getvalue()
