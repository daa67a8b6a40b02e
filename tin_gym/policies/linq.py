"""FlashLinQ, ITLinQ and ITLinQ+: links are visited in order and tested against those already scheduled."""

import abc

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.policies.base import SIGNALLING, RandomizedPolicy, Turn

PRIORITIES = ("weight", "weighted_rate", "random")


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
            urgency = weights if self.priority == "weight" else weights * network.solo_rates
            order = np.argsort(-urgency, kind="stable")
        power = np.zeros(network.n_links)
        power[self._schedule(network.gain, order[weights[order] > 0] if self.skip_idle else order, 0)] = 1.0
        return power

    def take_turn(self, network: Network, weights: Floats, turn: Turn) -> float:
        """The power of the link whose turn it is, given those before it. The env sets the order, not `priority`."""
        if self.skip_idle and weights[turn.link] == 0.0 and weights.any():
            return 0.0
        gain, order = turn.as_on_off(network)
        return float(len(self._schedule(gain, order, len(order) - 1)) == len(order))

    @abc.abstractmethod
    def _schedule(self, gain: Floats, order: Ints, n_given: int) -> Ints:
        """The links admitted. The first `n_given` are, untested."""


class FlashLinQ(LinQ):
    """Admit a link if it leaves each scheduled link, and gets itself, an SIR above `threshold_db`."""

    def __init__(
        self, *, threshold_db: float = 9.0, priority: str = "weight", skip_idle: bool = False, seed: int | None = 0
    ) -> None:
        super().__init__(priority, skip_idle, seed)
        self.threshold_db = checks.number("threshold_db", threshold_db, -300.0, 300.0)

    def _schedule(self, gain: Floats, order: Ints, n_given: int) -> Ints:
        return _flashlinq(gain, order, n_given, 10.0 ** (self.threshold_db / 10.0))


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

    def _schedule(self, gain: Floats, order: Ints, n_given: int) -> Ints:
        return _itlinq(gain, order, n_given, 10.0 ** (self.m_db / 10.0), self.eta)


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

    def _schedule(self, gain: Floats, order: Ints, n_given: int) -> Ints:
        return _itlinq_plus(gain, order, n_given, self.eta, self.gamma, self.signalling == "reduced")


@kernel
def _flashlinq(gain: Floats, order: Ints, n_given: int, threshold: float) -> Ints:
    scheduled, count = np.empty_like(order), 0
    for new in order:
        incoming = 0.0
        for old in scheduled[: count if count >= n_given else 0]:
            incoming += gain[old, new]
            if gain[old, old] <= threshold * gain[new, old] or gain[new, new] <= threshold * incoming:
                break
        else:
            scheduled[count] = new
            count += 1
    return scheduled[:count]


@kernel
def _itlinq(gain: Floats, order: Ints, n_given: int, margin: float, eta: float) -> Ints:
    scheduled, count = np.empty_like(order), 0
    for new in order:
        allowed = margin * gain[new, new] ** eta
        for old in scheduled[: count if count >= n_given else 0]:
            if gain[new, old] > allowed or gain[old, new] > allowed:
                break
        else:
            scheduled[count] = new
            count += 1
    return scheduled[:count]


@kernel
def _itlinq_plus(gain: Floats, order: Ints, n_given: int, eta: float, gamma: float, reduced: bool) -> Ints:
    scheduled, count = np.empty_like(order), 0
    # By place in the schedule: the weakest INR into (0) and out of (1) a link, and that to the gamma.
    weakest = np.full((2, len(order)), np.inf)
    relief = np.ones((2, len(order)))
    shared = np.inf
    for new in order:
        allowed = max(1.0, gain[new, new]) ** eta
        for place in range(count if count >= n_given else 0):
            old = scheduled[place]
            if gain[new, old] > allowed * relief[0, place] or gain[old, new] > allowed * relief[1, place]:
                break
        else:
            for place in range(count):
                old = scheduled[place]
                into_old, out_of_old = max(1.0, gain[new, old]), max(1.0, gain[old, new])
                shared = min(shared, into_old, out_of_old)
                for side, inr in enumerate((into_old, out_of_old)):
                    if inr < weakest[side, place]:
                        weakest[side, place], relief[side, place] = inr, inr**gamma
                    weakest[1 - side, count] = min(weakest[1 - side, count], inr)
            if count > 0:
                relief[0, count], relief[1, count] = weakest[0, count] ** gamma, weakest[1, count] ** gamma
                if reduced:
                    relief[:, : count + 1] = shared**gamma
            scheduled[count] = new
            count += 1
    return scheduled[:count]
