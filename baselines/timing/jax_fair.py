"""Fair as a jitted JAX program in float32, which is the fastest peer that we know of.

A whole episode of all envs is one `lax.scan`. Like the real env, it draws its networks and makes its observations.
"""

import functools
import math

import jax
import jax.numpy as jnp
from scipy.special import j0

V, N_SINUSOIDS, RADIANS_PER_SLOT = 30.0, 16, 0.1
N_SLOTS = {16: 500, 160: 100}


def networks(key, n_envs, n_links):
    """Gains [envs, tx, rx] of links that are dropped in a square, under a path loss with two slopes."""
    places, lengths, angles = jax.random.split(key, 3)
    tx = 25.0 * math.sqrt(n_links) * jax.random.uniform(places, (2, n_envs, n_links))
    length = jax.random.uniform(lengths, (n_envs, n_links), minval=2.0, maxval=65.0)
    angle = 2.0 * math.pi * jax.random.uniform(angles, (n_envs, n_links))
    rx = tx + length * jnp.stack([jnp.cos(angle), jnp.sin(angle)])
    squares = 1.0 + ((tx[..., None] - rx[..., None, :]) ** 2).sum(axis=0)
    return 1e9 / (squares * jnp.maximum(1.0, squares / 72.0**2))


def gauss_markov(key, shape):
    correlation = j0(RADIANS_PER_SLOT)

    def advance(state):
        key, waves = state
        key, own = jax.random.split(key)
        waves = correlation * waves + math.sqrt((1.0 - correlation**2) / 2.0) * jax.random.normal(own, waves.shape)
        return (key, waves), waves[0] ** 2 + waves[1] ** 2

    return (key, math.sqrt(0.5) * jax.random.normal(key, (2, *shape))), advance


def jakes(key, shape):
    angles, phases = 2.0 * math.pi * jax.random.uniform(key, (2, N_SINUSOIDS, *shape))
    cosine, sine = (part(RADIANS_PER_SLOT * jnp.cos(angles)) for part in (jnp.cos, jnp.sin))

    def advance(state):
        x, y = state
        return (x * cosine - y * sine, x * sine + y * cosine), (sum(x) ** 2 + sum(y) ** 2) / N_SINUSOIDS

    return (jnp.cos(phases), jnp.sin(phases)), advance


@functools.partial(jax.jit, static_argnums=0)
def episode(fading, key, actions):
    _, n_envs, n_links = actions.shape
    of_networks, of_fading = jax.random.split(key)
    mean = networks(of_networks, n_envs, n_links)
    most = jnp.log2(1.0 + mean.diagonal(axis1=1, axis2=2)).max(axis=1, keepdims=True)
    waves, advance = fading(of_fading, mean.shape) if fading else (None, None)
    is_cross = 1.0 - jnp.eye(n_links)

    def shown(gain):
        return (jnp.log2(1.0 + gain) / 20.0 - 0.5).reshape(n_envs, -1)

    def observed(weights, features):
        return jnp.concatenate([8.0 * weights / (weights + V) - 2.0, features], axis=1)

    still = shown(mean)

    def step(state, power):
        weights, gain, waves, _ = state
        heard = 1.0 + jnp.einsum("et,etr->er", power, gain * is_cross if fading else mean * is_cross)
        rates = jnp.log2(1.0 + power * gain.diagonal(axis1=1, axis2=2) / heard)
        arrivals = jnp.minimum(most, V / weights)
        after = jnp.maximum(0.0, weights - rates + arrivals)
        reward = (V * jnp.log(arrivals) - 0.5 * (after**2 - weights**2)).mean(axis=1) / V
        if fading:
            waves, factors = advance(waves)
            gain = mean * factors
        # The observation is carried, so that the compiler cannot leave it out.
        return (after, gain, waves, observed(after, shown(gain) if fading else still)), reward

    weights = jnp.ones((n_envs, n_links))
    return jax.lax.scan(step, (weights, mean, waves, observed(weights, still)), actions)


def timed(fading, n_links, n_envs):
    """What to run, and its number of link-slots. `fading` is the env kwarg."""
    key = jax.random.key(0)
    model = fading and (jakes if fading == "rayleigh" else gauss_markov)
    actions = jax.random.bernoulli(key, shape=(N_SLOTS[n_links], n_envs, n_links)).astype(jnp.float32)
    return lambda: jax.block_until_ready(episode(model, key, actions)), actions.size
