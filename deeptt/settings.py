"""The settings that algorithms share. Those of one alone stand beside its rule.

A setting with no default here is tuned: its value is in configs/. No torch, so `--help` is quick.
"""

import inspect
import os
from dataclasses import asdict, is_dataclass
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator
from pydantic.fields import FieldInfo

from deeptt.runtime.errors import UserError, match_name, unknown
from deeptt.runtime.user_code import is_code, name_of

DEFAULT_SIMS = 200
DEFAULT_EVAL_GAMES = 200
MAX_SEED = 2**63 - 1
MAX_SIMS = 1_000_000
MAX_MOVETIME_MS = 3_600_000
MAX_THREADS = 1024
MAX_GAMES = 1_000_000
NEVER = 10**9  # as eval_every: only at the start and the end, and no snapshots between
MAX_SNAPSHOTS = 12
BUDGETS = ("iterations", "minutes", "total_games")
NETWORKS = ("mlp", "funnel", "blocks", "resnet", "convnet", "patterns", "windows")
DEFAULT_TILE_WIDTH = 64
DEFAULT_SUMMARY_WIDTH = 32
DEVICE_HELP = "auto, cpu, cuda, cuda:N, mps, xpu, or any other that torch has"
OPPONENT_HELP = "the agent to train against, or self"
OPPONENT_SIMS_HELP = "its simulations per move, if a network"
SEAT_HELP = "the learner's, unless it plays itself"
Seat = Literal["first", "second", "both"]


def setting(help_text: str, default: Any = ..., *, fixed: bool = False, **limits: Any) -> Any:
    """A field of a learner's `Settings`, which becomes a flag and a key of its config file.

    `limits` are any of gt, ge, lt and le. A resumed run cannot change a `fixed` setting.
    """
    if unheard_of := limits.keys() - {"gt", "ge", "lt", "le", "multiple_of"}:
        raise unknown("argument of setting()", unheard_of.pop(), ["fixed", "gt", "ge", "lt", "le"])
    if not isinstance(help_text, str):
        raise UserError(f"setting() takes a help text and then the default, not {help_text!r:.80}")
    return Field(default, description=help_text, json_schema_extra={"fixed": fixed}, **limits)


def is_fixed(field: FieldInfo) -> bool:
    return field.json_schema_extra == {"fixed": True}


def limits_of(field: FieldInfo) -> dict[str, Any]:
    """Such as {"ge": 1, "le": 100}."""
    limits: list[Any] = [limit for limit in field.metadata if is_dataclass(limit)]
    return {key: value for limit in limits for key, value in asdict(limit).items()}


def fields_of(kind: type[BaseModel]) -> dict[str, FieldInfo]:
    """By their names in flags and files: `lambda` is `lambda_` only in Python."""
    return {name.removesuffix("_"): field for name, field in kind.model_fields.items()}


def plays_an_opponent(opponent: Any) -> bool:
    return str(opponent).strip().lower() != "self"


class RunSettings(BaseModel):
    """What the run loop needs, whatever the algorithm."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,
    )

    # These two are names, or else the user's own class and `Game`.
    algo: Any = setting("learning algorithm", fixed=True)
    game: Any = setting("game to learn", fixed=True)
    name: str | None = setting("folder in runs/ and checkpoints/; if unset, ALGO-GAME", None)
    seed: int = setting("seed of every random choice", 0, ge=0, le=MAX_SEED, fixed=True)
    device: str = setting(DEVICE_HELP, "auto")
    threads: int | None = setting("CPU threads; if unset, one per core", None, ge=1, le=MAX_THREADS)
    iterations: int | None = setting("stop after this many iterations", None, ge=1, le=10**9)
    minutes: float | None = setting("stop after this many minutes instead", None, gt=0, le=10**6)
    total_games: int | None = setting("or after this many games of its own", None, ge=1, le=10**12)
    eval_every: int = setting("iterations between evaluations and saves", ge=1, le=10**9)
    eval_opponents: list[Any] = setting("agents to play at each evaluation")
    eval_games: int = setting("games against each of them", ge=2, le=MAX_GAMES, multiple_of=2)
    eval_sims: int = setting("simulations per move there; 0: network alone", ge=0, le=MAX_SIMS)
    eval_baselines: list[str] = setting("tabular learners to train first and play there too", [])
    until_unbeatable: bool = setting("stop as soon as no line of play beats the agent", False)

    def __init_subclass__(cls, **options: Any) -> None:
        """A plain `width: int = 64` changes the default, and keeps the help and the limits."""
        super().__init_subclass__(**options)
        for name in inspect.get_annotations(cls):
            old = cls.__mro__[1].model_fields.get(name)  # type: ignore[attr-defined]
            default = vars(cls).get(name, ...)
            if old and not isinstance(default, FieldInfo):
                new = setting(old.description or "", default, fixed=is_fixed(old), **limits_of(old))
                setattr(cls, name, new)

    @field_validator("eval_opponents", "opponent", "init", check_fields=False)
    @classmethod
    def _are_agents(cls, given: Any, field: ValidationInfo) -> Any:
        if given is None and field.field_name == "init":
            return None
        for agent in given if field.field_name == "eval_opponents" else [given]:
            is_named = isinstance(agent, str | os.PathLike)
            if not (is_named or callable(agent) or hasattr(agent, "analyze")):
                raise ValueError("must be the name of an agent, a path, an agent or a function")
        return given

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if sum(getattr(self, budget) is not None for budget in BUDGETS) != 1:
            raise ValueError(
                "give either iterations or minutes, not both, or else only total_games"
            )
        return self

    @property
    def has_opponent(self) -> bool:
        return plays_an_opponent(getattr(self, "opponent", "self"))

    def stored(self) -> dict[str, Any]:
        """Without the name, so that they can start another run."""
        return {key: as_text(value) for key, value in self if value is not None and key != "name"}


def as_text(value: Any) -> Any:
    """Some settings may hold the user's own objects. A file has their names."""
    if isinstance(value, list):
        return [as_text(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    value = getattr(value, "function", value)  # of an agent that was made from one
    return name_of(value) if callable(value) or isinstance(value, os.PathLike) else value.name


class NeuralSettings(RunSettings):
    network: Any = setting(
        "mlp suits any game, windows a board, patterns a search on marks, funnel td-search, "
        "convnet and resnet a GPU; blocks is an mlp for Ultimate; or FILE.py:Class",
        fixed=True,
    )
    init: Any = setting("an agent whose weights the run starts from", None, fixed=True)
    records: Any = setting("a file of recorded games to learn from first", None, fixed=True)
    record_passes: int = setting("how often it goes over those", 8, ge=1, le=10**6)
    opponent: Any = setting(OPPONENT_HELP, "self", fixed=True)
    opponent_sims: int = setting(OPPONENT_SIMS_HELP, 0, ge=0, le=MAX_SIMS)
    seat: Seat = setting(SEAT_HELP, "both")
    width: int = setting("units per layer, or a resnet's channels", ge=1, le=8192, fixed=True)
    depth: int = setting(
        "hidden layers, or residual blocks, which may be 0", ge=0, le=100, fixed=True
    )
    tile_width: int = setting(
        "patterns, windows and blocks: units per hidden layer on a tile or a window",
        DEFAULT_TILE_WIDTH,
        ge=1,
        le=1024,
        fixed=True,
    )
    head_width: int = setting(
        "patterns and windows: units before the outputs; 0: those read the wide layer's squares",
        16,
        ge=0,
        le=1024,
        multiple_of=16,
        fixed=True,
    )
    summary_width: int = setting(
        "patterns: units that sum up a tile", DEFAULT_SUMMARY_WIDTH, ge=1, le=1024, fixed=True
    )
    counts: list[int] = setting(
        "how large each input gets, to encode it as a count; negative if it has both signs",
        [],
        fixed=True,
    )
    mover_view: bool = setting(
        "show O the board as X would see it, if the planes are X's and O's", False, fixed=True
    )
    action_layout: Literal["plain", "by-cell", "by-kind"] = setting(
        "convnet and windows: how several kinds of action on each cell are numbered",
        "plain",
        fixed=True,
    )
    windows: Literal["lines", "blocks", "both"] = setting(
        "windows: what a cell sees, the four lines through it or the blocks around it",
        "both",
        fixed=True,
    )
    symmetric: bool = setting("tie an MLP's weights by the game's symmetries", False, fixed=True)
    precision: Literal["auto", "float32", "bfloat16", "float16"] = setting(
        "auto is 16 bits where the hardware has them"
    )
    parallel_games: int = setting("games played at once", ge=1, le=65_536, fixed=True)
    moves_per_iteration: int = setting("moves made in each game per iteration", ge=1, le=10**6)
    steps_per_move: int = setting("gradient steps after each such move", ge=1, le=10**4)
    batch_size: int = setting("positions per gradient step", ge=1, le=65_536)
    buffer_size: int = setting("positions kept for replay", ge=1, le=10**8, fixed=True)
    replay_share: float = setting("newest share of all positions so far to train on", gt=0, le=1)
    branch_share: float = setting(
        "self-play games that start inside an earlier one", 0.0, ge=0, le=0.9
    )
    augment: bool = setting("train on turned and mirrored positions too")
    optimizer: Literal["adamw", "sgd"] = setting("sgd takes plain steps", "adamw", fixed=True)
    learning_rate: float = setting("step size of the optimizer", gt=0, le=1)
    warm_up_steps: int = setting("it rises from 0 over this many steps", 0, ge=0, le=10**12)
    decay_steps: int = setting(
        "it is divided by sqrt(1 + steps / this); 0: it stays as it is", 0, ge=0, le=10**12
    )
    weight_decay: float = setting("weight decay of the optimizer", ge=0, le=1)
    average_steps: int = setting("the agent averages this many steps' weights", ge=1, le=10**6)

    @field_validator("network")
    @classmethod
    def _is_network(cls, given: Any) -> Any:
        if hasattr(given, "state_dict") and not isinstance(given, type):
            raise ValueError("must be the class itself, which deeptt calls with (shape, outputs)")
        return given if is_code(given) else match_name("network", given, NETWORKS)

    @field_validator("records")
    @classmethod
    def _is_path(cls, given: Any) -> Any:
        if not isinstance(given, str | os.PathLike | None):
            raise ValueError("must be the path of a text file")
        return given

    @model_validator(mode="after")
    def _sizes_fit(self) -> Self:
        if self.batch_size > self.buffer_size:
            raise ValueError(f"batch_size {self.batch_size} exceeds buffer_size {self.buffer_size}")
        if not self.depth and self.network not in ("convnet", "resnet", "windows"):
            raise ValueError("depth must be at least 1, except for convnet, resnet and windows")
        if not self.head_width and self.network == "windows":
            raise ValueError("head_width must be at least 16 for windows")
        return self


class ValueSettings(NeuralSettings):
    discount: float = setting("gamma: what a result one move later is worth", gt=0, le=1)
    epsilon: float = setting("share of random moves at the start", ge=0, le=1)
    final_epsilon: float = setting("share of random moves in the end", ge=0, le=1)
    exploring_moves: int = setting(
        "first moves, at least half of which are random", 0, ge=0, le=10**4
    )
    epsilon_games: int = setting("games over which the one becomes the other", ge=1, le=10**12)
    bake_every: int = setting(
        "patterns and windows: steps between bakes, for moves and targets; 0: torch gives those",
        0,
        ge=0,
        le=10**9,
    )
    steps_beside_moves: bool = setting("take the steps on another thread, during the move", False)
    c_puct: float = setting("in play: how far search trusts priors over values", gt=0, le=100)
    untried_value: Literal["zero", "parent"] = setting(
        "in play: what a new move is taken to be worth"
    )
    prove: bool = setting("in play: let search prove wins, draws and losses")
