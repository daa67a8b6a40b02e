"""The GDoF that given powers achieve, and the checks of the arguments that the whole library shares."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints

TOLERANCE = 1e-9  # A bound may be passed by this much, so that tuples on the boundary survive rounding.
MAX_LEVEL = 1e4


class InfeasibleError(ValueError):
    """No powers achieve a GDoF tuple, because it breaks the bound of a set of links.

    Args:
        links: The numbers of those links.
        total: The sum of their GDoF in the tuple.
        bound: The most that this sum may be. If it is negative, the links cannot all send at once.
    """

    def __init__(self, links: tuple[int, ...], total: float, bound: float) -> None:
        super().__init__(links, total, bound)
        self.links, self.total, self.bound = links, total, bound

    def __str__(self) -> str:
        if self.bound < 0.0:
            return (
                f"links {list(self.links)} cannot all be active: their summed GDoF is bounded by "
                f"{self.bound:.10g}, which is infeasible; drop one of them, or let solve_joint choose"
            )
        return (
            f"d is infeasible: it sums to {self.total:.10g} over links {list(self.links)}, "
            f"whose bound is {self.bound:.10g}; lower d on these links"
        )


def achieved(alpha: ArrayLike, r: ArrayLike) -> Floats:
    """Return the GDoF tuple [K] that given powers achieve.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        r: Each link's power exponent [K], at most 0. A silent link has `-inf`.
    """
    levels = checked_alpha(alpha)
    exponents = checks.real_array("r", r)
    checks.link_vector("r", np.where(exponents == -np.inf, 0.0, exponents), len(levels), -np.inf, TOLERANCE)
    received = levels + exponents[:, None]
    signal = received.diagonal().copy()
    np.fill_diagonal(received, 0.0)
    return np.maximum(0.0, signal - received.max(axis=0))


def checked_alpha(alpha: ArrayLike) -> Floats:
    """Return the strength levels as a square array, or raise a ValueError that names the bad entry."""
    return checks.square_matrix("alpha", alpha, high=MAX_LEVEL)


def checked_weights(weights: ArrayLike | None, n_links: int) -> Floats:
    """Return one weight for each link as an array. None gives ones."""
    return np.ones(n_links) if weights is None else checks.link_vector("weights", weights, n_links)


def checked_links(links: Iterable[int] | None, n_links: int) -> Ints:
    """Return distinct link numbers as a sorted array. None gives all links."""
    if links is None:
        return np.arange(n_links)
    chosen = [checks.integer("an entry of links", link, 0, n_links - 1) for link in links]
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"links={chosen} repeats a link; name each once")
    return np.array(sorted(chosen), np.int64)


def check_size(what: str, n_links: int, limit: int, mend: str) -> None:
    """Refuse a network that is too large for the function `what`. The message ends with the advice in `mend`."""
    if n_links > limit:
        raise ValueError(f"{what} takes exponential time and at most {limit} links, but alpha has {n_links}; {mend}")


@kernel
def among(matrix: Floats, links: Ints) -> Floats:
    """Return a copy of the rows and columns of these links."""
    kept = np.empty((len(links), len(links)))
    for row in range(len(links)):
        for column in range(len(links)):
            kept[row, column] = matrix[links[row], links[column]]
    return kept


def cross_levels(levels: Floats) -> Floats:
    """Return a copy of the levels with a zero diagonal, which the paper calls alpha'."""
    cross = levels.copy()
    np.fill_diagonal(cross, 0.0)
    return cross
