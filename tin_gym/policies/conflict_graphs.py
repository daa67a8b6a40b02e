"""Policies that pick links without conflicts among them: an independent set of the largest weight."""

import abc
import math

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support import checks
from tin_gym._support.streams import uniform
from tin_gym._support.types import Bools, Floats, Ints
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy

_LEAST_SIR = 10.0**0.9  # FlashLinQ's 9 dB.
_HOT, _COLD = 0.25, 0.015  # Temperatures, over the mean worth of the links that greedy-ratio picks.


class _OnConflicts(BuiltinPolicy):
    """A link is worth its weighted rate without interference.

    On a network that is no conflict graph, two links conflict if either would have an SIR under 9 dB beside the other.
    """

    one_band = True

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        worths = weights * network.scored_solo_rates
        useful = np.flatnonzero(worths > 0.0)
        drowns = (_LEAST_SIR * network.gain > network.direct_gains)[useful][:, useful]
        power = np.zeros((1, network.n_links))
        if len(useful):
            conflicts = (drowns | drowns.T) & ~np.eye(len(useful), dtype=np.bool_)
            power[0, useful] = self._pick(np.ascontiguousarray(conflicts), worths[useful] / worths.max())
        return power

    @abc.abstractmethod
    def _pick(self, conflicts: Bools, worths: Floats) -> Bools: ...


class GreedyRatio(_OnConflicts):
    """It keeps taking the free link that has the largest share of its own and its free neighbours' worths.

    The rule is that of Sakai, Togasaki and Yamazaki (2003).
    """

    def _pick(self, conflicts: Bools, worths: Floats) -> Bools:
        return _by_ratio(*_neighbour_lists(conflicts), worths)


class GraphSearch(_OnConflicts):
    """Simulated annealing from the schedule of `greedy-ratio`. In a move, a link joins and its neighbours leave.

    Args:
        sweeps: How often each link is offered that move.
    """

    def __init__(self, *, sweeps: int = 30_000) -> None:
        self.sweeps = checks.integer("sweeps", sweeps, 1, 10**9)

    def _pick(self, conflicts: Bools, worths: Floats) -> Bools:
        starts, neighbours = _neighbour_lists(conflicts)
        best = _by_ratio(starts, neighbours, worths)
        temperatures = worths[best].mean() * _HOT, (_COLD / _HOT) ** (1.0 / self.sweeps)
        _anneal(starts, neighbours, worths, self.sweeps, *temperatures, best)
        return best


class Mwis(_OnConflicts):
    """The maximum weighted independent set, exactly, by SciPy's solver for integer programs.

    Args:
        time_limit_s: If the solver has no proof after so many seconds, the policy raises a ValueError.
    """

    def __init__(self, *, time_limit_s: float = 60.0) -> None:
        self.time_limit_s = checks.number("time_limit_s", time_limit_s, above=0.0)

    def _pick(self, conflicts: Bools, worths: Floats) -> Bools:
        from scipy import optimize, sparse

        ones, (first, second) = sparse.eye_array(len(worths), format="csr"), np.triu(conflicts).nonzero()
        solved = optimize.milp(
            -1e4 * worths,  # The solver's absolute tolerance is 1e-6.
            integrality=1,
            bounds=(0, 1),
            constraints=optimize.LinearConstraint(ones[first] + ones[second], ub=1) if len(first) else None,
            options={"mip_rel_gap": 0.0, "time_limit": self.time_limit_s},
        )
        if solved.status != 0:
            raise ValueError(
                f"mwis has no proof after time_limit_s={self.time_limit_s:g}; raise it, or use graph-search"
            )
        return np.asarray(solved.x > 0.5)


def _neighbour_lists(conflicts: Bools) -> tuple[Ints, Ints]:
    """A link's neighbours stand in the second array, from its entry of the first up to the next link's."""
    links, neighbours = conflicts.nonzero()
    return np.searchsorted(links, np.arange(len(conflicts) + 1)), np.ascontiguousarray(neighbours)


@kernel
def _by_ratio(starts: Ints, neighbours: Ints, worths: Floats) -> Bools:
    picked, free = np.zeros(len(worths), np.bool_), worths.copy()
    while True:
        best, most = -1, 0.0
        for link in range(len(worths)):
            around = free[link]
            for place in range(starts[link], starts[link + 1] if around else 0):
                around += free[neighbours[place]]
            if free[link] > most * around:
                best, most = link, free[link] / around
        if best < 0:
            return picked
        picked[best], free[best] = True, 0.0
        for place in range(starts[best], starts[best + 1]):
            free[neighbours[place]] = 0.0


@kernel
def _anneal(
    starts: Ints, neighbours: Ints, worths: Floats, n_sweeps: int, temperature: float, cooling: float, best: Bools
) -> None:
    """Improve `best` in place. A link's loss is the worth of its neighbours that send."""
    sends, losses, total = np.zeros(len(worths), np.bool_), np.zeros(len(worths)), 0.0
    for link in range(len(worths)):
        total += _switch(starts, neighbours, worths, link, sends, losses) if best[link] else 0.0
    most = total
    for sweep in range(n_sweeps):
        temperature *= cooling
        for link in range(len(worths)):
            rise = (worths[link] - losses[link]) / temperature
            if sends[link] or rise < -8.0 or math.exp(rise) < uniform(np.uint64(0), sweep * len(worths) + link):
                continue
            for other in neighbours[starts[link] : starts[link + 1]]:
                total += _switch(starts, neighbours, worths, other, sends, losses) if sends[other] else 0.0
            total += _switch(starts, neighbours, worths, link, sends, losses)
            if total > most + 1e-9:
                most = total
                for other in range(len(worths)):
                    best[other] = sends[other]


@kernel_part
def _switch(starts: Ints, neighbours: Ints, worths: Floats, link: int, sends: Bools, losses: Floats) -> float:
    """Switch a link on or off, and return the change in the summed worth."""
    sends[link] = not sends[link]
    change = float(worths[link] if sends[link] else -worths[link])
    for place in range(starts[link], starts[link + 1]):
        losses[neighbours[place]] += change
    return change
