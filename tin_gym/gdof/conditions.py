"""Conditions under which treating interference as noise (TIN) is optimal, and the sets of links that meet them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.gdof.matching import best_matching
from tin_gym.gdof.model import TOLERANCE, among, check_size, checked_alpha, checked_links, cross_levels

MAX_TOPOLOGY_LINKS = 18
MAX_SEARCH_LINKS = 32


@dataclass(frozen=True)
class Verdict:
    """What the paper's theorems prove about a network. It is true if `optimal` is, and prints as its `reason`.

    Attributes:
        optimal: Whether TIN is proven to be GDoF-optimal. The conditions are only sufficient, so False means unproven.
        convex: Whether the relaxed condition holds, so that the region is the polytope of all links.
        gnaj_failures: The links at which `gnaj_condition` fails.
        relaxed_failures: The links at which `relaxed_condition` fails.
        failing_subset: A set of links on which `topological_condition` fails, if the verdict rests on that.
        reason: The verdict in a sentence.
    """

    optimal: bool
    convex: bool
    gnaj_failures: tuple[int, ...]
    relaxed_failures: tuple[int, ...]
    failing_subset: tuple[int, ...] | None
    reason: str

    def __bool__(self) -> bool:
        return self.optimal

    def __str__(self) -> str:
        return self.reason


def gnaj_condition(alpha: ArrayLike) -> bool:
    """Return whether every direct level is at least its link's strongest incoming plus strongest outgoing level.

    Under this condition of Geng, Naderializadeh, Avestimehr and Jafar (GNAJ), TIN is GDoF-optimal.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
    """
    return is_itis(alpha, None)


def relaxed_condition(alpha: ArrayLike) -> bool:
    """Return whether `alpha[k, k] >= alpha[i, k] + alpha[k, j] - alpha[i, j]` for every link k and all others i, j.

    The last term counts as 0 where i = j. Under this condition, the region is the polytope of all links.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
    """
    return is_itis_plus(alpha, None)


def topological_condition(alpha: ArrayLike) -> bool:
    """Return whether every set of three or more links has some maximum matching that uses a path of level zero.

    Together with `relaxed_condition`, this proves that TIN is GDoF-optimal.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j. K is at most 18.
    """
    levels = checked_alpha(alpha)
    check_size("topological_condition", len(levels), MAX_TOPOLOGY_LINKS, "test a subnetwork")
    return _failing_subset(levels) is None


def tin_optimality(alpha: ArrayLike) -> Verdict:
    """Return whether TIN is proven GDoF-optimal and, if not, which links or which subset stand in the way.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
    """
    levels = checked_alpha(alpha)
    gnaj = tuple(_gnaj_failures(levels).tolist())
    relaxed = tuple(_relaxed_failures(levels).tolist())
    if not gnaj:
        return Verdict(True, True, (), (), None, "TIN is optimal: the GNAJ condition holds.")
    if relaxed:
        reason = f"Not proven: GNAJ fails at links {_listed(gnaj)}, and the relaxed condition at {_listed(relaxed)}."
        return Verdict(False, False, gnaj, relaxed, None, reason)
    convex = f"GNAJ fails at links {_listed(gnaj)}, the relaxed condition holds, and the topological condition"
    if len(levels) > MAX_TOPOLOGY_LINKS:
        return Verdict(False, True, gnaj, (), None, f"Not proven: {convex} is tested up to {MAX_TOPOLOGY_LINKS} links.")
    if subset := _failing_subset(levels):
        return Verdict(False, True, gnaj, (), subset, f"Not proven: {convex} fails on links {_listed(subset)}.")
    return Verdict(True, True, gnaj, (), None, f"TIN is optimal: {convex} holds.")


def is_itis(alpha: ArrayLike, links: Iterable[int] | None = None) -> bool:
    """Return whether some links alone meet `gnaj_condition`.

    Such links are called an information-theoretic independent set (ITIS).

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        links: The numbers of the links to consider, from 0. By default all.
    """
    levels = checked_alpha(alpha)
    return not len(_gnaj_failures(among(levels, checked_links(links, len(levels)))))


def is_itis_plus(alpha: ArrayLike, links: Iterable[int] | None = None) -> bool:
    """Return whether some links alone meet `relaxed_condition`. Such links are called an ITIS+.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        links: The numbers of the links to consider, from 0. By default all.
    """
    levels = checked_alpha(alpha)
    return not len(_relaxed_failures(among(levels, checked_links(links, len(levels)))))


def largest_itis(alpha: ArrayLike) -> tuple[int, ...]:
    """Return a largest set of links that passes `is_itis`; among equals, the first in lexicographic order.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j. K is at most 32.
    """
    return _largest("largest_itis", checked_alpha(alpha), _gnaj_failures)


def largest_itis_plus(alpha: ArrayLike) -> tuple[int, ...]:
    """Return a largest set of links that passes `is_itis_plus`; among equals, the first in lexicographic order.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j. K is at most 32.
    """
    return _largest("largest_itis_plus", checked_alpha(alpha), _relaxed_failures)


def _listed(links: tuple[int, ...]) -> str:
    return ", ".join(map(str, links[:12])) + (f" and {len(links) - 12} more" if len(links) > 12 else "")


def _largest(what: str, levels: Floats, failures: Callable[[Floats], Ints]) -> tuple[int, ...]:
    check_size(what, len(levels), MAX_SEARCH_LINKS, "the policy 'itlinq+' finds a large set at any size")

    def holds(links: list[int]) -> bool:
        return not len(failures(among(levels, np.array(links))))

    def grow(chosen: list[int], candidates: list[int], best: list[int]) -> list[int]:
        # Subsets of such a set are such sets, so a link that fails once is never tried again.
        for place, link in enumerate(candidates):
            if len(chosen) + len(candidates) - place <= len(best):
                break
            if holds(chosen + candidates[place:]):
                return chosen + candidates[place:]
            fitting = [other for other in candidates[place + 1 :] if holds([*chosen, link, other])]
            best = grow([*chosen, link], fitting, best)
        return max(best, chosen, key=len)

    return tuple(grow([], list(range(len(levels))), []))


def _failing_subset(levels: Floats) -> tuple[int, ...] | None:
    absent = levels == 0.0
    # The bonus settles ties between maximum matchings in favour of one with an absent path.
    favoured = cross_levels(levels) + TOLERANCE * absent
    for size in range(3, len(levels) + 1):
        for subset in combinations(range(len(levels)), size):
            links = np.array(subset)
            if not absent[links, links[best_matching(among(favoured, links)).columns]].any():
                return subset
    return None


@kernel
def _gnaj_failures(levels: Floats) -> Ints:
    incoming, outgoing = np.zeros(len(levels)), np.zeros(len(levels))
    for tx in range(len(levels)):
        for rx in range(len(levels)):
            if rx != tx:
                incoming[rx] = max(incoming[rx], levels[tx, rx])
                outgoing[tx] = max(outgoing[tx], levels[tx, rx])
    return np.flatnonzero(np.diag(levels) < incoming + outgoing - TOLERANCE)


@kernel
def _relaxed_failures(levels: Floats) -> Ints:
    n_links = len(levels)
    fails = np.zeros(n_links, np.bool_)
    for link in _gnaj_failures(levels):  # The relaxed condition asks less of every link.
        for tx in range(n_links):
            if tx != link and not fails[link]:
                room = levels[link, link] - levels[tx, link] + TOLERANCE
                for rx in range(n_links):
                    if rx != link and levels[link, rx] - (levels[tx, rx] if rx != tx else 0.0) > room:
                        fails[link] = True
                        break
    return np.flatnonzero(fails)
