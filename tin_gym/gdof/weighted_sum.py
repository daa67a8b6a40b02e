"""The largest weighted sum of GDoF in a polytope, as a minimum-cost flow.

With `u = -r` and `v` the interference level, `d = alpha_kk - u - v`, and the K^2-row LP over (d, r) is

    minimise w . (u + v)  subject to  u_i + v_j >= alpha'_ij  and  u_k + v_k <= alpha_kk.

Its dual ships `w` from transmitters to receivers at profit alpha', a transportation problem, and the
rows `d >= 0` add an arc from each receiver back to its own transmitter. Both are solved together.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.types import Bools, Floats, Ints
from tin_gym.gdof.matching import feasible_labels, kuhn_munkres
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
    n_links = len(levels)
    d, links = np.empty(n_links), np.arange(n_links)
    if not _fill_best_tuple(levels, checked_weights(weights, n_links), links, d):
        feasible_labels(levels.T.copy(), np.zeros(n_links), links)  # Raises the error that names the links at fault.
    return d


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

    def solve(links: Ints) -> Floats:
        d = np.empty(len(links))
        if _fill_best_tuple(levels, weights, links, d):
            return d
        return max_weighted_sum(among(levels, links), weights[links])  # Raises an error that names the cause.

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


@kernel
def _fill_best_tuple(alpha: Floats, weights: Floats, links: Ints, d: Floats) -> bool:
    """Write the best tuple of these links into `d`. Return False if a level is too high or their polytope is empty."""
    size, largest = len(links), 0.0
    levels, flow = np.empty((size, size)), np.empty((size, size), np.int64)
    for tx in range(size):
        largest = max(largest, weights[links[tx]])
        for rx in range(size):
            # Reversing every path keeps the polytope. Among equal optima, the search then ends on higher Shannon rates.
            levels[rx, tx] = alpha[links[tx], links[rx]]
            flow[tx, rx] = 0
            if not levels[rx, tx] <= MAX_LEVEL:
                return False
    _, left, right, _, broken_cycles = kuhn_munkres(levels)
    if len(broken_cycles):
        return False
    unsent, unmet = np.empty(size, np.int64), np.empty(size, np.int64)
    for link in range(size):
        # Whole-number supplies make the flow end; they keep 13 digits of the largest weight.
        unsent[link] = unmet[link] = np.rint((weights[links[link]] / largest if largest else 1.0) * 2.0**46)
    distance, parents, settled = np.empty(2 * size), np.empty(2 * size, np.int64), np.empty(2 * size, np.bool_)
    _ship(levels, left, right, flow, unsent, unmet, distance, parents, settled)
    for link in range(size):
        gained = levels[link, link] - left[link] - right[link]
        d[link] = gained if gained > TOLERANCE / (100 * size) else 0.0
    return True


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
    settled: Bools,
) -> None:
    """Turn the feasible labels `left` and `right` into optimal ones, by successive shortest paths.

    Nodes 0 to K - 1 are transmitters and K to 2K - 1 receivers. `flow` is [rx, tx], and negative on the diagonal when
    the back arc is in use. The last three arguments are scratch space.
    """
    size = len(levels)
    for source in range(size):
        while unsent[source] > 0:
            sink = _nearest_sink(levels, left, right, flow, unmet, source, distance, parents, settled)
            for link in range(size):
                if settled[link]:
                    left[link] -= distance[sink] - distance[link]
                if settled[size + link]:
                    right[link] += distance[sink] - distance[size + link]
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
    settled: Bools,
) -> int:
    """Return the nearest receiver with unmet demand, by Dijkstra's algorithm on the slack of each constraint."""
    size = len(levels)
    for other in range(2 * size):
        distance[other] = np.inf
        settled[other] = False
    distance[source] = 0.0
    node = source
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
