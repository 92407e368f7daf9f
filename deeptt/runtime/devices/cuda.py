"""What only CUDA has. Everything else treats all accelerators alike."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

INSTALL_PAGE = "https://pytorch.org/get-started/locally/"

_switching = threading.RLock()


def why_not_found() -> str | None:
    """The cause, if this machine has an NVIDIA driver and torch still finds no GPU."""
    has_driver = shutil.which("nvidia-smi") or Path("/proc/driver/nvidia/version").exists()
    if not has_driver or torch.cuda.is_available():
        return None
    if torch.version.cuda is None:
        return (
            f"this machine has an NVIDIA driver, but torch {torch.__version__} was built without "
            f"CUDA. Uninstall it, and install a CUDA build from {INSTALL_PAGE}"
        )
    return (
        f"this machine has an NVIDIA driver, but torch {torch.__version__} finds no GPU. Check "
        f"that nvidia-smi lists one, with CUDA version {torch.version.cuda} or newer, and that "
        "CUDA_VISIBLE_DEVICES does not hide it"
    )


def why_unusable(device: torch.device) -> str | None:
    """The cause, if torch finds this card but holds no code that it can run."""
    builds = torch.cuda.get_arch_list()  # such as sm_75, sm_90a and compute_120
    if not builds or torch.version.cuda is None:  # AMD's cards go by the name cuda too
        return None
    major, minor = torch.cuda.get_device_capability(device)
    for kind, _, digits in (build.rstrip("af").partition("_") for build in builds):
        built = divmod(int(digits), 10)
        # Machine code (sm) runs on later cards of its generation, and PTX on all later cards.
        if built <= (major, minor) and (kind == "compute" or built[0] == major):
            return None
    return (
        f"torch {torch.__version__} has no kernels for the {torch.cuda.get_device_name(device)} "
        f"(compute capability {major}.{minor}), only for {', '.join(builds)}. Install a build "
        f"that has, from {INSTALL_PAGE}: one for an older CUDA if the card is old, and for a "
        "newer one if it is new"
    )


def fastest_precision(device: torch.device) -> torch.dtype:
    generation, _ = torch.cuda.get_device_capability(device)
    return {7: torch.float16}.get(generation, torch.bfloat16 if generation > 7 else torch.float32)


@contextmanager
def tf32(device: torch.device, allowed: bool) -> Iterator[None]:
    """TF32 rounds the factors of float32 products to 10 bits, which is several times as fast.

    torch's own default allows it in convolutions only. The switches hold for the whole process,
    so callers take turns.
    """
    if device.type != "cuda":
        yield
        return
    switches: list[Any] = [torch.backends.cuda.matmul, torch.backends.cudnn]
    with _switching:
        try:
            before = [switch.allow_tf32 for switch in switches]
        except RuntimeError:  # the caller has chosen with torch's newer switches, and that stands
            switches, before = [], []
        for switch in switches:
            switch.allow_tf32 = allowed
        try:
            yield
        finally:
            for switch, value in zip(switches, before, strict=True):
                switch.allow_tf32 = value
