"""What a policy is, and the base classes and helpers that the built-in policies share."""

import abc
import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.knowledge import EVERYTHING, MEASUREMENTS, TONES
from tin_gym.network import Network
from tin_gym.search.bands import like_network
from tin_gym.signalling.turns import Turn


class Policy(Protocol):
    """Anything with `allocate`, or else with `decide`, is a policy.

    `decide(view)` gets the `View` of a batch of envs, which also holds the slot's number, the task's deadline and the
    last slot. It returns the powers of all, [envs, K] or [envs, bands, K].

    These members are optional:

    - `power_control = True`, if any power lies between silence and full power.
    - `chooses_beams = True`, if it returns a `Transmission` in place of the powers wherever there are antennas.
    - `knowledge`, for the tables: `"signalling"`, `"tones"` or `"measurements"`, if the policy uses less than
      everything. A subclass that overrides `allocate` or `decide` must say so again.
    - `signalling_rounds`, the rounds that it needs in a slot, each of which costs the env's `round_cost`. Without it, a
      policy that knows only measurements needs none, and any other one for each link.
    - `one_band = True`, if it cannot take several bands.
    - `batched = True`, if `decide` may be handed many episodes at once. It must then keep any state with a row for each
      env, and should take random numbers from `view.uniforms`, which do not depend on the batch.
    - `reset(seed)`, which `evaluate` calls before each episode.
    - `forget()`, which is called before `allocate` gets the first slot of an episode.
    - `plans_with_limits = True`, if `allocate` is to get gains that are scaled by each transmitter's power limit. The
      powers that it returns are then shares of those limits.
    - `env_kwargs`, such as `{"protocol": "turns"}`, if `decide` is to be asked in every step of that protocol.
      With that, a policy may have both methods, and `allocate` serves under the other protocols.
    - `signalled_weights()`, if in rounds of tones its receivers are to price interference by other weights than the
      task's. It is called after `decide`, and returns [envs, K] weights over their scale.
    - `options_for(settings)` on the class of a registered policy, which returns the options that suit an env. They
      fill those that the user left open, in a name and in an object from `make_policy` alike.
    """

    def allocate(self, network: Network, weights: Floats, /) -> Floats:
        """Each link's share of full power in [0, 1], [K]. On several bands it is [bands, K], with one band a link.

        Args:
            network: The gains as they are known in this slot.
            weights: [K], how urgent each link is.
        """
        ...


class BuiltinPolicy(abc.ABC):
    """The base of the built-in policies. It checks the arguments, so that a subclass only has to decide."""

    power_control = False
    knowledge = EVERYTHING
    one_band = False
    plans_with_limits = True
    _scale_free = True  # Whether only the weights' ratios matter.

    def allocate(self, network: Network, weights: ArrayLike | None = None) -> Floats:
        """Decide each link's power for one slot.

        Args:
            network: The gains, as far as they are known.
            weights: A number of at least 0 for each link. Weights that are omitted count as equal. So do weights that
                are all zero, unless the policy knows only measurements or tones, where no link could tell.

        Returns:
            Each link's share of full power, [K]. On several bands it is [bands, K], with at most one band a link.
        """
        if not isinstance(network, Network):
            raise ValueError(f"network is a {type(network).__name__}; wrap gains as tin_gym.Network(gain)")
        self._refuse_bands(network.n_bands)
        return like_network(network, self._allocate(network, self._checked(weights, network.n_links)))

    def _refuse_bands(self, n_bands: int) -> None:
        if self.one_band and n_bands > 1:
            raise ValueError(
                f"{type(self).__name__} takes one band, and the network has {n_bands}; "
                "pass network.band(0), or use local-search"
            )

    def _checked(self, weights: ArrayLike | None, n_links: int) -> Floats:
        if weights is None:
            return np.ones(n_links)
        checked = checks.real_array("weights", weights)
        largest = _largest_if_valid(checked) if checked.shape == (n_links,) else math.nan
        if math.isnan(largest):
            checks.link_vector("weights", checked, n_links)  # Raises an error that names what is wrong.
        if self.knowledge in (MEASUREMENTS, TONES):  # What follows would tell each link of the others' weights.
            return checked
        if largest == 0.0:
            return np.ones(n_links)
        if not self._scale_free:
            return checked
        # A power of two changes no comparison, and keeps extreme weights from overflowing.
        return np.ldexp(checked, 1 - math.frexp(largest)[1])

    @abc.abstractmethod
    def _allocate(self, network: Network, weights: Floats) -> Floats:
        """Return powers [bands, K]. The weights are valid, and the largest is in [1, 2) if the policy is scale-free."""


class TurnTakingPolicy(BuiltinPolicy):
    """A policy that can also decide for a single link, given whatever the links before it have chosen."""

    def take_turn(self, network: Network, weights: Floats, turn: Turn) -> float | Floats:
        """Decide for the link whose turn it is. The order of the links is the env's, not the policy's.

        Args:
            network: The gains, as far as they are known.
            weights: One for each link. Weights that are all zero count as equal.
            turn: The deciding link, and the decisions so far.

        Returns:
            The link's share of full power: a number, or one for each band if there are several.
        """
        power = self._take_turn(network, weights if weights.any() else np.ones(len(weights)), turn)
        return float(power[0]) if network.n_bands == 1 else power

    @abc.abstractmethod
    def _take_turn(self, network: Network, weights: Floats, turn: Turn) -> Floats:
        """Return the deciding link's power on each band."""


class RandomizedPolicy(BuiltinPolicy):
    """A policy with a random generator of its own, apart from the env's."""

    def __init__(self, seed: int | None = 0) -> None:
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Restart the policy's random numbers from `seed`, or from fresh entropy if it is None."""
        self._rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed))


class RememberingPolicy(RandomizedPolicy):
    """A policy whose decision depends on its last one, so that one object can serve only one env."""

    _last_power: Floats | None

    def reset(self, seed: int | None = None) -> None:
        """Restart the policy's random numbers from `seed`, and forget the last slot."""
        super().reset(seed)
        self.forget()

    def forget(self) -> None:
        """Forget the last slot, as at the start of an episode."""
        self._last_power = None

    def _last_on(self, network: Network) -> Floats | None:
        """The remembered powers, [bands, K], unless there are none or they are for a network of another size."""
        fits = self._last_power is not None and self._last_power.shape == (network.n_bands, network.n_links)
        return self._last_power if fits else None


def ranking_rates(network: Network) -> Floats:
    """The interference-free rates by which simple rules rank links: the rate model's, but Shannon's under GDoF."""
    return network.solo_rates if network.rate_model == "gdof" else network.scored_solo_rates


def power_levels(n_levels: int, step_db: float) -> Floats:
    """Check these two options, and return `n_levels` shares of full power that fall from 1 in steps of `step_db`."""
    steps = np.arange(checks.integer("n_levels", n_levels, 1, 1024))
    return 10.0 ** (-steps * checks.number("step_db", step_db, high=2000.0 / n_levels, above=0.0) / 10.0)


def checked_rounds(rounds: int) -> int:
    """Check the option `rounds` of an iterative policy."""
    return checks.integer("rounds", rounds, 1, 10**7)


@kernel
def _largest_if_valid(weights: Floats) -> float:
    """The largest weight, or NaN unless all are finite and not negative. NumPy's reductions are slow to start."""
    largest = 0.0
    for weight in weights:
        if not 0.0 <= weight < math.inf:
            return math.nan
        largest = max(largest, weight)
    return largest
