"""Power control for a task that puts a price on power."""

import math

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.policies.power_control.restarts import RestartedAscent
from tin_gym.rates import fill_interference

_SWITCHED_OFF = 1e-30  # A smaller share of full power becomes 0.


class PricedAscent(RestartedAscent):
    """Power control that maximises `weights @ rates - power_price * sum(power)`, by ascents from several starts.

    The starts are full power, the schedule of `local-search` and random powers. All links stay silent if that is best.

    Args:
        power_price: The cost of one link's full power, in weighted bit/s/Hz.
        rounds: The number of updates from each start.
        restarts: The number of random starts.
        seed: The seed of the random starts.
    """

    _scale_free = False  # The price is in the weights' units.
    _start_decades = 6.0

    def __init__(self, *, power_price: float = 1.0, rounds: int = 200, restarts: int = 8, seed: int | None = 0) -> None:
        super().__init__(rounds, restarts, seed)
        self.power_price = checks.number("power_price", power_price, 0.0, 1e100)

    @staticmethod
    def options_for(settings: Settings) -> dict[str, float]:
        """The task's price on power."""
        return {"power_price": settings.task.power_price}

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        silence = np.zeros((network.n_bands, network.n_links))
        return self._best(network, weights, [silence, *self._candidates(network, weights)], self.power_price)

    def _ascend(self, gain: Floats, weights: Floats, gap: float, start: Floats) -> Floats:
        price = self.power_price * math.log(2.0)  # The updates count rates in nats.
        return _priced_updates(gain, weights, gap, price, start, self.rounds)


@kernel
def _priced_updates(gain: Floats, weights: Floats, gap: float, price: float, start: Floats, rounds: int) -> Floats:
    """In each round, a link takes the power at which its gain from more equals the price plus the harm to others."""
    n_links = len(weights)
    power, heard = start.copy(), np.empty(n_links)
    benefits = np.empty(n_links)  # The slope of a link's weighted rate against the logarithm of its power.
    interference_prices = np.empty(n_links)  # What a unit of interference costs a link.
    for _ in range(rounds):
        fill_interference(gain, power, heard)
        for link in range(n_links):
            signal = gain[link, link] * power[link] / gap
            benefits[link] = weights[link] * signal / (signal + heard[link])
            interference_prices[link] = benefits[link] / heard[link]
        for link in range(n_links):
            cost = price
            for other in range(n_links):
                cost += gain[link, other] * interference_prices[other] if other != link else 0.0
            share = min(1.0, benefits[link] / cost) if benefits[link] > 0.0 else 0.0
            power[link] = share if share > _SWITCHED_OFF else 0.0
    return power
