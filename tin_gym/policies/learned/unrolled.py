"""The learned agents' network. `learn.unrolled` trains it in torch, and `unrolled_kernel` runs it without.

Every link runs the same small cell for a fixed number of rounds. In each round it observes what the last
round's powers do to it and to the others, exchanges messages along the paths that matter at those powers,
and revises its own power. Nothing depends on the number of links or on their order.

A route is one way to weigh the other links' messages, such as by their share of the interference at this link.
"""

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
