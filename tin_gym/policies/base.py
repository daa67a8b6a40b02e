"""What a policy is."""

import abc
import copy
import math
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.knowledge import EVERYTHING
from tin_gym.network import Network


class Turn(NamedTuple):
    """The moment in a slot at which one link decides."""

    link: int
    decided: Ints  # The links before it, in their order.
    power: Floats  # Every link's power so far.

    def as_on_off(self, network: Network) -> tuple[Floats, Ints]:
        """Gains at the powers so far, as if those were full power; and the links that send, followed by this one."""
        shares = self.power if self.power.ndim == 1 else self.power.max(axis=0)
        senders, gain = self.decided[shares[self.decided] > 0.0], network.gain
        if (shares[senders] < 1.0).any():
            gain = Network(gain * np.where(shares > 0.0, shares, 1.0)[:, None]).gain
        return gain, np.append(senders, self.link)


class Policy(Protocol):
    """Anything with this method is a policy.

    It may also have `power_control = True` if it returns powers between 0 and 1; `reset(seed)`,
    which `evaluate` calls before each episode; `knowledge`, which tables show, if it needs less than everything;
    and `one_band = True` if it takes no more.
    """

    def allocate(self, network: Network, weights: Floats, /) -> Floats:
        """Each link's share of full power, in [0, 1]. On several bands, [bands, K], with one band a link."""
        ...


class BuiltinPolicy(abc.ABC):
    """Checks the arguments once for all built-in policies."""

    power_control = False
    knowledge = EVERYTHING
    one_band = False
    _scale_free = True  # Whether only the weights' ratios matter.

    def allocate(self, network: Network, weights: ArrayLike | None = None) -> Floats:
        """Each link's share of full power. Weights that are omitted or all zero count as equal."""
        if not isinstance(network, Network):
            raise ValueError(f"network is a {type(network).__name__}; wrap gains as tin_gym.Network(gain)")
        if self.one_band and network.n_bands > 1:
            raise ValueError(
                f"{type(self).__name__} takes one band, and the network has {network.n_bands}; "
                "pass network.band(0), or use local-search"
            )
        if weights is None:
            return self._allocate(network, np.ones(network.n_links))
        checked = checks.real_array("weights", weights)
        largest = _largest_if_valid(checked) if checked.shape == (network.n_links,) else math.nan
        if math.isnan(largest):
            checks.link_vector("weights", checked, network.n_links)  # Raises, and says what is wrong.
        if largest == 0.0:
            return self._allocate(network, np.ones(network.n_links))
        if not self._scale_free:
            return self._allocate(network, checked)
        # A power of two changes no comparison, and keeps extreme weights from overflowing.
        return self._allocate(network, np.ldexp(checked, 1 - math.frexp(largest)[1]))

    @abc.abstractmethod
    def _allocate(self, network: Network, weights: Floats) -> Floats:
        """Decide for checked weights, scaled so that the largest is in [1, 2) if the policy is scale-free."""


class RandomizedPolicy(BuiltinPolicy):
    """A policy with a generator of its own, apart from the env's."""

    def __init__(self, seed: int | None = 0) -> None:
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Restart the policy's random numbers."""
        self._rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed))


class RememberingPolicy(RandomizedPolicy):
    """A policy whose decision depends on its last one, so that one object can serve only one env."""

    _last_power: Floats | None

    def reset(self, seed: int | None = None) -> None:
        """Restart the policy's random numbers, and forget the last slot."""
        super().reset(seed)
        self.forget()

    def forget(self) -> None:
        self._last_power = None

    def twin(self) -> Self:
        """A copy for another env, with random numbers of its own."""
        twin = copy.deepcopy(self)
        twin.reset(int(self._rng.integers(2**63)))
        return twin

    def _last_on(self, network: Network) -> Floats | None:
        fits = self._last_power is not None and self._last_power.shape == network.gain.shape[:-1]
        return self._last_power if fits else None


def ranking_rates(network: Network) -> Floats:
    """The interference-free rates by which simple rules rank links: the scored ones, but Shannon's under GDoF."""
    return network.solo_rates if network.rate_model == "gdof" else network.scored_solo_rates


def on_best_band(values: Floats) -> Floats:
    """A number a link from one a link and band."""
    return values if values.ndim == 1 else values.max(axis=0)


@kernel
def _largest_if_valid(weights: Floats) -> float:
    """The largest weight, or NaN unless all are finite and not negative. NumPy's reductions are slow to start."""
    largest = 0.0
    for weight in weights:
        if not 0.0 <= weight < math.inf:
            return math.nan
        largest = max(largest, weight)
    return largest
