"""The learned agents' network, for torch (training) and NumPy (the reference for `unrolled_kernel`).

Every link runs the same small cell for a fixed number of rounds. In each round it observes what the last
round's powers do to it and to the others, exchanges messages along the paths that matter at those powers,
and revises its own power. Nothing depends on the number of links or on their order.

A route is one way to weigh the other links' messages, such as by their share of the interference at this link.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support import checks

Array = Any  # A NumPy array or a torch tensor.

MAX_GAIN = 1e15  # Products of two gains must fit float32.
BACKLOG_INPUT = 1  # The place of the backlog among the features.
N_FEATURES = 20
N_ROUTES = 5
MAX_LOGIT = 30.0
TINY = 1e-6


@dataclass(frozen=True, kw_only=True)
class Architecture:
    """The sizes and options of an agent's neural network, as its file stores them.

    Args:
        power_control: Whether the agent chooses powers, and not only on or off.
        rounds: How many times each link revises its power.
        state_size: The numbers that a link remembers from round to round.
        hidden_size: The width of the hidden layer.
        message_size: The numbers in a message along each route.
        sees_backlog: Whether the weights' absolute size is an input. It means something only in real queues.
    """

    power_control: bool
    rounds: int = 8
    state_size: int = 32
    hidden_size: int = 80
    message_size: int = 8
    sees_backlog: bool = False

    def __post_init__(self) -> None:
        for name in ("rounds", "state_size", "hidden_size", "message_size"):
            checks.integer(name, getattr(self, name), 1, 4096)
        for name in ("power_control", "sees_backlog"):
            checks.flag(name, getattr(self, name))

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape of each parameter array, by its name."""
        messages = N_ROUTES * self.message_size
        outputs = 1 + self.state_size + messages
        return {
            "first": (outputs,),
            "hidden": (N_FEATURES + self.state_size + messages, self.hidden_size),
            "hidden_bias": (self.rounds, self.hidden_size),
            "output": (self.hidden_size, outputs),
            "output_bias": (self.rounds, outputs),
        }

    def initial_parameters(self, seed: int) -> dict[str, np.ndarray]:
        """Return the parameters of an untrained agent, drawn from the seed."""
        rng = np.random.default_rng(seed)
        parameters = {name: np.zeros(shape, np.float32) for name, shape in self.shapes().items()}
        for name, spread in (("hidden", 1.0), ("output", 0.2)):
            shape = parameters[name].shape
            parameters[name] += rng.normal(0.0, spread / np.sqrt(shape[0]), shape).astype(np.float32)
        return parameters


class Backend(NamedTuple):
    """An array library, and the few operations that NumPy and torch spell differently."""

    xp: Any
    stack: Callable[[list[Array]], Array]  # [batch, links] arrays along a new last axis.
    relu: Callable[[Array], Array]
    detach: Callable[[Array], Array]


# On arrays this small, these spellings are several times faster than np.stack and np.maximum.
NUMPY = Backend(np, lambda parts: np.array(parts).transpose(1, 2, 0), lambda x: (x + abs(x)) * 0.5, lambda x: x)


class Problem(NamedTuple):
    """A batch of scheduling problems in float32."""

    cross: Array  # [batch, tx, rx], with a zero diagonal.
    signal: Array  # [batch, links]: direct gains over the SNR gap.
    weights: Array  # [batch, links]


def problem_of(gain: np.ndarray, gaps: np.ndarray, weights: np.ndarray) -> Problem:
    """Return the agent's inputs for gains [batch, K, K], linear SNR gaps [batch] and weights [batch, K]."""
    cross = np.minimum(gain, MAX_GAIN).astype(np.float32)
    links = np.arange(gain.shape[-1])
    signal = (cross[:, links, links] / gaps[:, None]).astype(np.float32)
    cross[:, links, links] = 0.0
    return Problem(cross, signal, np.minimum(weights, MAX_GAIN).astype(np.float32))


def unroll(
    backend: Backend, architecture: Architecture, parameters: Mapping[str, Array], problem: Problem, noise: Array
) -> tuple[list[Array], Array]:
    """Run the agent, and return each round's logits [batch, links] and the links' last hidden state.

    The power, or the chance of sending, is the sigmoid of the logit. `noise` is [batch, links] and makes candidates
    differ; the problem may have a batch of one.
    """
    xp, state_size = backend.xp, architecture.state_size
    zero = noise * 0.0
    weights = (problem.weights + 1e-20) / (problem.weights.mean(axis=-1, keepdims=True) + 1e-20) + zero
    backlog = xp.log1p(problem.weights) / 2.0 + zero if architecture.sees_backlog else zero
    fixed = [noise, backlog, xp.log(weights + 0.02), xp.log1p(problem.signal) / 5.0 - 2.0 + zero]
    first = parameters["first"] + zero[..., None]
    logits = first[..., 0] + noise
    state, messages = first[..., 1 : 1 + state_size], first[..., 1 + state_size :]
    history = []
    for step in range(architecture.rounds):
        features, received = _sense(backend, problem, weights, logits, messages)
        inputs = xp.concatenate([backend.stack(fixed + features), state, *received], axis=-1)
        hidden = backend.relu(inputs @ parameters["hidden"] + parameters["hidden_bias"][step])
        output = hidden @ parameters["output"] + parameters["output_bias"][step]
        logits = (logits + 2.0 * output[..., 0]).clip(-MAX_LOGIT, MAX_LOGIT)
        state = 0.7 * state + output[..., 1 : 1 + state_size]
        messages = xp.tanh(output[..., 1 + state_size :])
        history.append(logits)
    return history, state


def _sense(
    backend: Backend, problem: Problem, weights: Array, logits: Array, messages: Array
) -> tuple[list[Array], list[Array]]:
    """Return what each link observes at the current powers, and the messages that reach it."""
    xp, cross = backend.xp, problem.cross
    power = 1.0 / (1.0 + xp.exp(-logits))
    heard = 1.0 + (power[:, None, :] @ cross)[:, 0]
    best_sinr = problem.signal / heard
    sinr = best_sinr * power
    rate, best_rate = xp.log1p(sinr), xp.log1p(best_sinr)
    # The slopes of the weighted sum rate in a link's log power: its own gain, and the others' loss.
    own_slope = weights * sinr / (1.0 + sinr)
    price = (cross @ (own_slope / heard)[..., None])[..., 0]
    pull = xp.log(weights * best_sinr / (1.0 + sinr) + TINY) - xp.log(price + TINY)

    # Pairwise terms, [batch, tx, rx]. Training treats them as constants, which halves its cost.
    fixed_heard, fixed_sinr = backend.detach(heard)[:, None, :], backend.detach(sinr)[:, None, :]
    threat = cross / fixed_heard
    share = threat * backend.detach(power)[..., None]
    # The interference left without this transmitter; the lower limit hides what the subtraction cancels.
    rest = xp.maximum(1.0001 - share, 1.0 / fixed_heard)
    dominance = threat / (threat + rest)
    loss = -xp.log(1.0 + TINY - dominance * (fixed_sinr / (fixed_sinr + rest)))
    harm = (loss @ weights[..., None])[..., 0]

    size = messages.shape[-1] // N_ROUTES
    routes = (share, share.swapaxes(1, 2), dominance, dominance.swapaxes(1, 2), loss)
    degrees = [route.sum(axis=-1) for route in routes]
    received = [
        route @ messages[..., n * size : (n + 1) * size] / (0.5 + 0.5 * degree[..., None])
        for n, (route, degree) in enumerate(zip(routes, degrees, strict=True))
    ]
    profit = weights * best_rate - harm
    features = [
        logits / 6.0,
        power,
        xp.log(heard) / 5.0 - 1.0,
        xp.log(best_sinr + 1e-3) / 4.0,
        rate / 3.0,
        own_slope / (1.0 + own_slope),
        xp.log1p(weights * rate),
        xp.log1p(weights * best_rate),
        xp.log1p(price * power),
        xp.tanh(pull / 2.0),
        xp.log1p(harm.clip(0.0, None)),
        profit / (1.0 + abs(profit)),
        profit / (0.1 + weights * best_rate + abs(harm)),
        # Bounded, so that networks far larger than those in training still look familiar.
        *(3.0 * degrees[n] / (3.0 + degrees[n]) - 1.0 for n in (0, 2, 3)),
    ]
    return features, received
