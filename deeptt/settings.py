"""Every setting of a run, with its type, its range and one line of help.

A setting with no default here is tuned: its value is in configs/. No torch, so `--help` is quick.
"""

import os
from math import ceil
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from deeptt.errors import match_name
from deeptt.user_code import is_code, name_of

DEFAULT_SIMS = 200
DEFAULT_EVAL_GAMES = 200
MAX_SEED = 2**63 - 1
MAX_SIMS = 1_000_000
MAX_MOVETIME_MS = 3_600_000
MAX_GAMES = 1_000_000
NEVER = 10**9  # as eval_every: only at the start and the end, and no snapshots between
MAX_SNAPSHOTS = 12
NETWORKS = ("mlp", "blocks", "resnet", "convnet", "patterns")
DEVICE_HELP = "auto, cpu, cuda, cuda:N, mps, xpu, or any other that torch has"


def setting(help_text: str, default: Any = ..., **limits: Any) -> Any:
    return Field(default, description=help_text, **limits)


class RunSettings(BaseModel):
    """What the run loop needs, whatever the algorithm."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )
    # The saved state depends on these, so a resumed run cannot change them.
    FIXED: ClassVar[tuple[str, ...]] = ("algo", "game", "seed")

    algo: str = setting("learning algorithm")
    game: Any = setting("game to learn")  # its name, or a `Game` if it is the user's own
    name: str | None = setting("folder in runs/ and checkpoints/; if unset, ALGO-GAME", None)
    seed: int = setting("seed of every random choice", 0, ge=0, le=MAX_SEED)
    device: str = setting(DEVICE_HELP, "auto")
    threads: int | None = setting("CPU threads; if unset, torch chooses", None, ge=1, le=1024)
    iterations: int | None = setting("stop after this many iterations", None, ge=1, le=10**9)
    minutes: float | None = setting("stop after this many minutes instead", None, gt=0, le=10**6)
    eval_every: int = setting("iterations between evaluations and saves", ge=1, le=10**9)
    eval_opponents: list[Any] = setting("agents to play at each evaluation")
    eval_games: int = setting("games against each of them", ge=2, le=MAX_GAMES, multiple_of=2)
    eval_sims: int = setting("simulations per move there; 0: network alone", ge=0, le=MAX_SIMS)
    eval_baselines: list[str] = setting("tabular learners to train first and play there too", [])
    until_unbeatable: bool = setting("stop as soon as no line of play beats the agent", False)

    @field_validator("eval_opponents", "opponent", "init", check_fields=False)
    @classmethod
    def _are_agents(cls, given: Any, field: ValidationInfo) -> Any:
        for agent in given if field.field_name == "eval_opponents" else [given]:
            is_named = isinstance(agent, str | os.PathLike)
            if not (is_named or callable(agent) or hasattr(agent, "analyze")):
                raise ValueError("must be the name of an agent, a path, an agent or a function")
        return given

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if (self.iterations is None) == (self.minutes is None):
            raise ValueError("give either iterations or minutes, not both")
        return self

    def stored(self) -> dict[str, Any]:
        """Without the name, so that they can start another run."""
        return {key: _as_text(value) for key, value in self if value is not None and key != "name"}


def _as_text(value: Any) -> Any:
    """Some settings may hold the user's own objects. A file has their names."""
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    value = getattr(value, "function", value)  # of an agent that was made from one
    return name_of(value) if callable(value) or isinstance(value, os.PathLike) else value.name


class NeuralSettings(RunSettings):
    FIXED = (
        *RunSettings.FIXED,
        "network",
        "width",
        "depth",
        "symmetric",
        "init",
        "parallel_games",
        "buffer_size",
    )

    network: Any = setting(
        "mlp suits a CPU, blocks is an mlp for Ultimate, resnet suits a GPU, convnet a large "
        "board, patterns td-search; or FILE.py:Class"
    )
    init: Any = setting("an agent whose weights the run starts from", None)
    width: int = setting("units per layer, or a resnet's channels", ge=1, le=8192)
    depth: int = setting("hidden layers, or residual blocks", ge=1, le=100)
    symmetric: bool = setting("tie an MLP's weights by the game's symmetries", False)
    precision: Literal["auto", "float32", "bfloat16", "float16"] = setting(
        "auto is 16 bits where the hardware has them"
    )
    compile: bool = setting("self-play uses torch.compile and CUDA graphs; untried on GPUs", False)
    parallel_games: int = setting("games played at once", ge=1, le=65_536)
    moves_per_iteration: int = setting("moves made in each game per iteration", ge=1, le=10**6)
    steps_per_move: int = setting("gradient steps after each such move", ge=1, le=10**4)
    batch_size: int = setting("positions per gradient step", ge=1, le=65_536)
    buffer_size: int = setting("positions kept for replay", ge=1, le=10**8)
    replay_share: float = setting("newest share of all positions so far to train on", gt=0, le=1)
    branch_share: float = setting("games that start inside an earlier one", 0.0, ge=0, le=0.9)
    augment: bool = setting("train on turned and mirrored positions too")
    learning_rate: float = setting("step size of AdamW", gt=0, le=1)
    decay_steps: int = setting(
        "it is divided by sqrt(1 + steps / this); 0: it stays as it is", 0, ge=0, le=10**12
    )
    weight_decay: float = setting("weight decay of AdamW", ge=0, le=1)
    average_steps: int = setting("the agent averages this many steps' weights", ge=1, le=10**6)

    @field_validator("network")
    @classmethod
    def _is_network(cls, given: Any) -> Any:
        if hasattr(given, "state_dict") and not isinstance(given, type):
            raise ValueError("must be the class itself, which deeptt calls with (shape, outputs)")
        return given if is_code(given) else match_name("network", given, NETWORKS)

    @model_validator(mode="after")
    def _batch_fits(self) -> Self:
        if self.batch_size > self.buffer_size:
            raise ValueError(f"batch_size {self.batch_size} exceeds buffer_size {self.buffer_size}")
        return self


Trace = Literal["peng", "watkins"]
TRACE_HELP = "peng learns through exploring moves, watkins does not"


class PuctSettings(NeuralSettings):
    """For an agent that plays with Monte Carlo tree search."""

    c_puct: float = setting("how far search trusts priors over values", gt=0, le=100)
    untried_value: Literal["zero", "parent"] = setting("what search takes a new move to be worth")
    prove: bool = setting("let search prove wins, draws and losses (MCTS-solver)")


class SearchSettings(NeuralSettings):
    """For a learner that searches in self-play."""

    sims: int = setting("simulations per self-play move", ge=1, le=10**5)
    search_games: int = setting("games that a thread searches as one batch", ge=1, le=65_536)
    opening_moves: int = setting("first moves, half of which are purely random", ge=0, le=10**4)
    lambda_: float = setting("value target: 0 the search's, 1 the game's result", ge=0, le=1)

    @property
    def parts(self) -> int:
        """Into how many batches the games are split for their search."""
        return ceil(self.parallel_games / self.search_games)


class TDSearchSettings(SearchSettings):
    c_puct: float = setting("how readily search tries moves that look worse", gt=0, le=100)
    temperature: float = setting("a move worse by this much is 1/e as likely", ge=1e-6, le=1000)
    epsilon: float = setting("share of random moves", ge=0, le=1)


class AlphaZeroSettings(SearchSettings, PuctSettings):
    search: Literal["puct", "gumbel"] = setting("how self-play shares out a move's simulations")
    cache_size: int = setting("positions whose evaluation is kept; 0: none", ge=0, le=10**8)
    int8: bool = setting("self-play runs an MLP in 8-bit integers, where the CPU has them")
    gumbel_moves: int = setting("gumbel: moves that enter the halving", ge=2, le=10**4)
    gumbel_scale: float = setting("gumbel: weight of values against priors", gt=0, le=100)
    noise_share: float = setting("puct: share of the root's prior that is noise", ge=0, le=1)
    noise_alpha: float = setting("puct: smaller puts the noise on fewer moves", gt=0, le=1000)
    temperature: float = setting("randomness of early moves; 0: most visited", ge=0, le=1000)
    temperature_moves: int = setting("how many moves of a game count as early", ge=0, le=10**4)
    final_temperature: float = setting("randomness of the moves after those", ge=0, le=1000)
    trace: Trace = setting(TRACE_HELP)


class ValueSettings(PuctSettings):
    discount: float = setting("gamma: what a result one ply later is worth", gt=0, le=1)
    epsilon: float = setting("share of random moves at the start", ge=0, le=1)
    final_epsilon: float = setting("share of random moves in the end", ge=0, le=1)
    epsilon_games: int = setting("games over which the one becomes the other", ge=1, le=10**12)


class OneStepSettings(ValueSettings):
    target_every: int = setting("steps between copies to the target network", ge=1, le=10**9)


class TD0Settings(OneStepSettings):
    trace: Trace = setting(TRACE_HELP)


class DQNSettings(OneStepSettings):
    double: bool = setting("Double DQN: the online network picks the next move")


class LambdaSettings(ValueSettings):
    lambda_: float = setting("0 looks one move ahead, 1 to the end of the game", ge=0, le=1)
    trace: Trace = setting(TRACE_HELP)
    refresh_every: int = setting("steps between refreshes of all stored returns", ge=1, le=10**9)


class TabularSettings(RunSettings):
    opponent: Any = setting("the agent to train against, or self")
    opponent_sims: int = setting("its simulations per move, if a network", 0, ge=0, le=MAX_SIMS)
    seat: Literal["first", "second", "both"] = setting("the learner's, unless it plays itself")
    games_per_iteration: int = setting("games, one after another", ge=1, le=MAX_GAMES)


class GreedySettings(TabularSettings):
    epsilon: float = setting("share of random moves", ge=0, le=1)


BANDIT_STEP_HELP = "share of the error that an update removes; 0: 1/N, the mean"


class BanditSettings(GreedySettings):
    step_size: float = setting(BANDIT_STEP_HELP, ge=0, le=1)


class UCBSettings(TabularSettings):
    step_size: float = setting(BANDIT_STEP_HELP, ge=0, le=1)
    exploration: float = setting("c, the weight of the confidence bound", ge=0, le=100)


class GradientSettings(TabularSettings):
    step_size: float = setting("step of gradient ascent on the preferences", gt=0, le=1000)


class IPWSettings(GradientSettings):
    FIXED = (*RunSettings.FIXED, "batch_games")

    batch_games: int = setting("games gathered for each update", ge=1, le=MAX_GAMES)
    ascent_steps: int = setting("steps taken on each such batch", ge=1, le=1000)


class StepSettings(GreedySettings):
    step_size: float = setting("alpha, the size of an update", gt=0, le=1)


class AfterstateSettings(StepSettings):
    draw_reward: float = setting("between a loss, 0, and a win, 1", ge=0, le=1)


class CountSettings(GreedySettings):
    discount: float = setting("gamma: what a reward one ply later is worth", gt=0, le=1)
    win_reward: float = setting("reward for a win", gt=0, le=1000)
    draw_reward: float = setting("reward for a draw", ge=-1000, le=1000)
    loss_reward: float = setting("reward for a loss", ge=-1000, le=0)
    move_reward: float = setting("reward for any other move", ge=-1000, le=1000)


class QLearningSettings(StepSettings):
    FIXED = (*RunSettings.FIXED, "reduction")

    reduction: int = setting(
        "Ultimate's state: 1 the board in play, 2 and its place, 3 and the boards won", ge=1, le=3
    )


class SarsaSettings(StepSettings):
    halve_every: int = setting("games after which epsilon is halved", ge=1, le=10**12)
