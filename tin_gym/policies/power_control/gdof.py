"""The power control of Yi and Caire (2015): choose each link's GDoF, then find the least powers that reach them.

A link's generalised degrees of freedom (GDoF) are its rate at high SNR, in units of log2 of the nominal SNR.
"""

import abc
from typing import Any

import numpy as np

from tin_gym import gdof
from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints
from tin_gym.gdof.geometric import DEFAULT_ROUNDS, gp_powers
from tin_gym.gdof.joint import MAX_JOINT_LINKS
from tin_gym.gdof.least_power import DEFAULT_EPSILON, run_auction
from tin_gym.gdof.model import among
from tin_gym.gdof.weighted_sum import best_after_dropping, drop_until_all_gain
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, checked_rounds
from tin_gym.policies.linq.rules import ITLinQPlus
from tin_gym.policies.power_control.per_band import band_by_band
from tin_gym.policies.simple import Tdma
from tin_gym.search.bands import chosen_bands


class GeometricProgram(BuiltinPolicy):
    """Yi and Caire's geometric program (GP): the powers with the largest weighted sum of log SINR.

    Every link that has a weight and a signal sends.
    """

    power_control = True

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return band_by_band(self._on_one_band, network, weights)

    def _on_one_band(self, network: Network, weights: Floats) -> Floats:
        links = np.flatnonzero(weights * network.gain.diagonal())
        if not len(links):
            return Tdma().allocate(network, weights)
        power = np.zeros(network.n_links)
        power[links] = gp_powers(among(network.gain, links), weights[links])
        return power


class _LeastPower(BuiltinPolicy):
    """The base of the policies that choose GDoF and then the least powers for them.

    Where no link can have any GDoF, as when all are below the noise, the best one sends alone.
    """

    power_control = True

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return band_by_band(self._on_one_band, network, weights)

    def _on_one_band(self, network: Network, weights: Floats) -> Floats:
        levels = network.alpha
        d = self._choose(network, levels, weights)
        return network.nominal_snr ** self._least(levels, d) if d.any() else Tdma().allocate(network, weights)

    @abc.abstractmethod
    def _choose(self, network: Network, levels: Floats, weights: Floats) -> Floats:
        """Return an achievable GDoF for each link, given the channel strength `levels`, [K, K]."""

    def _least(self, levels: Floats, d: Floats) -> Floats:
        """The least powers that achieve the GDoF `d`, as exponents of the nominal SNR."""
        return gdof.min_power(levels, d)


class Assignment(_LeastPower):
    """Yi and Caire's LP+AP: a linear program for the largest weighted sum of GDoF, then the least powers.

    The powers come from an assignment problem (AP). Where not all links can be served, the least valuable are dropped.
    """

    def _choose(self, network: Network, levels: Floats, weights: Floats) -> Floats:
        return best_after_dropping(levels, weights)


class GpAssignment(_LeastPower):
    """Yi and Caire's GP+AP: the geometric program, then the least powers for the GDoF that it achieves."""

    def _choose(self, network: Network, levels: Floats, weights: Floats) -> Floats:
        def solve(links: Ints) -> Floats:
            power = gp_powers(among(network.gain, links), weights[links])
            return gdof.achieved(among(levels, links), np.log(power) / np.log(network.nominal_snr))

        return drop_until_all_gain(levels, weights, solve, prune_cycles=False)


class DgpAuction(_LeastPower):
    """Yi and Caire's DGP+AP: a decentralised geometric program, then the least powers by an auction.

    Links use only local knowledge and messages.

    Args:
        rounds: The number of iterations of the decentralised geometric program.
        epsilon: The auction's least bid increment, in GDoF. A link with less GDoF than this is dropped.
    """

    def __init__(self, *, rounds: int = DEFAULT_ROUNDS, epsilon: float = DEFAULT_EPSILON) -> None:
        self.rounds = checked_rounds(rounds)
        self.epsilon = checks.number("epsilon", epsilon, 1e-12, 1.0)

    def _choose(self, network: Network, levels: Floats, weights: Floats) -> Floats:
        def solve(links: Ints) -> Floats:
            kept = among(levels, links)
            d = gdof.achieved(kept, gdof.decentralised_gp(kept, weights[links], rounds=self.rounds))
            return np.where(d > self.epsilon, d, 0.0)  # Less is the iteration's residue around zero.

        return drop_until_all_gain(levels, weights, solve, prune_cycles=False)

    def _least(self, levels: Floats, d: Floats) -> Floats:
        return run_auction(levels, d, self.epsilon).r


class GdofExact(_LeastPower):
    """The exact optimum of Yi and Caire's joint scheduling and power control for GDoF, at the least powers.

    It takes one band.

    Args:
        time_limit_s: The most seconds that the solver may take for one decision.
    """

    max_links = MAX_JOINT_LINKS
    one_band = True

    def __init__(self, *, time_limit_s: float = 60.0) -> None:
        self.time_limit_s = checks.number("time_limit_s", time_limit_s, above=0.0)

    def _choose(self, network: Network, levels: Floats, weights: Floats) -> Floats:
        return gdof.solve_joint(levels, weights, time_limit_s=self.time_limit_s)


class ITLinQPlusPowerControl(BuiltinPolicy):
    """Yi and Caire's whole mechanism: ITLinQ+ picks the links, and GP+AP then sets their powers.

    Args:
        decentralised: Whether DGP+AP sets the powers, from local knowledge and messages.
        options: The options of `ITLinQPlus`.
    """

    power_control = True

    def __init__(self, *, decentralised: bool = False, **options: Any) -> None:
        self._scheduler = checks.build("policy 'itlinq+pc'", ITLinQPlus, options)
        self._controller = DgpAuction() if checks.flag("decentralised", decentralised) else GpAssignment()

    @property
    def priority(self) -> str:
        """The order in which ITLinQ+ visits the links."""
        return self._scheduler.priority

    def reset(self, seed: int | None = None) -> None:
        """Restart the random numbers of a random priority from `seed`."""
        self._scheduler.reset(seed)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        schedule = self._scheduler.allocate(network, weights)
        if network.n_bands > 1:
            return band_by_band(self._controller.allocate, network, weights, chosen_bands(schedule))
        # The whole network is kept, with weights of zero, since its strongest link sets the nominal SNR.
        scheduled = weights * schedule
        return self._controller.allocate(network, scheduled if scheduled.any() else weights)[None]
