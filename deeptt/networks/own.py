"""A user's own network: building it, and finding out by trial calls what it can do."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor, nn

from deeptt.runtime.devices.threads import Caller
from deeptt.runtime.devices.transfer import place
from deeptt.runtime.errors import UserError, is_lack_of_memory
from deeptt.runtime.user_code import bare_name, call, find

TRIAL_BATCH = 3


@torch.inference_mode(False)  # which also allows gradients, wherever the caller stands
def build_own(
    network: Any, shape: tuple[int, int, int], outputs: int, batch_size: int = TRIAL_BATCH
) -> nn.Module:
    """In eval mode, on the CPU. It has passed a trial, or else the error says what is wrong."""
    name, model = bare_name(network), call(find(network, "network"), tuple(shape), outputs)
    if not isinstance(model, nn.Module):
        raise UserError(f"{name}(shape, outputs) must give a torch.nn.Module, not {model!r:.80}")
    planes = _examples(shape)
    with torch.no_grad():
        results = [call(model.cpu().float().eval(), rows) for rows in (planes, planes, planes[:1])]
    for result, rows in zip(results[1:], (TRIAL_BATCH, 1), strict=True):
        found = list(result.shape) if isinstance(result, Tensor) else f"a {type(result).__name__}"
        if found != [rows, outputs]:
            raise UserError(
                f"{name} must turn planes {[rows, *shape]} into one tensor {[rows, outputs]}, "
                f"but gave {found}. The first size is the batch's; join heads with torch.cat"
            )
    if not results[0].isfinite().all():
        raise UserError(f"{name} gives outputs that are NaN or infinite")
    if not torch.allclose(results[0], results[1], atol=1e-5):
        raise UserError(f"{name} is random in eval mode. Give dropout training=self.training")

    with torch.no_grad():
        before, after = (_kept_by(model, rows) for rows in (planes, 1 - planes))
    if kept := [key for key in before if not torch.equal(before[key], after.get(key, before[key]))]:
        raise UserError(
            f"{name} keeps self.{kept[0]} from forward(), which several threads call at once. Use "
            "a local variable"
        )

    trained = _copy(model, name).train()
    result = call(trained, planes[:batch_size])
    if not result.requires_grad:
        raise UserError(f"{name} has no weights to train. Keep layers in a ModuleList, not a list")
    try:
        result.sum().backward()
    except RuntimeError as error:
        raise UserError(f"{name} fails in the backward pass: {error}") from error
    if not _works(model, planes, torch.device("cpu"), torch.float32, torch.channels_last):
        model.channels_last = False  # type: ignore[assignment]
    return model


def usable_precision(
    model: nn.Module, shape: tuple[int, int, int], device: torch.device, dtype: torch.dtype
) -> torch.dtype:
    """`dtype`, or float32 for a model that cannot compute in it."""
    if dtype == torch.float32:
        return dtype
    works = Caller(device)(seeded(0, device)(_works), model, _examples(shape), device, dtype)
    return dtype if works else torch.float32


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """torch's random numbers follow from `seed` inside, and the caller's stay as they were."""
    module = torch.get_device_module(device)
    devices = [device] if device.type != "cpu" and hasattr(module, "get_rng_state") else []
    with torch.random.fork_rng(devices, device_type=device.type):
        torch.default_generator.manual_seed(seed)
        if devices:
            module.manual_seed(seed)  # for the current device
        yield


def _examples(shape: tuple[int, int, int]) -> Tensor:
    generator = torch.Generator().manual_seed(0)
    return torch.randint(2, (TRIAL_BATCH, *shape), generator=generator).float()


def _kept_by(model: nn.Module, planes: Tensor) -> dict[str, Tensor]:
    """The tensors in it after a call, other than its weights."""
    call(model, planes)
    kept = dict(model.named_buffers())
    for path, layer in model.named_modules():
        for key, value in vars(layer).items():
            items = value if isinstance(value, list | tuple) else [value]
            if tensors := [item for item in items if isinstance(item, Tensor)]:
                kept[f"{path}.{key}".lstrip(".")] = tensors[0]
    return {key: tensor.to_dense().clone() for key, tensor in kept.items()}


def _copy(model: nn.Module, name: str) -> nn.Module:
    try:
        copy = deepcopy(model)
    except Exception as error:
        raise UserError(
            f"{name} cannot be copied, and deeptt plays with copies. Keep no open file, lock or "
            f"computed tensor in it. copy.deepcopy says: {str(error).partition('  ')[0]:.200}"
        ) from error
    if not all(isinstance(value, Tensor) for value in model.state_dict().values()):
        raise UserError(f"the state_dict of {name} must hold only tensors")
    return copy


@torch.inference_mode(False)
def _works(
    model: nn.Module,
    planes: Tensor,
    device: torch.device,
    dtype: torch.dtype,
    layout: torch.memory_format = torch.preserve_format,
) -> bool:
    """Both as play runs it, wholly in `dtype`, and as a gradient step does."""
    planes = planes.to(device, dtype, memory_format=layout)
    try:
        playing = place(deepcopy(model), device, dtype)
        learning = place(deepcopy(model), device, torch.float32)
        with torch.autocast(device.type, dtype, enabled=dtype != torch.float32):
            outputs = learning.train()(planes)
        outputs.float().sum().backward()
        return bool(playing.eval()(planes).isfinite().all())
    except (RuntimeError, TypeError) as error:
        if is_lack_of_memory(error):
            raise
        return False
