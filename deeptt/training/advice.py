"""What a run says when it is slow, learns nothing or no more, or has filled its device."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from deeptt.evaluation.matches import wilson
from deeptt.learning.learner import Learner
from deeptt.learning.searches import BestFirstSearch
from deeptt.runtime.devices.choice import choose_device
from deeptt.runtime.errors import is_lack_of_memory
from deeptt.runtime.user_code import name_of
from deeptt.settings import NeuralSettings, RunSettings
from deeptt.training.algorithms import Trainable

# Multiplications per call of the network. Two CPU cores do this many in about 10 ms.
WORTH_A_GPU = 1e9
HARDLY_BETTER, FEW_GAMES = 0.6, 2000  # a score against random; games of self-play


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
    if causes := getattr(learner.game, "why_in_python", ()):
        more = " deeptt check-game lists the rest." * (len(causes) > 1)
        return f"These rules run in Python, which is slow: {causes[0]}.{more}"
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
        f"does not help, start a run with --network {name_of(settings.network)}, --width "
        f"{2 * settings.width} and --buffer-size {2 * settings.buffer_size}."
    )


def why_no_better_than_random(settings: RunSettings, metrics: dict[str, float]) -> str | None:
    """For the end of a run."""
    score, games = metrics.get("eval/score_vs_random", 1.0), settings.eval_games
    if score > HARDLY_BETTER or wilson(score, games)[0] > 0.5 or metrics.get("exact/optimal") == 1:
        return None
    news = f"The agent is no better than random: it scored {score:.2f} in {games} games against it."
    if not isinstance(settings, NeuralSettings):
        return f"{news} Train for longer, or try a network, as with --algo alphazero."
    played = metrics.get("selfplay/games", 0)
    if played < FEW_GAMES:
        hint = f"It has played only {played:,.0f} games, so --resume with more --minutes"
    elif metrics.get("selfplay/draws", 0) > 0.8:
        hint = "Nearly all its own games are drawn, which teaches nothing. Let draws have a score"
    elif settings.algo != "td-lambda":
        hint = "Try --algo td-lambda, which needs the fewest games"
    else:
        hint = "Check that observe() shows all that decides a game"
    return f"{news} {hint}. If luck decides the game, no agent can score much more."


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
