"""The GDoF region that treating interference as noise achieves: its bounds, its members, and cyclic partitions."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym.gdof.matching import best_matching, cycles_of, feasible_labels, sum_bound
from tin_gym.gdof.model import TOLERANCE, InfeasibleError, among, check_size, checked_alpha, checked_links, cross_levels

MAX_REGION_LINKS = 18


def region(alpha: ArrayLike) -> dict[tuple[int, ...], float]:
    """Return the bound on the summed GDoF of each of the 2^K - 1 sets of links, keyed by the set's link numbers.

    The polytope of a set S is `d >= 0`, zero outside S, with the bounds of all subsets of S. The region is the union of
    these polytopes. A negative bound means that the set cannot be active together.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j. K is at most 18.
    """
    levels = checked_alpha(alpha)
    check_size("region", len(levels), MAX_REGION_LINKS, "in_region tests a tuple at any size")
    return {
        links: sum_bound(among(levels, np.array(links)))
        for size in range(1, len(levels) + 1)
        for links in combinations(range(len(levels)), size)
    }


def in_polytope(alpha: ArrayLike, d: ArrayLike, links: Iterable[int] | None = None) -> bool:
    """Return whether a GDoF tuple can be achieved while exactly the given links send.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        d: Each link's GDoF [K].
        links: The numbers of the links that send, from 0. By default all.
    """
    levels = checked_alpha(alpha)
    targets = checks.link_vector("d", d, len(levels), low=-np.inf)
    active = checked_links(links, len(levels))
    if targets.min() < -TOLERANCE or (np.delete(targets, active) > TOLERANCE).any():
        return False
    try:
        feasible_labels(levels, targets, active)
    except InfeasibleError:
        return False
    return True


def in_region(alpha: ArrayLike, d: ArrayLike) -> bool:
    """Return whether any powers achieve a GDoF tuple.

    Only the polytope of the links with a positive GDoF is tested, since it has the fewest bounds.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        d: Each link's GDoF [K].
    """
    levels = checked_alpha(alpha)
    targets = checks.link_vector("d", d, len(levels), low=-np.inf)
    return in_polytope(levels, targets, np.flatnonzero(targets > 0.0))


def best_cyclic_partition(alpha: ArrayLike, links: Iterable[int] | None = None) -> list[tuple[int, ...]]:
    """Split links into cycles whose bounds on the summed GDoF add up to the bound of the whole set.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        links: The numbers of the links to consider, from 0. By default all.

    Returns:
        The link numbers of each cycle, in which each link interferes with the next.
    """
    levels = checked_alpha(alpha)
    active = checked_links(links, len(levels))
    matching = best_matching(cross_levels(among(levels, active)))
    return [tuple(active[cycle].tolist()) for cycle in cycles_of(matching.columns)]
