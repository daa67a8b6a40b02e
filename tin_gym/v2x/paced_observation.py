"""An observation for agents that pace their payloads to the deadline."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from tin_gym._support.outputs import Memory
from tin_gym.envs.observations import ProspectObservation
from tin_gym.envs.observations.entries import Entry, entries_from
from tin_gym.envs.observations.scaling import HIGH, box
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.policies.wrappers.base import WEIGHT_SCALE
from tin_gym.policies.wrappers.paced import GIVE_UP, needs, paced_weights
from tin_gym.view import View


@dataclass(frozen=True)
class PacedObservation(ProspectObservation):
    """The `"prospects"` row under weights that follow the deadline, then the link's need and the share of time left.

    As in the policy `paced`, each link's weight follows from its own need. It reports that a slot later.
    """

    knowledge = MEASUREMENTS
    shows_history = shows_limits = True

    def for_env(self, settings: Settings) -> Self:
        """The observation under the env's task. It refuses one without a deadline."""
        if "slots_left" not in settings.task.shown or settings.task.period_slots is None:
            raise ValueError("observation='paced' needs a task with a deadline; use TinGym/V2X-v0")
        return self

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box with a row for each of the links."""
        return box(n_links, self._n_features + 2)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        return super().entries(n_links) + entries_from(
            ("need", "The share of the slots left that the payload takes at its mean rate without interference."),
            ("time_left", "The share of the time to the deadline that is left."),
        )

    def first_memory(self, view: View) -> Memory:
        """Each link's mean interference-free rate since the last deadline, and its last two weights."""
        return self._memory(view, np.zeros(view.weights.shape), view.last_weights)

    def remember(self, view: View) -> Memory:
        """The same, a slot later."""
        return self._memory(view, view.memory["solo_rates"], view.memory["weights"])

    def encode(self, view: View) -> Any:
        """The links' rows as float32, [envs, K, entries]."""
        paced, memory, slots_left = copy.copy(view), view.memory, view.task["slots_left"][:, None]
        paced.weights, paced.last_weights, paced.weight_scale = memory["weights"], memory["last_weights"], WEIGHT_SCALE
        need = np.minimum(needs(view.weights, slots_left, memory["solo_rates"]), HIGH)
        added = np.stack(np.broadcast_arrays(need, slots_left / view.period_slots), axis=-1)
        return np.concatenate([super().encode(paced), added], axis=-1, dtype=np.float32)

    @staticmethod
    def _memory(view: View, mean_before: np.ndarray, last_weights: np.ndarray) -> Memory:
        slots_left = view.task["slots_left"][:, None]
        solo_rates = view.rate_model.solo_rates(view.band_gains.diagonal(0, 2, 3).max(axis=1), view.gaps)
        mean = mean_before + (solo_rates - mean_before) / (view.period_slots - slots_left + 1)
        weights = paced_weights(view.weights, slots_left, mean, GIVE_UP)
        return {"solo_rates": mean, "weights": weights, "last_weights": last_weights}
