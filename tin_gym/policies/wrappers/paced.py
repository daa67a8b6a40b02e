"""Scheduling towards a deadline."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import on_best_band, ranking_rates
from tin_gym.policies.wrappers.base import Wrapper
from tin_gym.view import View

GIVE_UP = 0.9
_FACTOR = 400.0  # Brings a typical weight to a third of the wrappers' WEIGHT_SCALE.
_LEAST_RATE = 1e-12


class Paced(Wrapper):
    """Any scheduler, with weights that pace each link's payload over the slots to the deadline.

    A link's need is the share of the slots left that it would have to send in, with no interference. Its weight is its
    need over its interference-free rate. A link works that out from its own payload and gain, so the policy knows no
    more than its scheduler. The task's weights must be the payloads left, and `view.task` must hold `"slots_left"`.

    Args:
        scheduler: A policy, or the name of one.
        give_up: A link with this need or more gets no weight, because it is unlikely to finish and would harm others.
        options: The options of a scheduler that is given by name.
    """

    def __init__(self, scheduler: Any = Wrapper.default_scheduler, *, give_up: float = GIVE_UP, **options: Any) -> None:
        self.give_up = checks.number("give_up", give_up, above=0.0)
        super().__init__(scheduler, options)

    def _problem(self, view: View, env: int, memory: dict[str, Any]) -> tuple[Network, Floats]:
        if "slots_left" not in view.task:
            raise ValueError("paced needs a task with a deadline, which shows 'slots_left'; use TinGym/V2X-v0")
        network, slots_left = view.network(env), view.task["slots_left"][env]
        if not memory or view.network_age[env] == 0 or np.all(slots_left == view.period_slots):
            memory.update(total=0.0, count=0)  # The links may have moved since the last deadline.
        memory["total"] += on_best_band(ranking_rates(network))
        memory["count"] += 1
        solo_rates = memory["total"] / memory["count"]
        return network, paced_weights(view.weights[env], slots_left, solo_rates, self.give_up)


def needs(payloads: Floats, slots_left: ArrayLike, solo_rates: Floats) -> Floats:
    """The shares of the slots left that the payloads take at these mean rates without interference."""
    shares: Floats = payloads / np.maximum(slots_left, 1) / np.maximum(solo_rates, _LEAST_RATE)
    return shares


def paced_weights(payloads: Floats, slots_left: ArrayLike, solo_rates: Floats, give_up: float) -> Floats:
    """The weights of `Paced`."""
    need = needs(payloads, slots_left, solo_rates)
    return np.where(need < give_up, _FACTOR * need / np.maximum(solo_rates, _LEAST_RATE), 0.0)
