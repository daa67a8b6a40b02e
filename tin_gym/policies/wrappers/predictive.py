"""Scheduling on a guess of the present gains, where the known ones are some slots old."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.types import Floats
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.wrappers.base import DEFAULT_SCHEDULER, Wrapper
from tin_gym.view import View

_MEAN_SLOTS = 200  # About how far back a path's mean reaches, so that it follows links that move.
# Ridge penalties. Exact gains need next to none, and noisy ones more. The last one predicts no change at all.
RIDGES = 1e-9, 1e-5, 1e-2, 1e-1, 1e9
_HIGHEST_FLOOR, _DEEP_FADE = 0.1, 0.01  # Shares of a path's mean.


class Predictive(Wrapper):
    """Any scheduler, on gains that a linear filter predicts over the env's `csi_delay_slots`.

    The filter is fitted by least squares as the episode runs, so it needs no model of the channel. It learns from the
    links' direct gains alone, which they can announce, and each link can then apply it to its own paths. So the policy
    knows what its scheduler knows, and at least signalling.

    Args:
        scheduler: A policy, or the name of one.
        n_taps: How many slots of a path's past the filter reads.
        forgetting: The share by which the past counts less with each slot.
        options: The options of a scheduler that is given by name.
    """

    _keeps_weights = True
    _own_knowledge = SIGNALLING

    def __init__(
        self, scheduler: Any = DEFAULT_SCHEDULER, *, n_taps: int = 24, forgetting: float = 0.005, **options: Any
    ) -> None:
        self.n_taps = checks.integer("n_taps", n_taps, 1, 1000)
        self.forgetting = checks.number("forgetting", forgetting, 0.0, 0.5)
        super().__init__(scheduler, options)

    def _problem(self, view: View, env: int, memory: dict[str, Any]) -> tuple[Network, Floats]:
        network, delay = view.network(env), view.csi_delay_slots
        if delay == 0:
            return network, view.weights[env]
        if not memory or view.network_age[env] == 0:
            n_bytes = 8 * (3 * self.n_taps + delay) * view.gain.size
            limits.check_memory(f"predicting with n_taps={self.n_taps}", n_bytes, "use fewer links, envs or taps")
            memory["predictor"] = GainPredictor(network.gain.shape, delay, self.n_taps, self.forgetting)
        return network.with_gain(memory["predictor"].predict(network.gain)), view.weights[env]


class GainPredictor:
    """Predicts each path's gain `delay` slots ahead, from its last `n_taps` gains over their mean.

    It predicts the change from the newest gain, so gains that have never moved come back exactly. It fits a filter for
    each of the `ridges`, and follows the one whose earlier guesses have come truest.
    """

    def __init__(
        self, shape: tuple[int, ...], delay: int, n_taps: int, forgetting: float, ridges: Sequence[float] = RIDGES
    ) -> None:
        self._delay, self._n_taps, self._kept = delay, n_taps, 1.0 - forgetting
        self._past = np.zeros((n_taps + delay, *shape))  # Newest first.
        self._mean, self._n_seen = np.zeros(shape), 0
        self._penalties = np.multiply.outer(ridges, np.eye(n_taps + 1))
        # Each is [ridges, the taps and a constant]. The oldest made the guess that has just come true or not.
        self._filters: deque[Floats] = deque(maxlen=delay)
        # The fading sums of products of the taps, the constant and the change that followed, and of squared errors.
        self._products, self._squared_errors = np.zeros((n_taps + 1, n_taps + 2)), np.zeros(len(ridges))

    def predict(self, gain: Floats) -> Floats:
        """Learn from a new slot's gains, and guess those of `delay` slots later."""
        self._past[1:], self._n_seen = self._past[:-1], self._n_seen + 1
        self._past[0] = gain
        self._mean += (gain - self._mean) / min(self._n_seen, _MEAN_SLOTS)
        if self._n_seen >= len(self._past) + self._delay:  # A trace repeats its first gains for as long as the delay.
            self._learn()
        if not self._squared_errors.any():
            return gain
        best = self._squared_errors.argmin()
        *taps, constant = self._filters[-1][best]
        change = np.tensordot(taps, self._past[: self._n_taps], 1) + constant * self._mean
        error = (self._squared_errors[best] / self._count) ** 0.5
        # A guess near zero is mostly error, and would hide an interferer.
        return np.clip(gain + change, min(error, _HIGHEST_FLOOR) * self._mean, limits.MAX_GAIN)

    @property
    def _count(self) -> float:
        """The fading number of examples, which is the sum of the constant's squares."""
        return max(1.0, self._products[-1, -2])

    def _learn(self) -> None:
        past = self._past.diagonal(0, -2, -1).reshape(len(self._past), -1)
        mean = self._mean.diagonal(0, -2, -1).ravel()
        past = past[:, mean > 0.0] / mean[mean > 0.0]
        inputs, changes = np.vstack([past[self._delay :], np.ones(past.shape[1])]), past[0] - past[self._delay]
        if len(self._filters) == self._delay:
            guesses = past[self._delay] + self._filters[0] @ inputs
            errors = np.log(np.maximum(guesses, _DEEP_FADE) / np.maximum(past[0], _DEEP_FADE))  # As rates feel them.
            self._squared_errors = self._kept * self._squared_errors + (errors**2).sum(axis=1)
        self._products = self._kept * self._products + inputs @ np.vstack([inputs, changes]).T
        regularised = self._products[:, :-1] + self._count * self._penalties
        self._filters.append(np.linalg.solve(regularised, self._products[None, :, -1:])[..., 0])
