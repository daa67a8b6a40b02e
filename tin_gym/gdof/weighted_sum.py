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
from tin_gym.gdof.matching import broken_cycle_starts, feasible_labels, kuhn_munkres
from tin_gym.gdof.model import MAX_LEVEL, TOLERANCE, among, checked_alpha, checked_weights


def max_weighted_sum(alpha: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """The best `d` in the polytope of all the given links. Raises `InfeasibleError` if that is empty."""
    levels = checked_alpha(alpha)
    n_links = len(levels)
    d = _best_tuple(levels, checked_weights(weights, n_links))
    if not len(d):
        feasible_labels(np.ascontiguousarray(levels.T), np.zeros(n_links), np.arange(n_links))  # Raises.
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
    links, d = (value > 0.0).nonzero()[0], np.zeros(len(levels))
    while len(links):
        if prune_cycles:
            links = _without_broken_cycles(levels, value, links)
        found = solve(links)
        starved = (found <= TOLERANCE).nonzero()[0]
        if not len(starved):
            d[links] = found
            break
        by_value = starved[np.lexsort((-starved, value[links[starved]]))]
        links = _without(links, by_value[: (len(starved) + 1) // 2])
    return d


def best_after_dropping(levels: Floats, weights: Floats) -> Floats:
    """The LP's tuple on the links that `drop_until_all_gain` keeps."""

    def solve(links: Ints) -> Floats:
        kept = among(levels, links)
        d = _best_tuple(kept, weights[links])
        return d if len(d) else max_weighted_sum(kept, weights[links])  # Raises, and says what is wrong.

    return drop_until_all_gain(levels, weights, solve, prune_cycles=True)


@kernel
def _best_tuple(alpha: Floats, weights: Floats) -> Floats:
    """The LP's solution; an empty array if a level is over the limit or the polytope is empty."""
    size = len(alpha)
    levels, d, largest = np.empty((size, size)), np.empty(size), 0.0
    for tx in range(size):
        largest = max(largest, weights[tx])
        for rx in range(size):
            if not alpha[tx, rx] <= MAX_LEVEL:
                return d[:0]
            # Reversing every path keeps the polytope. Among equal optima, the search then ends on higher Shannon rates.
            levels[rx, tx] = alpha[tx, rx]
    columns, left, right, _ = kuhn_munkres(levels)
    if len(broken_cycle_starts(levels, columns)):
        return d[:0]
    unsent, unmet = np.empty(size, np.int64), np.empty(size, np.int64)
    for link in range(size):
        # Whole-number supplies make the flow end; they keep 13 digits of the largest weight.
        unsent[link] = unmet[link] = np.rint((weights[link] / largest if largest else 1.0) * 2.0**46)
    flow = np.zeros((size, size), np.int64)
    distance, parents, settled = np.empty(2 * size), np.empty(2 * size, np.int64), np.empty(2 * size, np.bool_)
    _ship(levels, left, right, flow, unsent, unmet, distance, parents, settled)
    for link in range(size):
        gained = levels[link, link] - left[link] - right[link]
        d[link] = gained if gained > TOLERANCE / (100 * size) else 0.0
    return d


@kernel
def _without(links: Ints, places: Ints) -> Ints:
    """`np.delete`, in a fraction of its time."""
    dropped = np.zeros(len(links), np.bool_)
    for place in places:
        dropped[place] = True
    kept, count = np.empty(len(links), np.int64), 0
    for place in range(len(links)):
        if not dropped[place]:
            kept[count] = links[place]
            count += 1
    return kept[:count]


@kernel
def _without_broken_cycles(levels: Floats, value: Floats, links: Ints) -> Ints:
    """Drop the least valuable link of each broken cycle until none is left. Among equals, the highest index goes."""
    while True:
        kept = among(levels, links)
        columns = kuhn_munkres(kept)[0]
        places = broken_cycle_starts(kept, columns)
        if not len(places):
            return links
        for cycle in range(len(places)):
            start = places[cycle]
            place = columns[start]
            while place != start:
                own, least = value[links[place]], value[links[places[cycle]]]
                if own < least or (own == least and place > places[cycle]):
                    places[cycle] = place
                place = columns[place]
        links = _without(links, places)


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
    """Successive shortest paths. Turns feasible labels into optimal ones, in place.

    Nodes 0 to K - 1 are transmitters and K to 2K - 1 receivers. `flow` is [rx, tx], and negative on the
    diagonal when the back arc is in use.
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
