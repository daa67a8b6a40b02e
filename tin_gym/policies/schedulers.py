"""The policies that search for the largest weighted sum rate, under the network's rate model and SINR cap."""

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, TurnTakingPolicy, power_levels
from tin_gym.search.search import Search, most_searched_links
from tin_gym.signalling.turns import Turn

# Both limits are for one band. On several, a search takes as many links as have no more schedules.
MAX_EXHAUSTIVE_LINKS = 32
_EXACT_DRAIN_LINKS = 20


class Greedy(TurnTakingPolicy):
    """One pass over the links, by falling weight times interference-free rate, that keeps each link that pays.

    On several bands, a link takes the one on which it pays most.

    Args:
        harm: A link sends if its weighted rate is more than this factor times what the links before it would lose.
    """

    knowledge = SIGNALLING
    priority = "weighted_rate"

    def __init__(self, *, harm: float = 1.0) -> None:
        self.harm = checks.number("harm", harm, 0.0, 1e6)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return Search(network, weights).greedy(self.harm)

    def _take_turn(self, network: Network, weights: Floats, turn: Turn) -> Floats:
        now = Search(network, weights).allocation(turn.power, np.array([turn.link]), self.harm, turn.decided)
        return now.power[:, turn.link]


class LocalSearch(BuiltinPolicy):
    """Local search over on/off schedules, in which a move takes one link to any band or to silence.

    It climbs from several greedy schedules. Then it kicks the best: it forces one link on, and climbs again.

    Args:
        starts: The number of greedy schedules, each with another link first. By default there is one for every link
            up to 64 links, and fewer beyond.
    """

    def __init__(self, *, starts: int | None = None) -> None:
        self.starts = None if starts is None else checks.integer("starts", starts, 1)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return Search(network, weights).local(self.starts)


class Exhaustive(BuiltinPolicy):
    """The exact max-weight schedule (Tassiulas and Ephremides, 1992), by branch and bound."""

    max_links = MAX_EXHAUSTIVE_LINKS

    def max_links_on(self, n_bands: int) -> int:
        """The most links that the policy takes on so many bands."""
        return most_searched_links(n_bands, self.max_links)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if network.n_links > (most := self.max_links_on(network.n_bands)):
            where = f" on {network.n_bands} bands" if network.n_bands > 1 else ""
            raise ValueError(f"exhaustive takes at most {most} links{where}, not {network.n_links}; use local-search")
        return Search(network, weights).exact()


class PowerSearch(LocalSearch):
    """Local search over each link's band and power level.

    One start is the schedule of `local-search`, so the result is never worse than that.

    Args:
        n_levels: The number of power levels, from full power down. Silence is not counted.
        step_db: The distance between two levels, in dB.
        starts: The number of greedy starts, as in `LocalSearch`.
    """

    power_control = True

    def __init__(self, *, n_levels: int = 8, step_db: float = 5.0, starts: int | None = 4) -> None:
        super().__init__(starts=starts)
        self._levels = power_levels(n_levels, step_db)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return Search(network, weights, levels=self._levels).local(self.starts, Search(network, weights).local())


class Drain(BuiltinPolicy):
    """The schedule with the largest sum of `backlog ** exponent * min(backlog, rate)`, where weights are backlogs.

    Unlike max-weight, it does not count rate that a short queue cannot use. The search is exact up to 20 links on one
    band, and local beyond.

    Args:
        exponent: How much a long queue is preferred, from 0 for not at all. The default was tuned on Queue.
    """

    _scale_free = False

    def __init__(self, *, exponent: float = 0.2) -> None:
        self.exponent = checks.number("exponent", exponent, 0.0, 10.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        search = Search(network, (weights / weights.max()) ** self.exponent, caps=weights)
        is_small = network.n_links <= most_searched_links(network.n_bands, _EXACT_DRAIN_LINKS)
        return search.exact() if is_small else search.local()
