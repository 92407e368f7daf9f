"""Simulations per second of deeptt and of mctx + Pgx, and the bare network's rate as the ceiling.

Both run PUCT on the same Connect Four positions with the same float32 weights, on the CPU.
They take turns, so that a change in the machine's load falls on both.
"""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from statistics import median
from time import perf_counter

import jax
import jax.numpy as jnp
import mctx
import numpy as np
import pgx
import torch

from benchmarks.machine import describe_machine
from deeptt.evaluation.matches import draw_openings
from deeptt.games import Game
from deeptt.games.connect4 import ConnectFour
from deeptt.games.lines import LineGame
from deeptt.games.protocol import position_after
from deeptt.networks.models import LEAK, Architecture, build_model
from deeptt.networks.predictor import Predictor
from deeptt.search.evaluators import policy_value
from deeptt.search.mcts import search
from deeptt.search.selection import puct

C_PUCT = 1.25  # mctx's default
OPENING_MOVES = 6  # too few to end a game, so all openings are equally long


class PlainConnectFour(ConnectFour):
    """Shows only the two planes of marks, as Pgx does, so that one network fits both."""

    observe = LineGame.observe

    def __init__(self) -> None:
        super().__init__()
        self.observation_shape = (2, self.rows, self.columns)


def mctx_search(
    model: torch.nn.Module, openings: list[list[int]], sims: int, expected: np.ndarray
) -> Callable[[], object]:
    """A compiled mctx search of the openings. Its network must give the `expected` outputs."""
    env = pgx.make("connect_four")
    step = jax.vmap(env.step)
    states = jax.vmap(env.init)(jax.random.split(jax.random.key(0), len(openings)))
    for moves in np.array(openings).T:
        states = step(states, jnp.asarray(moves))
    layers = [
        (jnp.asarray(layer.weight.detach().numpy().T), jnp.asarray(layer.bias.detach().numpy()))
        for layer in model.modules()
        if isinstance(layer, torch.nn.Linear)
    ]

    def forward(layers: list, states: pgx.State) -> jax.Array:
        x = states.observation.transpose(0, 3, 1, 2).reshape(len(openings), -1).astype(jnp.float32)
        for weight, bias in layers[:-1]:
            x = jax.nn.leaky_relu(x @ weight + bias, LEAK)
        return x @ layers[-1][0] + layers[-1][1]

    def expand(layers: list, key: jax.Array, actions: jax.Array, states: pgx.State) -> tuple:
        movers = states.current_player
        states = step(states, actions)
        outputs = forward(layers, states)
        return mctx.RecurrentFnOutput(
            reward=states.rewards[jnp.arange(len(openings)), movers],
            discount=jnp.where(states.terminated, 0.0, -1.0),
            prior_logits=jnp.where(states.legal_action_mask, outputs[:, :-1], -1e9),
            value=jnp.where(states.terminated, 0.0, jnp.tanh(outputs[:, -1])),
        ), states

    @jax.jit
    def run(layers: list, states: pgx.State) -> jax.Array:
        outputs = forward(layers, states)
        root = mctx.RootFnOutput(
            prior_logits=outputs[:, :-1], value=jnp.tanh(outputs[:, -1]), embedding=states
        )
        return mctx.muzero_policy(
            layers,
            jax.random.key(0),
            root,
            expand,
            num_simulations=sims,
            invalid_actions=~states.legal_action_mask,
            dirichlet_fraction=0.0,
            pb_c_init=C_PUCT,
        ).action_weights

    np.testing.assert_allclose(forward(layers, states), expected, atol=1e-4)
    return lambda: run(layers, states).block_until_ready()


def contenders(game: Game, batch: int, sims: int) -> dict[str, Callable[[], object]]:
    torch.manual_seed(0)
    shape, outputs = game.observation_shape, game.num_actions + 1
    model = build_model(
        Architecture(network="mlp", observation_shape=shape, outputs=outputs, width=256, depth=3)
    )
    predict = Predictor(model, torch.device("cpu"), torch.float32)
    openings = draw_openings(game, batch, np.random.default_rng(0), OPENING_MOVES)
    states = np.stack([position_after(game, opening) for opening in openings])
    observations = game.observe(states)
    return {
        "mctx + Pgx": mctx_search(model, openings, sims, predict(observations)),
        "deeptt": lambda: search(game, states, policy_value(game, predict), puct(C_PUCT), sims),
        "bare network": lambda: [predict(observations) for _ in range(sims)],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batch", type=int, default=1024)
    parser.add_argument("--sims", type=int, default=64)
    parser.add_argument("--rounds", type=int, default=20)
    options = parser.parse_args()

    jax.config.update("jax_platforms", "cpu")
    runs = contenders(PlainConnectFour(), options.batch, options.sims)
    rates: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(options.rounds):
        for name, run in runs.items():
            run()  # untimed: compiles, and lets the previous contender's threads go to sleep
            started = perf_counter()
            run()
            rates[name].append(options.batch * options.sims / (perf_counter() - started))

    print(
        describe_machine(),
        *(f"{name} {version(name)}" for name in ("jax", "mctx", "pgx")),
        sep=", ",
    )
    print(f"Simulations per second: median (range) of {options.rounds} rounds")
    for name, measured in rates.items():
        ratios = np.divide(measured, rates["mctx + Pgx"])
        print(
            f"{name:13}{median(measured):9,.0f} ({min(measured):,.0f}-{max(measured):,.0f})  "
            f"{median(ratios):.2f} ({min(ratios):.2f}-{max(ratios):.2f}) x mctx"
        )


if __name__ == "__main__":
    main()
