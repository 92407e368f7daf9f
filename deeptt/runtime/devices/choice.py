"""Choosing a device and a precision. An accelerator is any device but the CPU."""

import logging
import re
from functools import cache
from typing import Any

import torch

from deeptt.runtime import ranks
from deeptt.runtime.devices import cuda
from deeptt.runtime.errors import UserError, unknown

CPU = torch.device("cpu")


def choose_device(name: str) -> torch.device:
    """The device called `name`, with its number. Only `auto` ever falls back to the CPU."""
    name = str(name).strip().lower()
    if name == "auto":
        name = accelerator() or "cpu"
        if cause := _why_unusable(name) if name != "cpu" else cuda.why_not_found():
            _warn_once(f"Using the CPU, because {cause}. --device cpu hides this line.")
            name = "cpu"
    if name == "cpu":
        return CPU

    parts = re.fullmatch(r"([a-z_]+)(?::(0|[1-9][0-9]{0,2}))?", name)
    if not parts or parts[1] == "cpu" or _module(parts[1]) is None:
        kinds = ["auto", "cpu", "cuda", "cuda:N", "mps", "xpu", accelerator() or "cpu"]
        raise unknown("device", name, dict.fromkeys(kinds))
    kind, number, count = parts[1], parts[2], device_count(parts[1])
    if int(number or 0) >= count:
        found = f"torch {torch.__version__} finds {count} {kind.upper()} devices here"
        cause = cuda.why_not_found() if kind == "cuda" else None
        advice = f"{cause}. Or use --device cpu" if cause else f"{found}. Use --device cpu"
        raise UserError(f"device {name} is not available: {advice}")
    if kind == "mps" and ranks.count() > 1:
        raise UserError("torch.distributed cannot use mps. Use --device cpu")
    if ranks.local_count() > 1:
        if number or count < ranks.local_count():
            raise UserError(
                f"each of the {ranks.local_count()} ranks here needs a GPU to itself, and torch "
                f"finds {count}. Use --device {kind} with one rank per GPU, or --device cpu"
            )
        number = str(ranks.local_rank())
    elif not number:
        number = str(torch.accelerator.current_device_index() if kind == accelerator() else 0)
    if cause := _why_unusable(f"{kind}:{number}"):
        raise UserError(f"device {name} cannot be used: {cause}. Or use --device cpu")
    return torch.device(kind, int(number))


def choose_precision(name: str, device: torch.device) -> torch.dtype:
    """`auto` is 16 bits where the hardware computes in them; emulation is slower than float32."""
    is_built_in = device.type in ("cpu", "cuda", "mps", "xpu")
    mixes = is_built_in or hasattr(_module(device.type), "get_amp_supported_dtype")
    if name not in ("auto", "float32") and not mixes:
        raise UserError(f"device {device.type} has no mixed precision. Use --precision float32")
    if name == "float16" and device.type == "mps" and torch.__version__ < "2.11":
        raise UserError("float16 on mps needs torch 2.11 to scale the loss. Use --precision auto")
    if name != "auto":
        return getattr(torch, name)
    if device.type == "cuda":
        return cuda.fastest_precision(device)
    # The CPU's is not a public function, so a torch without it gets float32.
    question = "_is_avx512_bf16_supported" if device.type == "cpu" else "is_bf16_supported"
    has_bfloat16 = getattr(_module(device.type), question, lambda: False)
    is_native = getattr(_properties(device), "has_bfloat16_conversions", True)  # xpu may emulate
    return torch.bfloat16 if mixes and has_bfloat16() and is_native else torch.float32


def accelerator() -> str | None:
    """The kind that this torch was built for, such as cuda, if it finds one."""
    kind = torch.accelerator.current_accelerator() if torch.accelerator.is_available() else None
    return kind.type if kind else None


def device_count(kind: str) -> int:
    module = _module(kind)
    return module.device_count() if module.is_available() else 0


def device_name(device: torch.device) -> str | None:
    """The maker's name for it, such as Tesla T4."""
    return getattr(_properties(device), "name", None)


def device_bytes(device: torch.device) -> int | None:
    """None if it has no memory of its own, as on a Mac, or does not say how much."""
    return getattr(_properties(device), "total_memory", None)


def _properties(device: torch.device) -> Any:
    return getattr(_module(device.type), "get_device_properties", lambda device: None)(device)


def _module(kind: str) -> Any:
    """`torch.cuda`, or its like for another kind of device."""
    try:
        module = torch.get_device_module(kind)
    except RuntimeError:
        return None
    return module if hasattr(module, "is_available") else None


def _why_unusable(name: str) -> str | None:
    return cuda.why_unusable(torch.device(name)) if name.startswith("cuda") else None


@cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)
