"""FlashLinQ, ITLinQ and ITLinQ+: links are visited in order and tested against those already scheduled.

SIR, SNR and INR are the ratios of signal to interference, signal to noise and interference to noise, at full power.
On several bands, a link tries them by falling SINR beside those already scheduled, and takes the first that admits it.
"""

import abc

import numpy as np

from tin_gym._support import checks
from tin_gym._support.ranking import falling_order
from tin_gym._support.types import Floats
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.base import RandomizedPolicy, TurnTakingPolicy, ranking_rates
from tin_gym.policies.linq.kernel import FLASHLINQ, ITLINQ, ITLINQ_PLUS, ITLINQ_PLUS_REDUCED, Rule, schedule
from tin_gym.search.bands import on_best_band
from tin_gym.signalling.turns import PRIORITIES, Turn


class LinQ(RandomizedPolicy, TurnTakingPolicy):
    """The base of the three rules, which share the order of the links and differ in their test."""

    knowledge = SIGNALLING

    def __init__(self, priority: str, skip_idle: bool, seed: int | None) -> None:
        super().__init__(seed)
        self.priority = checks.one_of("priority", priority, PRIORITIES)
        self.skip_idle = checks.flag("skip_idle", skip_idle)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if self.priority == "random":
            order = self._rng.permutation(network.n_links)
        elif self.priority == "weight":
            order = falling_order(weights)
        else:
            order = falling_order(weights * on_best_band(ranking_rates(network)))
        if self.skip_idle:
            order = order[weights[order] > 0]
        gain = network.band_gains
        power = np.zeros(gain.shape[:2])
        schedule(gain, order, 0, self._rule(), power)
        return power

    def _take_turn(self, network: Network, weights: Floats, turn: Turn) -> Floats:
        if self.skip_idle and weights[turn.link] == 0.0:
            return np.zeros(network.n_bands)
        gain, shares = network.band_gains, on_best_band(turn.power)
        senders = turn.decided[shares[turn.decided] > 0.0]
        if (shares[senders] < 1.0).any():  # The rules know only full power, so a lower one becomes part of the gains.
            gain = Network(gain * np.where(shares > 0.0, shares, 1.0)[:, None]).band_gains
        power = np.array(turn.power, np.float64, ndmin=2, order="C")
        schedule(gain, np.append(senders, turn.link), len(senders), self._rule(), power)
        return power[:, turn.link]

    @abc.abstractmethod
    def _rule(self) -> Rule:
        """The test and its parameters, for the kernel."""


class FlashLinQ(LinQ):
    """FlashLinQ (Wu et al., 2013), which admits a link if it passes two SIR tests against the scheduled links.

    Each scheduled link's signal over the new link's interference must exceed the threshold. So must the new link's
    signal over the sum of their interference.

    Args:
        threshold_db: The SIR threshold, in dB.
        priority: The order of the links: `"weight"` (falling), `"weighted_rate"` (falling weight times
            interference-free rate) or `"random"`.
        skip_idle: Whether links of zero weight stay silent.
        seed: The seed of a random priority.
    """

    def __init__(
        self, *, threshold_db: float = 9.0, priority: str = "weight", skip_idle: bool = False, seed: int | None = 0
    ) -> None:
        super().__init__(priority, skip_idle, seed)
        self.threshold_db = checks.number("threshold_db", threshold_db, -300.0, 300.0)

    def _rule(self) -> Rule:
        return FLASHLINQ, 10.0 ** (self.threshold_db / 10.0), 0.0, 0.0


class ITLinQ(LinQ):
    """ITLinQ (Naderializadeh and Avestimehr, 2014), which admits a link if its INRs are at most `M * SNR ** eta`.

    The test covers the INR to and the INR from each scheduled link, and the SNR is the new link's.

    Args:
        m_db: The factor M, in dB.
        eta: The exponent of the SNR, from 0 to 1.
        priority: The order of the links: `"weight"` (falling), `"weighted_rate"` (falling weight times
            interference-free rate) or `"random"`.
        skip_idle: Whether links of zero weight stay silent.
        seed: The seed of a random priority.
    """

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
        return ITLINQ, 10.0 ** (self.m_db / 10.0), float(self.eta), 0.0


class ITLinQPlus(LinQ):
    """ITLinQ+ (Yi and Caire, 2015), which admits a link if its INRs are at most `SNR ** eta * weakest ** gamma`.

    The test covers the INR to and the INR from each scheduled link. The SNR is the new link's, and `weakest` is the
    weakest INR between that end of the scheduled link and the other scheduled links.

    Args:
        eta: The exponent of the SNR, from 0 to 1.
        gamma: The exponent of the weakest INR, from 0 to 1.
        signalling: `"full"`, or `"reduced"` for one weakest INR for the whole schedule.
        priority: The order of the links: `"weight"` (falling), `"weighted_rate"` (falling weight times
            interference-free rate) or `"random"`.
        skip_idle: Whether links of zero weight stay silent.
        seed: The seed of a random priority.
    """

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
        kind = ITLINQ_PLUS_REDUCED if self.signalling == "reduced" else ITLINQ_PLUS
        return kind, 1.0, float(self.eta), float(self.gamma)
