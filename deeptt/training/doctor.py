"""`deeptt doctor`: try each network on a device, beside the CPU. It writes no run."""

import json
import os
import platform
import traceback
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import numpy as np
import torch

from deeptt import __version__
from deeptt.algorithms.alphazero import AlphaZero
from deeptt.evaluation.report import align
from deeptt.games.names import make_game
from deeptt.games.playouts import example_states
from deeptt.networks.outputs import Outputs
from deeptt.networks.predictor import Predictor
from deeptt.runtime.devices import cuda
from deeptt.runtime.devices.choice import (
    CPU,
    accelerator,
    choose_device,
    choose_precision,
    device_bytes,
    device_count,
    device_name,
)
from deeptt.runtime.devices.graphs import PLAIN_CALLS
from deeptt.runtime.errors import UserError
from deeptt.settings import NETWORKS
from deeptt.training.config import new_settings, preset
from deeptt.training.defaults import Values

SHORT_RUN = {"game": "tictactoe", "width": 32, "parallel_games": 64, "batch_size": 64, "sims": 8}
TIMED_GAME, LONG_SECONDS = "ultimate", 0.2
# Of the largest output. Devices add up in different orders, and bfloat16 has 8 bits.
TOLERANCES = {"float32": 1e-3, "self-play": 0.1}


@dataclass
class Check:
    network: str
    float32_error: float | None = None  # against the CPU in float32, as a share of the outputs
    selfplay_error: float | None = None  # the same in the precision of self-play
    simulations_per_second: float | None = None
    cpu_simulations_per_second: float | None = None
    problem: str | None = None


@dataclass
class Diagnosis:
    versions: dict[str, str]
    devices: dict[str, str]
    device: str | None = None  # the one that was checked; None if it cannot be used
    precision: str | None = None
    networks: list[Check] = field(default_factory=list)
    ok: bool = False
    advice: str = ""

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2)

    def __str__(self) -> str:
        lines = [f"{name:12}{text}" for name, text in (self.versions | self.devices).items()]
        if self.device:
            rows = [["network", "result", "float32 error", "self-play error", "sims/s", "on CPU"]]
            rows += map(_cells, self.networks)
            lines += ["", f"On {self.device}, which trains in {self.precision}:", align(rows)]
            lines += [
                f"{check.network}: {check.problem}" for check in self.networks if check.problem
            ]
        return "\n".join([*lines, "", self.advice])


def examine(name: str) -> Diagnosis:
    found = Diagnosis(_versions(), {})
    try:
        found.devices = _devices()
        # If there is an accelerator, its faults are the point, so `auto` must not pass it over.
        device = choose_device(accelerator() or "cpu" if name.strip().lower() == "auto" else name)
    except UserError as error:
        found.advice = f"What to do: {error}."
        return found
    except RuntimeError as error:  # as when the driver cannot start
        found.advice = f"torch cannot open the device: {error}\nMeanwhile, use --device cpu."
        return found
    found.device = str(device)
    found.precision = str(choose_precision("auto", device)).removeprefix("torch.")
    found.networks = [_check(network, device) for network in NETWORKS]
    found.ok = not any(check.problem for check in found.networks)
    found.advice = _advice(found, device)
    return found


def _check(network: str, device: torch.device) -> Check:
    check = Check(network)
    try:
        check.float32_error, check.selfplay_error = errors = _short_run(network, device)
        for (precision, tolerance), error in zip(TOLERANCES.items(), errors, strict=True):
            if not error <= tolerance:
                check.problem = f"its {precision} values differ from the CPU's by {error:.2%}"
        check.simulations_per_second = check.cpu_simulations_per_second = _speed(network, device)
        if device != CPU:
            check.cpu_simulations_per_second = _speed(network, CPU)
    except Exception as error:  # whatever it is, it belongs in the report
        frames = traceback.extract_tb(error.__traceback__)[-4:]
        places = " > ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
        check.problem = f"{type(error).__name__} at {places}: {error}"
    return check


def _short_run(network: str, device: torch.device) -> tuple[float, float]:
    """Train, resume, train, and compare the network's outputs with the CPU's."""
    values = SHORT_RUN | {"network": network, "precision": "auto"}
    first, resumed, on_cpu = (_learner(values, place) for place in (device, device, CPU))
    before = first.iterate()["loss/total"]
    resumed.load_state_dict(first.state_dict())
    after = [resumed.iterate()["loss/total"] for _ in range(2)][-1]
    if after >= before:
        raise FloatingPointError(f"the loss did not fall: it went from {before:.3f} to {after:.3f}")
    on_cpu.load_state_dict(resumed.state_dict())

    planes = on_cpu.game.observe(example_states(on_cpu.game))
    with torch.no_grad():
        expected = on_cpu.trainer.average(torch.from_numpy(planes).float()).numpy()
    with cuda.tf32(device, allowed=False):
        exact = Predictor(resumed.trainer.average, device, torch.float32)(planes)
    resumed.search.start_iteration()
    evaluator = resumed.search.evaluator  # a baked network runs on the CPU, so it is not the point
    predict = evaluator.predict if isinstance(evaluator, Outputs) else resumed.network.actor
    assert callable(predict)
    errors = (np.abs(outputs - expected).max() for outputs in (exact, predict(planes)))
    float32, selfplay = (float(error / np.abs(expected).max()) for error in errors)
    return float32, selfplay


def _speed(network: str, device: torch.device) -> float:
    """Simulations per second with a GPU's defaults, on ever more games until it takes long."""
    values = preset(game=TIMED_GAME, given={"network": network}, on_gpu=True) | {"cache_size": 0}
    rates = []
    for games in (32, 256, 2048):
        parts = {"parallel_games": games, "search_games": games // 2, "batch_size": games}
        learner = _learner(values | parts, device)
        examples = example_states(learner.game)
        states = np.resize(examples, (games, *examples.shape[1:]))
        learner.search.start_iteration()
        for _ in range(2 if device == CPU else 2 + PLAIN_CALLS):  # until its graphs are recorded
            started = perf_counter()
            simulations = int(learner.searched(states).visits.sum())
            seconds = perf_counter() - started
        rates.append(simulations / seconds)
        if seconds > LONG_SECONDS:
            break
    return max(rates)


def _learner(values: Values, device: torch.device) -> AlphaZero:
    settings = AlphaZero.Settings(**dict(new_settings(values | {"device": str(device)})))
    return AlphaZero(make_game(settings.game), settings)


def _versions() -> dict[str, str]:
    system = f"{platform.system()} {platform.release()} {platform.machine()}"
    versions = {"deeptt": __version__, "Python": platform.python_version(), "system": system}
    versions["torch"] = str(torch.__version__)
    if torch.version.cuda:
        versions["CUDA"] = torch.version.cuda
    return versions | {name: version(name) for name in ("numpy", "numba", "tensorboard")}


def _devices() -> dict[str, str]:
    instructions = torch.backends.cpu.get_cpu_capability()
    devices = {"cpu": f"{os.cpu_count()} cores, {torch.get_num_threads()} threads, {instructions}"}
    kind = accelerator()
    for number in range(device_count(kind) if kind else 0):
        device = torch.device(f"{kind}:{number}")
        memory = f", {size / 1e9:.1f} GB" if (size := device_bytes(device)) else ""
        devices[str(device)] = f"{device_name(device) or kind}{memory}"
    return devices


def _advice(found: Diagnosis, device: torch.device) -> str:
    if not found.ok:
        meanwhile = " Meanwhile, train with --device cpu." if device != CPU else ""
        return f"Something is wrong. Please paste all of this into a bug report.{meanwhile}"
    if device == CPU:
        if cause := cuda.why_not_found():
            return f"The CPU works. What to do for the GPU: {cause}."
        return "The CPU works. Train with: deeptt train --device cpu"
    network = preset(game=TIMED_GAME, on_gpu=True)["network"]  # that of the command below
    [timed] = [check for check in found.networks if check.network == network]
    gain = (timed.simulations_per_second or 0) / (timed.cpu_simulations_per_second or 1)
    if gain < 2:
        return f"{device} works, but has only {gain:.1f} times the CPU's speed. Use --device cpu"
    return (
        f"{device} works, and searches with {network} {gain:.0f} times as fast as the CPU. "
        f"Train with: deeptt train --game {TIMED_GAME} --device {device.type}"
    )


def _cells(check: Check) -> list[str]:
    figures = {
        ".1e": (check.float32_error, check.selfplay_error),
        ",.0f": (check.simulations_per_second, check.cpu_simulations_per_second),
    }
    cells = ["-" if x is None else f"{x:{form}}" for form, pair in figures.items() for x in pair]
    return [check.network, "FAILED" if check.problem else "ok", *cells]
