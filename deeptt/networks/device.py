"""Choosing a device and a precision, and moving arrays there."""

import re

import numpy as np
import torch

from deeptt import ranks
from deeptt.errors import UserError, unknown


def choose_device(name: str) -> torch.device:
    """The device called `name`. Only `auto` ever falls back to the CPU."""
    name = str(name).strip().lower()
    gpus, has_mps = torch.cuda.device_count(), torch.backends.mps.is_available()
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "mps" if has_mps else "cpu"
    elif cuda := re.fullmatch(r"cuda(?::(0|[1-9][0-9]{0,2}))?", name):
        if not torch.cuda.is_available() or int(cuda[1] or 0) >= gpus:
            raise UserError(
                f"device {name} is not available: torch {torch.__version__} finds {gpus} "
                "CUDA devices here. Use --device cpu"
            )
    elif name == "mps":
        if not has_mps:
            raise UserError("device mps is not available on this machine. Use --device cpu")
    elif name != "cpu":
        raise unknown("device", name, ["auto", "cpu", "cuda", "cuda:N", "mps"])
    if name.startswith("cuda") and ranks.local_count() > 1:
        if name != "cuda" or gpus < ranks.local_count():
            raise UserError(
                f"each of the {ranks.local_count()} ranks here needs a GPU to itself, and torch "
                f"finds {gpus}. Use --device cuda with one rank per GPU, or --device cpu"
            )
        name = f"cuda:{ranks.local_rank()}"
    elif name == "mps" and ranks.count() > 1:
        raise UserError("torch.distributed cannot use mps. Use --device cpu")
    return torch.device(name)


def choose_precision(name: str, device: torch.device) -> torch.dtype:
    """`auto` is 16 bits where the hardware computes in them; emulation is slower than float32."""
    if name != "auto":
        return getattr(torch, name)
    if device.type == "cuda":
        generation, _ = torch.cuda.get_device_capability(device)
        return (
            torch.bfloat16
            if generation >= 8
            else torch.float16
            if generation == 7
            else torch.float32
        )
    # Not a public function, so a torch without it gets float32.
    cpu_has_bfloat16 = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    return torch.bfloat16 if device.type == "cpu" and cpu_has_bfloat16() else torch.float32


def to_device(array: np.ndarray, device: torch.device) -> torch.Tensor:
    """Observations cross as uint8, a quarter of the bytes. MPS has no float64."""
    tensor = torch.from_numpy(array.astype(np.float32) if array.dtype == np.float64 else array)
    if device.type == "cuda":
        with torch.cuda.device(device):  # or else every rank's threads would also open GPU 0
            return tensor.pin_memory().to(device, non_blocking=True)
    return tensor.to(device)
