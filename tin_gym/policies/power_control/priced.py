"""Power control for a task that puts a price on power."""

import math

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import RandomizedPolicy
from tin_gym.policies.power_control.per_band import ascents
from tin_gym.policies.search.schedulers import local_search
from tin_gym.rates import fill_interference

_NEGLIGIBLE = 1e-30


class PricedAscent(RandomizedPolicy):
    """Maximises `weights @ rates - power_price * sum(power)`, from full power, a schedule and random powers."""

    power_control = True
    _scale_free = False  # The price is in the weights' units.

    def __init__(self, *, power_price: float = 1.0, rounds: int = 200, restarts: int = 8, seed: int | None = 0) -> None:
        super().__init__(seed)
        self.power_price = checks.number("power_price", power_price, 0.0, 1e100)
        self.rounds = checks.integer("rounds", rounds, 1, 10**7)
        self.restarts = checks.integer("restarts", restarts, 0, 10**6)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        schedule = local_search(network, weights)
        starts, gap = 10.0 ** self._rng.uniform(-6.0, 0.0, (self.restarts, network.n_links)), network.snr_gap
        price = self.power_price * math.log(2.0)  # The updates count rates in nats.
        found = ascents(
            lambda gain, start: _ascend(gain, weights, gap, price, start, self.rounds),
            network,
            weights,
            schedule,
            starts,
        )
        return max(
            [np.zeros(schedule.shape), schedule, *found],
            key=lambda power: weights @ network.scored_rates(power) - self.power_price * power.sum(),
        )


@kernel
def _ascend(gain: Floats, weights: Floats, gap: float, price: float, start: Floats, rounds: int) -> Floats:
    """Each link takes the power at which its own gain from more of it equals the price plus the harm to others."""
    n_links = len(weights)
    power, heard, eagerness = start.copy(), np.empty(n_links), np.empty(n_links)
    for _ in range(rounds):
        fill_interference(gain, power, heard)
        for link in range(n_links):
            signal = gain[link, link] * power[link] / gap
            eagerness[link] = weights[link] * signal / (signal + heard[link])
            heard[link] = eagerness[link] / heard[link]  # Now what a unit of interference costs this link.
        for link in range(n_links):
            cost = price
            for other in range(n_links):
                cost += gain[link, other] * heard[other] if other != link else 0.0
            share = eagerness[link] / cost if eagerness[link] < cost else 1.0 if eagerness[link] > 0.0 else 0.0
            power[link] = share if share > _NEGLIGIBLE else 0.0
    return power
