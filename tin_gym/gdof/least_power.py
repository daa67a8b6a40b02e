"""The least powers that reach a GDoF tuple, by the paper's two algorithms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.gdof.matching import feasible_labels
from tin_gym.gdof.model import among, checked_alpha

DEFAULT_EPSILON = 1e-4
_MAX_AUCTION_WORK = 5e10  # Bids times links, at worst.


class PowerSolution(NamedTuple):
    """Power exponents, each within `error_bound` of the least; `rounds` counts augmentations or bids."""

    r: Floats
    rounds: int
    error_bound: float


def min_power(alpha: ArrayLike, d: ArrayLike, method: str = "hungarian", *, epsilon: float | None = None) -> Floats:
    """The componentwise least `r` that achieves `d`; `-inf` where `d` is 0. Raises `InfeasibleError`."""
    if checks.one_of("method", method, ("hungarian", "auction")) == "auction":
        return auction(alpha, d, DEFAULT_EPSILON if epsilon is None else epsilon).r
    if epsilon is not None:
        raise ValueError(f"epsilon={epsilon!r} belongs to method='auction'; the Hungarian method is exact")
    return hungarian(alpha, d).r


def hungarian(alpha: ArrayLike, d: ArrayLike) -> PowerSolution:
    """Least powers by Kuhn-Munkres with the maximal left labels, in at most K rounds."""
    levels, targets, active = _checked(alpha, d)
    matching = feasible_labels(levels, targets, active)
    return PowerSolution(_exponents(levels, targets, active, matching.right), matching.rounds, 0.0)


def auction(alpha: ArrayLike, d: ArrayLike, epsilon: float = DEFAULT_EPSILON) -> PowerSolution:
    """Least powers by the ascending auction of Demange, Gale and Sotomayor, to within K epsilon.

    Bidders cannot tell an infeasible tuple from one within that error, so feasibility is checked first.
    """
    levels, targets, active = _checked(alpha, d)
    feasible_labels(levels, targets, active)
    return run_auction(levels, targets, checks.number("epsilon", epsilon, 1e-12, 1.0))


def run_auction(levels: Floats, d: Floats, epsilon: float) -> PowerSolution:
    """The auction alone, for a tuple known to be feasible."""
    active = np.flatnonzero(d)
    values = among(levels, active) - np.diag(d[active])
    smallest = len(active) ** 2 * values.max(initial=0.0) / _MAX_AUCTION_WORK
    if epsilon < smallest:
        raise ValueError(
            f"epsilon={epsilon:g} could take too many bids at {len(active)} links; "
            f"use at least {1.1 * smallest:.2g}, or method='hungarian'"
        )
    prices, bids = _sell(values, epsilon)
    return PowerSolution(_exponents(levels, d, active, prices), bids, len(active) * epsilon)


def _checked(alpha: ArrayLike, d: ArrayLike) -> tuple[Floats, Floats, Ints]:
    levels = checked_alpha(alpha)
    targets = checks.link_vector("d", d, len(levels))
    return levels, targets, targets.nonzero()[0]


@kernel
def _exponents(levels: Floats, d: Floats, active: Ints, interference: Floats) -> Floats:
    # Each link reads its own receiver's label. With ties, the matching need not be the diagonal.
    r = np.empty(len(d))
    r[:] = -np.inf
    for place, link in enumerate(active):
        r[link] = min(0.0, interference[place] + d[link] - levels[link, link])
    return r


@kernel
def _best_bid(own_values: Floats, asking: Floats) -> int:
    """A bidder's choice from its own row and the public prices; -1 if nothing is worth its price."""
    choice, best = -1, -np.inf
    for product in range(len(asking)):
        if own_values[product] - asking[product] > best:
            choice, best = product, own_values[product] - asking[product]
    return choice if best >= 0.0 else -1


@kernel
def _sell(values: Floats, epsilon: float) -> tuple[Floats, int]:
    size = len(values)
    asking, bids, owners = np.zeros(size), np.zeros(size, np.int64), np.full(size, -1)
    for newcomer in range(size):
        bidder = newcomer
        while bidder >= 0:  # Ends because every bid raises a price, and no price passes the largest value.
            product = _best_bid(values[bidder], asking)
            if product < 0:
                break
            bids[product] += 1
            asking[product] = bids[product] * epsilon
            owners[product], bidder = bidder, owners[product]
    return np.maximum(0.0, asking - epsilon), bids.sum()
