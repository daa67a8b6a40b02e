"""The largest weighted sum of GDoF in a polytope, as a minimum-cost flow.

With `u = -r` and `v` the interference level, `d = alpha_kk - u - v`, and the K^2-row LP over (d, r) is

    minimise w . (u + v)  subject to  u_i + v_j >= alpha'_ij  and  u_k + v_k <= alpha_kk.

Its dual ships `w` from transmitters to receivers at profit alpha', a transportation problem, and the
rows `d >= 0` add an arc from each receiver back to its own transmitter. Both are solved together.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Ints
from tin_gym.gdof.matching import best_matching, feasible_labels, kuhn_munkres
from tin_gym.gdof.model import MAX_LEVEL, TOLERANCE, among, checked_alpha, checked_weights

_DROPPED = -1


def max_weighted_sum(alpha: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """Return the GDoF tuple [K] with the largest weighted sum while all links send.

    `solve_joint` also chooses which links send.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        weights: Each link's weight [K], at least 0. By default all are 1.

    Raises:
        InfeasibleError: If the links cannot all send at once, so that their polytope is empty.
    """
    levels = checked_alpha(alpha)
    return _best_tuple(levels, checked_weights(weights, len(levels)))


def drop_until_all_gain(
    levels: Floats, weights: Floats, solve: Callable[[Ints], Floats], *, prune_cycles: bool
) -> Floats:
    """Run `solve(links) -> d` on fewer and fewer links until each has some GDoF. Returns the full-length `d`.

    A link's value is its weight times its direct level. Links of no value go first; then, with `prune_cycles`,
    the least valuable of each cycle that empties the polytope; then the less valuable half of the links that
    a solution leaves without GDoF. Among equals, the highest index goes.
    """
    value = weights * levels.diagonal()
    links = (value > 0.0).nonzero()[0]
    d = np.zeros(len(levels))
    while len(links):
        if prune_cycles:
            links = links[: _drop_broken_cycles(levels, value, links)]
        found = solve(links)
        starved = (found <= TOLERANCE).nonzero()[0]
        if not len(starved):
            d[links] = found
            break
        by_value = starved[np.lexsort((-starved, value[links[starved]]))]
        links[by_value[: (len(starved) + 1) // 2]] = _DROPPED
        links = links[links != _DROPPED]
    return d


def best_after_dropping(levels: Floats, weights: Floats) -> Floats:
    """Return the best GDoF tuple on the links that `drop_until_all_gain` keeps, with zeros for the others."""
    # Checking takes time, so it is done only where a level may be too high for the links that are kept.
    solver = _best_tuple if levels.max() <= MAX_LEVEL else max_weighted_sum

    def solve(links: Ints) -> Floats:
        return solver(among(levels, links), weights[links])

    return drop_until_all_gain(levels, weights, solve, prune_cycles=True)


@kernel
def _drop_broken_cycles(levels: Floats, value: Floats, links: Ints) -> int:
    """Drop the least valuable link of each cycle that empties the polytope, until there is no such cycle.

    The links that are kept move to the front of `links`, and their number is returned.
    """
    while True:
        columns, _, _, _, broken_cycles = kuhn_munkres(among(levels, links))
        if not len(broken_cycles):
            return len(links)
        links = links[: _drop_least_valuable(links, value, columns, broken_cycles)]


@kernel_part
def _drop_least_valuable(links: Ints, value: Floats, columns: Ints, starts: Ints) -> int:
    for start in starts:
        chosen, place = start, columns[start]
        while place != start:
            own, least = value[links[place]], value[links[chosen]]
            if own < least or (own == least and place > chosen):
                chosen = place
            place = columns[place]
        links[chosen] = _DROPPED
    n_kept = 0
    for link in links:
        if link != _DROPPED:
            links[n_kept] = link
            n_kept += 1
    return n_kept


def _best_tuple(levels: Floats, weights: Floats) -> Floats:
    """Return what `max_weighted_sum` does, for arguments that have been checked."""
    # Reversing every path keeps the polytope. Among equal optima, the search then ends on higher Shannon rates.
    levels, size = levels.T.copy(), len(levels)
    _, left, right, _, broken_cycles = best_matching(levels)
    if len(broken_cycles):
        feasible_labels(levels, np.zeros(size), np.arange(size))  # Raises the error that names the links at fault.
    return _tuple_from_labels(levels, weights, left, right, np.zeros((size, size), np.int64))


@kernel
def _tuple_from_labels(levels: Floats, weights: Floats, left: Floats, right: Floats, flow: Ints) -> Floats:
    """Return the best tuple, starting from feasible labels and no flow."""
    size, largest = len(levels), 0.0
    for link in range(size):
        largest = max(largest, weights[link])
    unsent, unmet, d = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    for link in range(size):
        # Whole-number supplies make the flow end; they keep 13 digits of the largest weight.
        unsent[link] = unmet[link] = np.rint((weights[link] / largest if largest else 1.0) * 2.0**46)
    distance, parents, pending = np.empty(2 * size), np.empty(2 * size, np.int64), np.empty(2 * size, np.int64)
    _ship(levels, left, right, flow, unsent, unmet, distance, parents, pending)
    for link in range(size):
        gained = levels[link, link] - left[link] - right[link]
        d[link] = gained if gained > TOLERANCE / (100 * size) else 0.0
    return d


@kernel_part
def _ship(
    levels: Floats,
    left: Floats,
    right: Floats,
    flow: Ints,
    unsent: Ints,
    unmet: Ints,
    distance: Floats,
    parents: Ints,
    pending: Ints,
) -> None:
    """Turn the feasible labels `left` and `right` into optimal ones, by successive shortest paths.

    Nodes 0 to K - 1 are transmitters and K to 2K - 1 receivers. `flow` is [rx, tx], and negative on the diagonal when
    the back arc is in use. The last three arguments are scratch space.
    """
    size = len(levels)
    for source in range(size):
        while unsent[source] > 0:
            sink = _nearest_sink(levels, left, right, flow, unmet, source, distance, parents, pending)
            for link in range(size):
                left[link] -= max(0.0, distance[sink] - distance[link])
                right[link] += max(0.0, distance[sink] - distance[size + link])
            amount = _send(flow, parents, source, sink, min(unsent[source], unmet[sink - size]))
            unsent[source] -= amount
            unmet[sink - size] -= amount


@kernel_part
def _send(flow: Ints, parents: Ints, source: int, sink: int, amount: int) -> int:
    """Send as much of `amount` as the path from the source to the sink can carry, and return how much that is."""
    size, node = len(flow), sink
    while node != source:
        parent = parents[node]
        undone = flow[parent - size, node] if node < size else -flow[node - size, parent]
        if 0 < undone < amount:  # An arc that undoes flow can carry only that much.
            amount = undone
        node = parent
    node = sink
    while node != source:
        parent = parents[node]
        if node < size:
            flow[parent - size, node] -= amount
        else:
            flow[node - size, parent] += amount
        node = parent
    return amount


@kernel_part
def _nearest_sink(
    levels: Floats,
    left: Floats,
    right: Floats,
    flow: Ints,
    unmet: Ints,
    source: int,
    distance: Floats,
    parents: Ints,
    pending: Ints,
) -> int:
    """Return the nearest receiver with unmet demand, by Dijkstra's algorithm on the slack of each constraint.

    `pending` holds the `_bits` of the distances of the nodes that are not settled yet, and of infinity for the others.
    """
    size = len(levels)
    for other in range(2 * size):
        distance[other], pending[other] = np.inf, _bits(np.inf)
    distance[source] = 0.0
    node = source
    while True:
        pending[node] = _bits(np.inf)
        if node >= size and unmet[node - size] > 0:
            return node
        reached = distance[node]
        if node < size:
            for rx in range(size):
                level = levels[node, rx] if rx != node or flow[rx, rx] < 0 else 0.0
                through = reached + max(0.0, left[node] + right[rx] - level)
                if through < distance[size + rx]:
                    distance[size + rx], pending[size + rx], parents[size + rx] = through, _bits(through), node
        else:
            rx = node - size
            for tx in range(size):
                if flow[rx, tx] > 0 and reached < distance[tx]:
                    distance[tx], pending[tx], parents[tx] = reached, _bits(reached), node
            through = reached + max(0.0, levels[rx, rx] - left[rx] - right[rx])
            if through < distance[rx]:
                distance[rx], pending[rx], parents[rx] = through, _bits(through), node
        least, node = pending[0], 0
        for other in range(2 * size):
            least = min(least, pending[other])
        while pending[node] != least:
            node += 1


@kernel_part
def _bits(distance: float) -> np.int64:
    """Return a whole number that sorts as the distance does. Vector instructions can find the least of such numbers."""
    return np.float64(distance).view(np.int64)
