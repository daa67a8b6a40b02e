"""Scheduling towards a deadline."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import ranking_rates
from tin_gym.policies.wrappers.base import DEFAULT_SCHEDULER, Wrapper
from tin_gym.search.bands import on_best_band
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
        most_behind: Nor does a link whose share of payload left is this many times its share of time left. That sheds
            load where the links crowd each other. Both defaults did best on validation networks.
        options: The options of a scheduler that is given by name.
    """

    def __init__(
        self,
        scheduler: Any = DEFAULT_SCHEDULER,
        *,
        give_up: float = GIVE_UP,
        most_behind: float = 2.2,
        **options: Any,
    ) -> None:
        self.give_up = checks.number("give_up", give_up, above=0.0)
        self.most_behind = checks.number("most_behind", most_behind, above=1.0)
        super().__init__(scheduler, options)

    def _problem(self, view: View, env: int, memory: dict[str, Any]) -> tuple[Network, Floats]:
        if "slots_left" not in view.task:
            raise ValueError("paced needs a task with a deadline, which shows 'slots_left' in view.task")
        network, payloads, slots_left = view.network(env), view.weights[env], view.task["slots_left"][env]
        pace = payloads / np.maximum(slots_left, 1)
        if not memory or view.network_age[env] == 0 or np.all(slots_left == view.period_slots):
            memory.update(total=0.0, count=0, first_pace=pace)  # The links may have moved since the last deadline.
        memory["first_pace"] = np.where(memory["first_pace"] > 0.0, memory["first_pace"], pace)  # Of a late payload.
        memory["total"] += on_best_band(ranking_rates(network))
        memory["count"] += 1
        weights = paced_weights(payloads, slots_left, memory["total"] / memory["count"], self.give_up)
        return network, weights * (pace < self.most_behind * memory["first_pace"])


def needs(payloads: Floats, slots_left: ArrayLike, solo_rates: Floats) -> Floats:
    """The shares of the slots left that the payloads take at these mean rates without interference."""
    shares: Floats = payloads / np.maximum(slots_left, 1) / np.maximum(solo_rates, _LEAST_RATE)
    return shares


def paced_weights(payloads: Floats, slots_left: ArrayLike, solo_rates: Floats, give_up: float) -> Floats:
    """Each link's need over its mean rate without interference, or 0 from a need of `give_up` on."""
    need = needs(payloads, slots_left, solo_rates)
    return np.where(need < give_up, _FACTOR * need / np.maximum(solo_rates, _LEAST_RATE), 0.0)
