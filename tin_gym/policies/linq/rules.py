"""FlashLinQ, ITLinQ and ITLinQ+: links are visited in order and tested against those already scheduled.

On several bands, a link tries them by falling SINR beside those already scheduled, and takes the first that admits it.
"""

import abc

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Ints
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.bands import SILENT, chosen_bands
from tin_gym.policies.base import RandomizedPolicy, Turn, on_best_band, ranking_rates

PRIORITIES = ("weight", "weighted_rate", "random")
_FLASHLINQ, _ITLINQ, _ITLINQ_PLUS, _ITLINQ_PLUS_REDUCED = range(4)
Rule = tuple[int, float, float]  # Which of those, and its two numbers.


class LinQ(RandomizedPolicy):
    """The visiting order that the three rules share. `skip_idle` leaves links of zero weight out."""

    knowledge = SIGNALLING

    def __init__(self, priority: str, skip_idle: bool, seed: int | None) -> None:
        super().__init__(seed)
        self.priority = checks.one_of("priority", priority, PRIORITIES)
        self.skip_idle = checks.flag("skip_idle", skip_idle)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if self.priority == "random":
            order = self._rng.permutation(network.n_links)
        else:
            urgency = weights if self.priority == "weight" else weights * on_best_band(ranking_rates(network))
            order = np.argsort(-urgency, kind="stable")
        order = order[weights[order] > 0] if self.skip_idle else order
        return _schedule(network.band_gains, order, order[:0], self._rule()).reshape(network.gain.shape[:-1])

    def take_turn(self, network: Network, weights: Floats, turn: Turn) -> float | Floats:
        """The power of the link whose turn it is, given those before it. The env sets the order, not `priority`."""
        if self.skip_idle and weights[turn.link] == 0.0 and weights.any():
            return 0.0 if network.n_bands == 1 else np.zeros(network.n_bands)
        gain, order = turn.as_on_off(network)
        power = _schedule(
            gain.reshape(network.band_gains.shape), order, chosen_bands(turn.power)[order[:-1]], self._rule()
        )
        return float(power[0, turn.link]) if network.n_bands == 1 else power[:, turn.link]

    @abc.abstractmethod
    def _rule(self) -> Rule: ...


class FlashLinQ(LinQ):
    """Admit a link if it leaves each scheduled link, and gets itself, an SIR above `threshold_db`."""

    def __init__(
        self, *, threshold_db: float = 9.0, priority: str = "weight", skip_idle: bool = False, seed: int | None = 0
    ) -> None:
        super().__init__(priority, skip_idle, seed)
        self.threshold_db = checks.number("threshold_db", threshold_db, -300.0, 300.0)

    def _rule(self) -> Rule:
        return _FLASHLINQ, 10.0 ** (self.threshold_db / 10.0), 0.0


class ITLinQ(LinQ):
    """Admit a link if its INRs to and from scheduled links are at most M SNR^eta."""

    def __init__(
        self,
        *,
        m_db: float = 25.0,
        eta: float = 0.7,
        priority: str = "weight",
        skip_idle: bool = False,
        seed: int | None = 0,
    ) -> None:
        super().__init__(priority, skip_idle, seed)
        self.m_db = checks.number("m_db", m_db, -300.0, 300.0)
        self.eta = checks.number("eta", eta, 0.0, 1.0)

    def _rule(self) -> Rule:
        return _ITLINQ, 10.0 ** (self.m_db / 10.0), float(self.eta)


class ITLinQPlus(LinQ):
    """As ITLinQ, but each INR is first divided by the weakest INR among scheduled links to the gamma."""

    def __init__(
        self,
        *,
        eta: float = 0.9,
        gamma: float = 0.1,
        signalling: str = "full",
        priority: str = "weight",
        skip_idle: bool = False,
        seed: int | None = 0,
    ) -> None:
        super().__init__(priority, skip_idle, seed)
        self.eta = checks.number("eta", eta, 0.0, 1.0)
        self.gamma = checks.number("gamma", gamma, 0.0, 1.0)
        self.signalling = checks.one_of("signalling", signalling, ("full", "reduced"))

    def _rule(self) -> Rule:
        return (
            _ITLINQ_PLUS_REDUCED if self.signalling == "reduced" else _ITLINQ_PLUS,
            float(self.eta),
            float(self.gamma),
        )


@kernel
def _schedule(gain: Floats, order: Ints, given_bands: Ints, rule: Rule) -> Floats:
    """The powers, [bands, K]. The first links of the order are on `given_bands`, untested."""
    n_bands, n_links, _ = gain.shape
    power, sinrs = np.zeros((n_bands, n_links)), np.zeros(n_bands)
    scheduled, counts = np.empty((n_bands, len(order)), np.int64), np.zeros(n_bands, np.int64)
    # By band and place in its schedule: the weakest INR into (0) and out of (1) a link, and that to the gamma.
    weakest, relief = np.full((n_bands, 2, len(order)), np.inf), np.ones((n_bands, 2, len(order)))
    weakest_of_all = np.full(n_bands, np.inf)
    for place, new in enumerate(order):
        chosen = given_bands[place] if place < len(given_bands) else SILENT
        for band in range(n_bands if n_bands > 1 else 0):
            heard = 1.0
            for old in scheduled[band, : counts[band]]:
                heard += gain[band, old, new]
            sinrs[band] = gain[band, new, new] / heard
        for _ in range(n_bands if chosen == SILENT else 0):
            band = 0
            for other in range(1, n_bands):
                band = other if sinrs[other] > sinrs[band] else band
            sinrs[band] = -1.0
            if _admits(gain[band], scheduled[band], counts[band], relief[band], new, rule):
                chosen = band
                break
        if chosen != SILENT:
            count, (kind, _, gamma) = counts[chosen], rule
            if kind >= _ITLINQ_PLUS:
                least = _relieve(gain[chosen], scheduled[chosen], count, weakest[chosen], relief[chosen], new, gamma)
                weakest_of_all[chosen] = min(weakest_of_all[chosen], least)
                if kind == _ITLINQ_PLUS_REDUCED and count > 0:
                    relief[chosen, :, : count + 1] = weakest_of_all[chosen] ** gamma
            power[chosen, new], scheduled[chosen, count], counts[chosen] = 1.0, new, count + 1
    return power


@kernel_part
def _admits(gain: Floats, scheduled: Ints, count: int, relief: Floats, new: int, rule: Rule) -> bool:
    kind, first, second = rule
    if kind == _FLASHLINQ:
        threshold, incoming = first, 0.0
        for place in range(count):
            old = scheduled[place]
            incoming += gain[old, new]
            if gain[old, old] <= threshold * gain[new, old] or gain[new, new] <= threshold * incoming:
                return False
        return True
    allowed = first * gain[new, new] ** second if kind == _ITLINQ else max(1.0, gain[new, new]) ** first
    for place in range(count):  # ITLinQ's relief stays 1.
        old = scheduled[place]
        if gain[new, old] > allowed * relief[0, place] or gain[old, new] > allowed * relief[1, place]:
            return False
    return True


@kernel_part
def _relieve(
    gain: Floats, scheduled: Ints, count: int, weakest: Floats, relief: Floats, new: int, gamma: float
) -> float:
    """Take in a newcomer's INRs to and from the scheduled links, and return the weakest of them."""
    for place in range(count):
        old = scheduled[place]
        for side, inr in enumerate((max(1.0, gain[new, old]), max(1.0, gain[old, new]))):
            if inr < weakest[side, place]:
                weakest[side, place], relief[side, place] = inr, inr**gamma
            weakest[1 - side, count] = min(weakest[1 - side, count], inr)
    if count > 0:
        relief[0, count], relief[1, count] = weakest[0, count] ** gamma, weakest[1, count] ** gamma
    return min(weakest[0, count], weakest[1, count])
