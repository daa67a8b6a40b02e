"""A policy in which all links react at once to what they measured and were told in the slot before."""

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.network import Network
from tin_gym.policies.base import RememberingPolicy, power_levels
from tin_gym.search.bands import SILENT
from tin_gym.search.kernels import Allocation, Problem, net_gain, take_out, weighted_rate
from tin_gym.search.search import Search


class BestResponse(RememberingPolicy):
    """Now and then, a link takes the band and power, or the silence, that best answers the last slot's powers.

    It maximises its own weighted rate, less `harm` times what the last slot's senders would have lost to it. In other
    slots it keeps its last choice, but is silent while its weight is zero.
    The defaults did best on validation networks of cells with four bands.

    Args:
        chance: The probability that a link chooses anew in a slot. In the first slot, all do.
        harm: The factor on the other links' loss.
        n_levels: The number of power levels, from full power down. Silence is not counted.
        step_db: The distance between two levels, in dB.
        seed: The seed of the policy's random numbers.
    """

    knowledge = MEASUREMENTS
    power_control = True
    _last_search: Search
    _choices: Floats

    def __init__(
        self, *, chance: float = 0.35, harm: float = 1.3, n_levels: int = 7, step_db: float = 5.0, seed: int | None = 0
    ) -> None:
        super().__init__(seed)
        self.chance = checks.number("chance", chance, 0.0, 1.0)
        self.harm = checks.number("harm", harm, 0.0, 1e6)
        self._levels, self.power_control = power_levels(n_levels, step_db), n_levels > 1

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        last_power = self._last_on(network)
        search = Search(network, weights, levels=self._levels)
        last_search = search if last_power is None else self._last_search
        awake = np.flatnonzero(self._rng.random(network.n_links) < (1.0 if last_power is None else self.chance))
        now, last = search.allocation(last_power), last_search.allocation(last_power)
        choices = now.power if last_power is None else self._choices.copy()
        _respond(search.problem, now.heard, last_search.problem, last, awake, self.harm, choices)
        self._choices, self._last_power, self._last_search = choices, choices * (weights > 0.0), search
        return self._last_power.copy()


@kernel
def _respond(
    problem: Problem, heard: Floats, last_problem: Problem, last: Allocation, awake: Ints, harm: float, power: Floats
) -> None:
    """Write each awake link's best response into `power`, [bands, K].

    A link's own rate follows from this slot's gains and what it has `heard`, and the others' loss from the last slot's.
    """
    for link in awake:
        if last.bands[link] != SILENT:
            take_out(last_problem, last, link)
        for band in range(len(power)):
            power[band, link] = 0.0
        best_band, best_share, most = 0, 0.0, 0.0
        for share in problem.levels:
            for band in range(len(power)):
                own = weighted_rate(problem, band, link, share, heard[band, link])
                gained = net_gain(last_problem, last, link, band, share, own, harm, most)
                if gained > most:
                    best_band, best_share, most = band, share, gained
        power[best_band, link] = best_share
