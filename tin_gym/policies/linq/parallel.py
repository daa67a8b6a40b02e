"""FlashLinQ with all links testing at once, for a fixed number of rounds."""

from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.ranking import falling_order
from tin_gym._support.types import Floats, Indices, Ints
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, ranking_rates
from tin_gym.policies.distributed.rounds import rounds_option, tuned_options
from tin_gym.policies.linq.kernel import passes_sir_tests
from tin_gym.search.bands import SILENT, on_best_band
from tin_gym.signalling.tones import checked_n_rounds


class ParallelFlashLinQ(BuiltinPolicy):
    """FlashLinQ's two SIR tests, which all links make at once in each round.

    At first every link wants to send. In a round, each tests itself against the links of higher priority that wanted
    to send in the round before. The priority is the weight times the interference-free rate. With a round for each link
    and no ramp, the schedule is that of `flashlinq`. Every round needs an orthogonal tone for each link, and so tells a
    link far more than the two summed tones of the rounds protocol do.

    Options that are left out take the values that did best on validation networks.

    Args:
        n_rounds: The rounds of tests. With 0, no link yields.
        threshold_db: The SIR threshold of the last round, in dB.
        ramp_db: How much lower the threshold is in the first round, when many of a link's rivals have yet to yield.
    """

    knowledge = SIGNALLING
    priority = "weighted_rate"

    def __init__(self, *, n_rounds: int = 3, threshold_db: float | None = None, ramp_db: float | None = None) -> None:
        self.n_rounds = self.signalling_rounds = checked_n_rounds(n_rounds)
        options = tuned_options("flashlinq-parallel", self.n_rounds, threshold_db=threshold_db, ramp_db=ramp_db)
        self.threshold_db = checks.number("threshold_db", options["threshold_db"], -300.0, 300.0)
        self.ramp_db = checks.number("ramp_db", options["ramp_db"], -300.0, 300.0)
        levels_db = np.linspace(self.threshold_db, self.threshold_db - self.ramp_db, self.n_rounds)[::-1]
        self._thresholds = 10.0 ** (levels_db / 10.0)

    @classmethod
    def options_for(cls, settings: Any) -> dict[str, Any]:
        """The env's own rounds, but at least one."""
        return {name: max(1, n_rounds) for name, n_rounds in rounds_option(settings).items()}

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        gain, order = network.band_gains, falling_order(weights * on_best_band(ranking_rates(network)))
        n_bands, n_links, _ = gain.shape
        bands = gain.diagonal(axis1=1, axis2=2).argmax(axis=0)
        _play_rounds(gain, order, self._thresholds, bands, np.empty((n_bands, n_links + 1), np.uint32))
        return (bands == np.arange(n_bands)[:, None]).astype(np.float64)


@kernel
def _play_rounds(gain: Floats, order: Ints, thresholds: Floats, bands: Ints, rivals: Indices) -> None:
    """Update each link's band, or its silence, in every round.

    A row of `rivals` lists the links before this one that were on a band in the last round. Its last entry counts them.
    """
    n_bands, n_links, _ = gain.shape
    for threshold in thresholds:
        for band in range(n_bands):
            rivals[band, n_links] = 0
        for link in order:
            chosen, best_sinr = SILENT, -1.0
            for band in range(n_bands):
                count = int(rivals[band, n_links])
                if passes_sir_tests(gain, rivals, band, count, link, threshold):
                    heard = 1.0
                    for place in range(count):
                        heard += gain[band, rivals[band, place], link]
                    if gain[band, link, link] / heard > best_sinr:
                        chosen, best_sinr = band, gain[band, link, link] / heard
            last, bands[link] = bands[link], chosen
            if last != SILENT:
                rivals[last, rivals[last, n_links]] = link
                rivals[last, n_links] += 1
