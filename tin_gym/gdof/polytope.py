"""The TIN-achievable region: its bounds, membership, and cyclic partitions."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym.gdof.matching import best_matching, cycles_of, feasible_labels, sum_bound
from tin_gym.gdof.model import TOLERANCE, InfeasibleError, among, check_size, checked_alpha, checked_links, cross_levels

MAX_REGION_LINKS = 18


def region(alpha: ArrayLike) -> dict[tuple[int, ...], float]:
    """The bound on the summed GDoF of each of the 2^K - 1 sets of links.

    The polytope of a set S is `d >= 0`, zero outside S, with the bounds of all subsets of S. The region
    is the union of these polytopes. A negative bound means that the set cannot be active together.
    """
    levels = checked_alpha(alpha)
    check_size("region", len(levels), MAX_REGION_LINKS, "in_region tests a tuple at any size")
    return {
        links: sum_bound(among(levels, np.array(links)))
        for size in range(1, len(levels) + 1)
        for links in combinations(range(len(levels)), size)
    }


def in_polytope(alpha: ArrayLike, d: ArrayLike, links: Iterable[int] | None = None) -> bool:
    """Whether `d` is in the polytope of `links` (by default all), by one matching."""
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
    """Whether TIN achieves `d`. Only the polytope of its positive links need be tested: it has fewest bounds."""
    levels = checked_alpha(alpha)
    targets = checks.link_vector("d", d, len(levels), low=-np.inf)
    return in_polytope(levels, targets, np.flatnonzero(targets > 0.0))


def best_cyclic_partition(alpha: ArrayLike, links: Iterable[int] | None = None) -> list[tuple[int, ...]]:
    """Disjoint cycles whose bounds add up to the bound of `links`. In a cycle, each link interferes with the next."""
    levels = checked_alpha(alpha)
    active = checked_links(links, len(levels))
    matching = best_matching(cross_levels(among(levels, active)))
    return [tuple(active[cycle].tolist()) for cycle in cycles_of(matching.columns)]
