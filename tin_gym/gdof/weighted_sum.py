"""The largest weighted sum of GDoF in a polytope, as a minimum-cost flow.

With `u = -r` and `v` the interference level, `d = alpha_kk - u - v`, and the K^2-row LP over (d, r) is

    minimise w . (u + v)  subject to  u_i + v_j >= alpha'_ij  and  u_k + v_k <= alpha_kk.

Its dual ships `w` from transmitters to receivers at profit alpha', a transportation problem, and the
rows `d >= 0` add an arc from each receiver back to its own transmitter. Both are solved together.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support.compile import kernel
from tin_gym._support.types import Bools, Floats, Ints
from tin_gym.gdof.matching import best_matching, broken_cycles, feasible_labels
from tin_gym.gdof.model import TOLERANCE, among, checked_alpha, checked_weights


def max_weighted_sum(alpha: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """The best `d` in the polytope of all the given links. Raises `InfeasibleError` if that is empty."""
    # Reversing every path keeps the polytope. Among equal optima, the search then ends on higher Shannon rates.
    levels = np.ascontiguousarray(checked_alpha(alpha).T)
    n_links = len(levels)
    importance = checked_weights(weights, n_links)
    start = feasible_labels(levels, np.zeros(n_links), np.arange(n_links))
    # Whole-number supplies make the flow end; they keep 13 digits of the largest weight.
    supplies = np.rint((importance / importance.max() if importance.any() else importance + 1.0) * 2.0**46)
    _ship(levels, supplies.astype(np.int64), start.left, start.right)
    d = levels.diagonal() - start.left - start.right
    return np.where(d > TOLERANCE / (100 * n_links), d, 0.0)


def drop_until_all_gain(
    levels: Floats, weights: Floats, solve: Callable[[Ints], Floats], *, prune_cycles: bool
) -> Floats:
    """Run `solve(links) -> d` on fewer and fewer links until each has some GDoF. Returns the full-length `d`.

    A link's value is its weight times its direct level. Links of no value go first; then, with `prune_cycles`,
    the least valuable of each cycle that empties the polytope; then the less valuable half of the links that
    a solution leaves without GDoF. Among equals, the highest index goes.
    """
    value = weights * levels.diagonal()
    links = np.flatnonzero(value > 0.0)

    def least_valuable(places: Ints, count: int) -> Ints:
        return places[np.lexsort((-places, value[links[places]]))[:count]]

    d = np.zeros(len(levels))
    while len(links):
        kept = among(levels, links)
        if prune_cycles and (cycles := broken_cycles(kept, best_matching(kept))):
            links = np.delete(links, np.concatenate([least_valuable(cycle, 1) for cycle in cycles]))
            continue
        found = solve(links)
        starved = np.flatnonzero(found <= TOLERANCE)
        if not len(starved):
            d[links] = found
            break
        links = np.delete(links, least_valuable(starved, (len(starved) + 1) // 2))
    return d


def best_after_dropping(levels: Floats, weights: Floats) -> Floats:
    """The LP's tuple on the links that `drop_until_all_gain` keeps."""
    return drop_until_all_gain(
        levels, weights, lambda links: max_weighted_sum(among(levels, links), weights[links]), prune_cycles=True
    )


@kernel
def _ship(levels: Floats, supplies: Ints, left: Floats, right: Floats) -> None:
    """Successive shortest paths. Turns feasible labels into optimal ones, in place.

    Nodes 0 to K - 1 are transmitters and K to 2K - 1 receivers.
    """
    size = len(levels)
    unsent, unmet = supplies.copy(), supplies.copy()
    flow = np.zeros((size, size), np.int64)  # [rx, tx]; negative on the diagonal when the back arc is in use.
    distance, parents = np.empty(2 * size), np.empty(2 * size, np.int64)
    settled = np.empty(2 * size, np.bool_)
    for source in range(size):
        while unsent[source] > 0:
            sink = _nearest_sink(levels, left, right, flow, unmet, source, distance, parents, settled)
            for link in range(size):
                if settled[link]:
                    left[link] -= distance[sink] - distance[link]
                if settled[size + link]:
                    right[link] += distance[sink] - distance[size + link]

            amount, node = min(unsent[source], unmet[sink - size]), sink
            while node != source:
                parent = parents[node]
                # An arc that undoes flow can carry only that much.
                undone = flow[parent - size, node] if node < size else -flow[node - size, parent]
                amount, node = min(amount, undone) if undone > 0 else amount, parent
            unsent[source] -= amount
            unmet[sink - size] -= amount
            node = sink
            while node != source:
                parent = parents[node]
                if node < size:
                    flow[parent - size, node] -= amount
                else:
                    flow[node - size, parent] += amount
                node = parent


@kernel
def _nearest_sink(
    levels: Floats,
    left: Floats,
    right: Floats,
    flow: Ints,
    unmet: Ints,
    source: int,
    distance: Floats,
    parents: Ints,
    settled: Bools,
) -> int:
    """Dijkstra on the slack of each constraint, up to the first receiver with unmet demand."""
    size = len(levels)
    distance[:], settled[:] = np.inf, False
    node, distance[source] = source, 0.0
    while True:
        settled[node] = True
        if node >= size and unmet[node - size] > 0:
            return node
        reached = distance[node]
        if node < size:
            for rx in range(size):
                level = levels[node, rx] if rx != node or flow[rx, rx] < 0 else 0.0
                through = reached + max(0.0, left[node] + right[rx] - level)
                if through < distance[size + rx]:
                    distance[size + rx], parents[size + rx] = through, node
        else:
            rx = node - size
            for tx in range(size):
                if flow[rx, tx] > 0 and reached < distance[tx]:
                    distance[tx], parents[tx] = reached, node
            through = reached + max(0.0, levels[rx, rx] - left[rx] - right[rx])
            if through < distance[rx]:
                distance[rx], parents[rx] = through, node
        least = np.inf
        for other in range(2 * size):
            if not settled[other] and distance[other] < least:
                node, least = other, distance[other]
