"""The exact joint choice of links and powers, as a mixed-integer program on HiGHS."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.gdof.model import among, check_size, checked_alpha, checked_weights, cross_levels
from tin_gym.gdof.weighted_sum import best_after_dropping

MAX_JOINT_LINKS = 256
_PROVEN_GAP = 1e-6


class JointSolution(NamedTuple):
    """The best GDoF tuple that was found, and how far from the optimum it can be.

    Attributes:
        d: An achievable GDoF tuple [K].
        value: Its weighted sum.
        upper_bound: A weighted sum that no achievable tuple exceeds.
        gap: `1 - value / upper_bound`, which is 0 if `d` is proven optimal.
    """

    d: Floats
    value: float
    upper_bound: float
    gap: float


def solve_joint(alpha: ArrayLike, weights: ArrayLike | None = None, *, time_limit_s: float = 60.0) -> Floats:
    """Return the GDoF tuple [K] with the largest weighted sum, over every choice of the links that send.

    If time runs out before the optimum is proven, this raises a ValueError.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j. K is at most 256.
        weights: Each link's weight [K], at least 0. By default all are 1.
        time_limit_s: The seconds that the solver may take.
    """
    solution = solve_joint_with_gap(alpha, weights, time_limit_s=time_limit_s)
    if solution.gap > 0.0:
        raise ValueError(
            f"the optimum was not proven within time_limit_s={time_limit_s:g} (a gap of {solution.gap:.2%}); "
            "allow more time, or call gdof.solve_joint_with_gap for the best tuple so far"
        )
    return solution.d


def solve_joint_with_gap(
    alpha: ArrayLike, weights: ArrayLike | None = None, *, time_limit_s: float = 60.0
) -> JointSolution:
    """Solve as `solve_joint` does, and also return how far from the optimum the tuple can be.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j. K is at most 256.
        weights: Each link's weight [K], at least 0. By default all are 1.
        time_limit_s: The seconds after which the solver stops with the best tuple so far.
    """
    levels = checked_alpha(alpha)
    check_size("solve_joint", len(levels), MAX_JOINT_LINKS, "use the policy 'assignment' or 'itlinq+pc'")
    importance = checked_weights(weights, len(levels))
    checks.number("time_limit_s", time_limit_s, above=0.0)
    links = np.flatnonzero(importance * levels.diagonal())
    if not len(links):
        return JointSolution(np.zeros(len(levels)), 0.0, 0.0, 0.0)

    # Large costs keep HiGHS's absolute gap of 1e-6 out of the way.
    unit = (importance * levels.diagonal()).max() / 1e3
    solved = _solve_program(among(levels, links), importance[links] / unit, time_limit_s)
    found = [best_after_dropping(levels, importance)]
    if solved.x is not None:  # The flow solver restores the digits that the solver's tolerances lose.
        chosen = np.zeros(len(levels))
        chosen[links] = solved.x[: len(links)] > 1e-6
        found.append(best_after_dropping(levels, importance * chosen))
    d = max(found, key=lambda tuple_: float(importance @ tuple_))

    value, bound = float(importance @ d), float(importance @ levels.diagonal())
    if solved.get("mip_dual_bound") is not None:
        bound = min(bound, float(-solved.mip_dual_bound * unit))
    if solved.status == 0 or value >= (1.0 - _PROVEN_GAP) * bound:
        return JointSolution(d, value, value, 0.0)
    return JointSolution(d, value, bound, 1.0 - value / bound)


def _solve_program(levels: Floats, weights: Floats, time_limit_s: float) -> Any:
    """Return SciPy's solution. The variables are d, u = -r, the interference levels v, and whether each link is on."""
    from scipy import optimize, sparse

    n_links, direct, cross = len(levels), levels.diagonal(), cross_levels(levels)
    most_u, most_v = cross.max(axis=1), cross.max(axis=0)
    # A silent link is excused from its own row, so its u and v can rise until they bind nobody.
    excuse = np.maximum(0.0, most_u + most_v - direct)
    tx, rx = np.nonzero(cross)
    first, second = np.nonzero(np.triu(cross + cross.T))
    both_on = direct[first] + direct[second] - cross[first, second] - cross[second, first]
    pair_bounds = np.maximum(both_on, np.maximum(direct[first], direct[second]))  # Valid cuts; they only add speed.
    eye = sparse.eye_array(n_links, format="csr")
    rows = sparse.block_array(
        [
            [eye, eye, eye, sparse.diags_array(excuse)],
            [eye, None, None, sparse.diags_array(-direct)],
            [None, -eye[tx], -eye[rx], None],
            [eye[first] + eye[second], None, None, None],
        ],
        format="csr",
    )
    limits = np.concatenate([direct + excuse, np.zeros(n_links), -cross[tx, rx], pair_bounds])
    return optimize.milp(
        np.concatenate([-weights, np.zeros(3 * n_links)]),
        constraints=optimize.LinearConstraint(rows, ub=limits),
        integrality=np.repeat([0, 0, 0, 1], n_links),
        bounds=optimize.Bounds(0.0, np.concatenate([direct, most_u, most_v, np.ones(n_links)])),
        options={"time_limit": time_limit_s, "mip_rel_gap": 0.0},
    )
