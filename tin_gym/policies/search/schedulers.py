"""Schedules by search on the weighted sum rate, under the network's rate model.

One band has kernels of its own, which are faster there than those of `BandSearch`.
"""

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, Turn
from tin_gym.policies.search.one_band_kernels import NONE_GIVEN, Goal, branch_and_bound, greedy_pass, restarted_climbs
from tin_gym.policies.search.search import BandSearch, by_promise, most_searched_links, rate_caps
from tin_gym.rates import RATE_MODELS

MAX_EXHAUSTIVE_LINKS = 32
_EXACT_DRAIN_LINKS = 20  # Both on one band. On several, as many links as have no more choices.


class Greedy(BuiltinPolicy):
    """One pass by falling weight times interference-free rate.

    A link stays if its weighted rate is more than `harm` times what those before it lose. On several bands, it takes
    the one where the difference is largest.
    """

    knowledge = SIGNALLING
    priority = "weighted_rate"

    def __init__(self, *, harm: float = 1.0) -> None:
        self.harm = checks.number("harm", harm, 0.0, 1e6)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if network.n_bands > 1:
            return BandSearch(network, weights).greedy(self.harm)
        return greedy_pass(_goal(network, weights), by_promise(network, weights), NONE_GIVEN, self.harm)

    def take_turn(self, network: Network, weights: Floats, turn: Turn) -> float | Floats:
        """The power of the link whose turn it is, given those before it."""
        weights = weights if weights.any() else np.ones(len(weights))
        if network.n_bands > 1:
            return BandSearch(network, weights).greedy(self.harm, turn.power, np.array([turn.link]))[:, turn.link]
        gain, order = turn.as_on_off(network)
        goal = _goal(network, weights, gain=gain)
        return float(greedy_pass(goal, order, len(order) - 1, self.harm)[turn.link])


class LocalSearch(BuiltinPolicy):
    """Single-flip search from `starts` starts, then kicks that force a link on and search again.

    By default there is a start from every link up to 64 links, and fewer beyond.
    """

    def __init__(self, *, starts: int | None = None) -> None:
        self.starts = None if starts is None else checks.integer("starts", starts, 1)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return local_search(network, weights, self.starts)


class Exhaustive(BuiltinPolicy):
    """The exact max-weight schedule, by branch and bound."""

    max_links = MAX_EXHAUSTIVE_LINKS

    def max_links_on(self, n_bands: int) -> int:
        return most_searched_links(n_bands, self.max_links)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if network.n_links > (most := self.max_links_on(network.n_bands)):
            where = f" on {network.n_bands} bands" * (network.n_bands > 1)
            raise ValueError(f"exhaustive takes at most {most} links{where}, not {network.n_links}; use local-search")
        return best_schedule(network, weights)


class PowerSearch(LocalSearch):
    """Local search over each link's band and its power, in `n_levels` steps of `step_db` down from full.

    One start is the schedule of `local-search`, so it is never below that.
    """

    power_control = True

    def __init__(self, *, n_levels: int = 8, step_db: float = 5.0, starts: int | None = 4) -> None:
        super().__init__(starts=starts)
        steps = np.arange(checks.integer("n_levels", n_levels, 1, 1024))
        self._levels = 10.0 ** (-steps * checks.number("step_db", step_db, high=2000.0 / n_levels, above=0.0) / 10.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return BandSearch(network, weights, levels=self._levels).local(self.starts, local_search(network, weights))


class Drain(BuiltinPolicy):
    """For real queues: the schedule with the largest sum of `backlog ** exponent * min(backlog, rate)`.

    The weights are the backlogs. The search is exact up to 20 links on one band, and local beyond.
    """

    _scale_free = False

    def __init__(self, *, exponent: float = 0.2) -> None:
        self.exponent = checks.number("exponent", exponent, 0.0, 10.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        urgency = (weights / weights.max()) ** self.exponent
        if network.n_links <= most_searched_links(network.n_bands, _EXACT_DRAIN_LINKS):
            return best_schedule(network, urgency, caps=weights)
        return local_search(network, urgency, caps=weights)


def local_search(network: Network, weights: Floats, starts: int | None = None, caps: Floats | None = None) -> Floats:
    """Rate beyond a link's entry in `caps` counts for nothing."""
    if network.n_bands > 1:
        return BandSearch(network, weights, caps).local(starts)
    n_links = network.n_links
    n_starts = min(n_links, starts or max(4, 4096 // n_links))
    order = by_promise(network, weights, caps)
    return restarted_climbs(_goal(network, weights, caps), order, n_starts, min(n_links, 16 * n_starts))


def best_schedule(network: Network, weights: Floats, caps: Floats | None = None) -> Floats:
    if network.n_bands > 1:
        return BandSearch(network, weights, caps).exact()
    order = by_promise(network, weights, caps)
    gain, links, model = _goal(network, weights, caps)
    schedule = np.zeros(network.n_links)
    schedule[order] = branch_and_bound(Goal(gain[np.ix_(order, order)], links[order], model))
    return schedule


def _goal(network: Network, weights: Floats, caps: Floats | None = None, gain: Floats | None = None) -> Goal:
    model, gain = RATE_MODELS[network.rate_model], network.gain if gain is None else gain
    links = np.empty((len(gain), 3))
    links[:, 0], links[:, 1] = gain.diagonal() / model.gap(network.snr_gap), weights
    links[:, 2] = rate_caps(network, caps)
    return Goal(gain, links, model.code)
