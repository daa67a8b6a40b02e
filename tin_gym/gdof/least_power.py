"""The least powers that reach a GDoF tuple, by the paper's two algorithms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints
from tin_gym.gdof.matching import feasible_labels
from tin_gym.gdof.model import among, checked_alpha

DEFAULT_EPSILON = 1e-4
_MAX_AUCTION_WORK = 5e10  # Bids times links, at worst.


class PowerSolution(NamedTuple):
    """The least powers for a GDoF tuple, and the work that it took to find them.

    Attributes:
        r: Each link's power exponent [K], or `-inf` for a link without GDoF.
        rounds: The number of augmenting paths of the Hungarian method, or of bids in the auction.
        error_bound: The most by which an exponent can differ from the least one.
    """

    r: Floats
    rounds: int
    error_bound: float


def min_power(alpha: ArrayLike, d: ArrayLike, method: str = "hungarian", *, epsilon: float | None = None) -> Floats:
    """Return the least power exponents [K] that achieve a GDoF tuple. A link without GDoF gets `-inf`.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        d: Each link's GDoF [K].
        method: `"hungarian"`, which is exact, or `"auction"`, which links could run among themselves.
        epsilon: The auction's price step, 1e-4 by default. Its exponents are within K times this of the least.

    Raises:
        InfeasibleError: If no powers achieve `d`.
    """
    if checks.one_of("method", method, ("hungarian", "auction")) == "auction":
        return auction(alpha, d, DEFAULT_EPSILON if epsilon is None else epsilon).r
    if epsilon is not None:
        raise ValueError(f"epsilon={epsilon!r} belongs to method='auction'; the Hungarian method is exact")
    return hungarian(alpha, d).r


def hungarian(alpha: ArrayLike, d: ArrayLike) -> PowerSolution:
    """Find the least powers for a GDoF tuple exactly, by the Kuhn-Munkres algorithm in at most K rounds.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        d: Each link's GDoF [K].

    Raises:
        InfeasibleError: If no powers achieve `d`.
    """
    levels, targets, active = _checked(alpha, d)
    matching = feasible_labels(levels, targets, active)
    return PowerSolution(_exponents(levels, targets, active, matching.right), matching.rounds, 0.0)


def auction(alpha: ArrayLike, d: ArrayLike, epsilon: float = DEFAULT_EPSILON) -> PowerSolution:
    """Find the least powers for a GDoF tuple to within K epsilon, by the auction of Demange, Gale and Sotomayor.

    Bidders cannot tell an infeasible tuple from one within that error, so feasibility is checked first.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        d: Each link's GDoF [K].
        epsilon: The step by which a bid raises a price. A smaller one is more exact and takes more bids.

    Raises:
        InfeasibleError: If no powers achieve `d`.
    """
    levels, targets, active = _checked(alpha, d)
    feasible_labels(levels, targets, active)
    return run_auction(levels, targets, checks.number("epsilon", epsilon, 1e-12, 1.0))


def run_auction(levels: Floats, d: Floats, epsilon: float) -> PowerSolution:
    """Run `auction` without its checks, for a tuple that is known to be feasible."""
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
    for link in range(len(d)):
        r[link] = -np.inf
    for place in range(len(active)):
        link = active[place]
        r[link] = min(0.0, interference[place] + d[link] - levels[link, link])
    return r


@kernel
def _best_bid(own_values: Floats, asking: Floats) -> int:
    """Return a bidder's choice from its own values and the public prices, or -1 if every price is too high."""
    choice, best = -1, -np.inf
    for product in range(len(asking)):
        if own_values[product] - asking[product] > best:
            choice, best = product, own_values[product] - asking[product]
    return choice if best >= 0.0 else -1


@kernel
def _sell(values: Floats, epsilon: float) -> tuple[Floats, int]:
    """Run the auction, and return the final prices and the number of bids."""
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
