"""What a run says when it is slow, has stopped improving, or has filled its device."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from deeptt.learning.learner import Learner
from deeptt.learning.searches import BestFirstSearch
from deeptt.runtime.devices.choice import choose_device
from deeptt.runtime.errors import is_lack_of_memory
from deeptt.settings import NeuralSettings, RunSettings
from deeptt.training.algorithms import Trainable

# Multiplications per call of the network. Two CPU cores do this many in about 10 ms.
WORTH_A_GPU = 1e9


class OutOfMemoryError(torch.OutOfMemoryError, MemoryError):
    pass


def why_no_gain(learner: Trainable, settings: RunSettings) -> str | None:
    """One line, if the run has or asks for an accelerator that will not speed it up."""
    if not isinstance(learner, Learner):
        if settings.device.strip().lower() in ("auto", "cpu"):
            return None
        return f"{settings.algo} has no network, so a GPU cannot help. Try --algo alphazero."
    if learner.trainer.device.type == "cpu":
        return None
    if learner.searcher and learner.searcher.in_kernel:
        return "The search runs on the CPU, so a GPU only takes over the gradient steps."
    if learner.settings.parallel_games * learner.network.cost.multiplications >= WORTH_A_GPU:
        return None
    if learner.game.is_slow:
        remedy = "Rules in Python set the pace, so a larger network may cost little"
    elif learner.game.max_moves <= 16:
        remedy = "It pays on a larger game, such as --game connect4"
    else:
        remedy = "It pays with a larger network, or more --parallel-games"
    return f"A GPU gains little on so small a network, and --device cpu may be faster. {remedy}."


def why_slow(learner: Trainable) -> str | None:
    """One line, if the rules could not be compiled, or td-search cannot use its compiled search."""
    if cause := getattr(learner.game, "why_in_python", None):
        return f"These rules run in Python, which is slow: {cause}."
    search = getattr(learner, "searcher", None)
    if not isinstance(search, BestFirstSearch) or search.in_kernel or search.selfplay.has_opponent:
        return None
    if search.game.compiled():
        return "This search is many times as fast with --network patterns."
    if search.game.is_compiled:
        return "This search is many times as fast with --network funnel."
    return (
        "The search calls this game's rules from Python, which is slow. It is many times as fast "
        "on compiled rules: see docs/fast-rules.md."
    )


def why_no_iteration(settings: RunSettings, record_passes: float) -> str:
    news = "The time ran out before the first iteration was finished"
    if not record_passes:
        return f"{news}. Give it more --minutes."
    return (
        f"{news}. The agent keeps what it learned in {record_passes:.2f} passes over the records. "
        "Give it more --minutes, or fewer --record-passes."
    )


def what_to_try(settings: RunSettings, since: int) -> str:
    """For a run that has not gained since that iteration."""
    news = f"The agent is no stronger than at iteration {since}."
    if not isinstance(settings, NeuralSettings):
        return f"{news} Try a learner with a network, such as --algo alphazero."
    more = f", or --sims {2 * sims}" if (sims := getattr(settings, "sims", 0)) else ""
    return (
        f"{news} Try --resume with --learning-rate {settings.learning_rate / 3:.1g}{more}. If that "
        f"does not help, start a run with --width {2 * settings.width} and --buffer-size "
        f"{2 * settings.buffer_size}."
    )


@contextmanager
def explaining_lack_of_memory(settings: RunSettings) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not is_lack_of_memory(error) or not isinstance(settings, NeuralSettings):
            raise
        search = ", --search-games or --threads" if hasattr(settings, "cache_size") else ""
        raise OutOfMemoryError(
            f"{choose_device(settings.device)} ran out of memory. Lower --batch-size (now "
            f"{settings.batch_size}){search}, and --resume from the last checkpoint, which is "
            "unharmed. Or start anew with a lower --parallel-games, --width or --depth"
        ) from error
