"""Maximum weighted matchings by Kuhn-Munkres, with the labels that power control needs."""

from typing import NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.gdof.model import TOLERANCE, InfeasibleError, among, cross_levels


class Matching(NamedTuple):
    """A maximum weighted matching of the rows of a square matrix to its columns, with the labels that prove it.

    Attributes:
        columns: The column that each row is matched with.
        left: The rows' labels. `left[i] + right[j] >= weights[i, j]`, with equality for matched pairs.
        right: The columns' labels.
        rounds: The number of augmenting paths that were needed.
        broken_cycles: The lowest row of each cycle of the matching that outweighs its part of the diagonal.
    """

    columns: Ints
    left: Floats
    right: Floats
    rounds: int
    broken_cycles: Ints


def best_matching(weights: Floats) -> Matching:
    """Return the maximum matching with the largest left labels, and so the least right ones."""
    return Matching(*_best_matching(weights))


@kernel
def _best_matching(weights: Floats) -> tuple[Ints, Floats, Floats, int, Ints]:
    return kuhn_munkres(weights)  # Other kernels have compiled this already; a call from Python would do so again.


def cycles_of(columns: Ints) -> list[Ints]:
    """Return the cycles of a permutation, each starting from its lowest link."""
    successors, cycles = dict(enumerate(columns.tolist())), []
    for link in range(len(columns)):
        cycle = []
        while link in successors:
            cycle.append(link)
            link = successors.pop(link)
        if cycle:
            cycles.append(np.array(cycle))
    return cycles


def sum_bound(levels: Floats) -> float:
    """Return the bound on the summed GDoF of all these links: their direct levels less the maximum matching."""
    cross = cross_levels(levels)
    return float(levels.trace() - cross[np.arange(len(cross)), best_matching(cross).columns].sum())


def feasible_labels(levels: Floats, d: Floats, links: Ints) -> Matching:
    """Return labels that prove `d` to be in the polytope of `links`, or raise an error that names a broken bound."""
    weights = among(levels, links)
    overdrawn = _lower_diagonal(weights, d[links])
    matching = best_matching(weights)
    if overdrawn < 0 and not len(matching.broken_cycles):
        return matching
    broken = (cycle for cycle in cycles_of(matching.columns) if cycle[0] in matching.broken_cycles)
    culprits = np.sort(links[[overdrawn] if overdrawn >= 0 else min(broken, key=len)])
    raise InfeasibleError(tuple(culprits.tolist()), float(d[culprits].sum()), sum_bound(among(levels, culprits)))


@kernel
def _lower_diagonal(weights: Floats, d: Floats) -> int:
    """Take `d` from the diagonal in place. Returns the first link that this leaves negative, or -1."""
    overdrawn = -1
    for link in range(len(d)):
        weights[link, link] -= d[link]
        if overdrawn < 0 and weights[link, link] < -TOLERANCE:
            overdrawn = link
    return overdrawn


@kernel
def kuhn_munkres(weights: Floats) -> tuple[Ints, Floats, Floats, int, Ints]:
    """Return the fields of `Matching`, by the Kuhn-Munkres algorithm.

    Each round grows an alternating tree from one free row until it reaches a free column. Right labels start at zero
    and rise only inside a tree that has more rows than columns, which every solution must also do; so they end as the
    least. Label changes are summed and applied once a round.
    """
    size = len(weights)
    left, right, slack, in_tree = np.empty(size), np.empty(size), np.empty(size), np.empty(size, np.bool_)
    columns, owners, parents = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    for row in range(size):
        left[row], right[row] = -np.inf, 0.0
        for column in range(size):
            left[row] = max(left[row], weights[row, column])
        columns[row] = owners[row] = row if weights[row, row] == left[row] else -1
    rounds = 0
    for root in range(size):
        if columns[root] >= 0:
            continue
        rounds += 1
        for column in range(size):
            slack[column] = np.inf
            in_tree[column] = False
        row, raised, nearest = root, 0.0, -1
        while row >= 0:
            base, least = raised + left[row], np.inf
            for column in range(size):
                if not in_tree[column]:
                    through_row = base + right[column] - weights[row, column]
                    if through_row < slack[column]:
                        slack[column], parents[column] = through_row, row
                    if slack[column] < least or (slack[column] == least and owners[column] < 0):
                        nearest, least = column, slack[column]
            in_tree[nearest] = True
            raised = least
            row = owners[nearest]
        left[root] -= raised
        for column in range(size):
            if in_tree[column] and owners[column] >= 0:
                right[column] += raised - slack[column]
                left[owners[column]] -= raised - slack[column]
        while nearest >= 0:
            row = parents[nearest]
            owners[nearest] = row
            columns[row], nearest = nearest, columns[row]
    return columns, left, right, rounds, broken_cycle_starts(weights, columns)


@kernel
def broken_cycle_starts(weights: Floats, columns: Ints) -> Ints:
    """Return the lowest row of each cycle of a matching that outweighs its part of the diagonal."""
    seen, starts = np.empty(len(columns), np.bool_), np.empty(len(columns), np.int64)
    for link in range(len(columns)):
        seen[link] = False
    count = 0
    for start in range(len(columns)):
        link, surplus = start, 0.0
        while not seen[link]:
            seen[link] = True
            surplus += weights[link, columns[link]] - weights[link, link]
            link = columns[link]
        if surplus > TOLERANCE:
            starts[count] = start
            count += 1
    return starts[:count]
