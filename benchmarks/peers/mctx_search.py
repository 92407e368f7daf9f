"""mctx searching Pgx's Connect Four with the weights of one of deeptt's MLPs or ResNets."""

import os
from collections.abc import Callable
from functools import partial

# Or JAX takes three quarters of a card's memory, as soon as Pgx is imported.
os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"

import jax
import jax.numpy as jnp
import mctx
import numpy as np
import pgx
from torch import nn

from deeptt.networks.models import ResidualBlock

C_PUCT = 1.25  # mctx's default


def mctx_search(
    model: nn.Module,
    openings: list[list[int]],
    sims: int,
    expected: np.ndarray,
    kind: str,
    platform: str = "cpu",
    dtype: str = "float32",
) -> Callable[[], int]:
    """A compiled search of the openings, puct or gumbel, that returns its count of simulations.

    Its network must give the `expected` outputs in float32. It then searches in `dtype`.
    """
    try:
        device = jax.devices(platform)[0]
    except RuntimeError as error:
        raise ImportError(f"JAX for {platform}: {error}") from None
    policy = {
        "puct": partial(mctx.muzero_policy, dirichlet_fraction=0.0, pb_c_init=C_PUCT),
        "gumbel": mctx.gumbel_muzero_policy,
    }[kind]
    env = pgx.make("connect_four")
    step = jax.jit(jax.vmap(env.step))
    keys = jax.device_put(jax.random.split(jax.random.key(0), len(openings)), device)
    states = jax.device_put(jax.jit(jax.vmap(env.init))(keys), device)
    for moves in np.array(openings).T:
        states = step(states, jnp.asarray(moves))
    layers = jax.device_put(_weights(model), device)

    def forward(layers: list, states: pgx.State) -> jax.Array:
        planes = states.observation.astype(jax.tree.leaves(layers)[0].dtype)
        return _apply(model, layers, planes).astype(jnp.float32)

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
        return policy(
            layers,
            jax.random.key(0),
            root,
            expand,
            num_simulations=sims,
            invalid_actions=~states.legal_action_mask,
        ).search_tree.children_visits[:, 0]

    with jax.default_matmul_precision("highest"):  # a card would round to TF32
        np.testing.assert_allclose(jax.jit(forward)(layers, states), expected, rtol=1e-4, atol=1e-4)
    layers = jax.tree.map(lambda weights: weights.astype(dtype), layers)
    return lambda: int(np.sum(run(layers, states)))


def _weights(layer: nn.Module) -> list:
    """Nested as the layers are. A convolution's have their input channels last."""
    if not isinstance(layer, nn.Linear | nn.Conv2d):
        return [_weights(child) for child in layer.children()]
    weight, *bias = (one.detach().numpy() for one in layer.parameters())
    return [weight.T if weight.ndim == 2 else weight.transpose(0, 2, 3, 1), *bias]


def _apply(layer: nn.Module, weights: list, x: jax.Array) -> jax.Array:
    """What torch's `layer` computes, but on planes with their channels last, as Pgx has them."""
    match layer:
        case nn.Sequential():
            for child, its_weights in zip(layer, weights, strict=True):
                x = _apply(child, its_weights, x)
            return x
        case ResidualBlock():
            inner = _apply(layer.first, weights[0], jax.nn.relu(x))
            return x + _apply(layer.second, weights[1], jax.nn.relu(inner))
        case nn.Conv2d():
            layout = ("NHWC", "OHWI", "NHWC")
            x = jax.lax.conv_general_dilated(x, weights[0], (1, 1), "SAME", None, None, layout)
            return x if layer.bias is None else x + weights[1]
        case nn.Linear():
            return x @ weights[0] + weights[1]
        case nn.Flatten():
            return x.transpose(0, 3, 1, 2).reshape(len(x), -1)
        case nn.ReLU():
            return jax.nn.relu(x)
        case nn.LeakyReLU():
            return jax.nn.leaky_relu(x, layer.negative_slope)
    raise TypeError(f"there is no JAX version of {type(layer).__name__}")
