"""Maximum weighted matchings by Kuhn-Munkres, with the labels that power control needs."""

from typing import NamedTuple

import numpy as np

from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.gdof.model import TOLERANCE, InfeasibleError, among, cross_levels


class Matching(NamedTuple):
    """`left[i] + right[j] >= weights[i, j]`, with equality from each row i to its column `columns[i]`."""

    columns: Ints
    left: Floats
    right: Floats
    rounds: int


def best_matching(weights: Floats) -> Matching:
    """The maximum matching with the largest left labels, and so the least right ones."""
    return Matching(*_kuhn_munkres(weights))


def cycles_of(columns: Ints) -> list[Ints]:
    """A permutation's cycles, each from its lowest link."""
    successors, cycles = dict(enumerate(columns.tolist())), []
    for link in range(len(columns)):
        cycle = []
        while link in successors:
            cycle.append(link)
            link = successors.pop(link)
        if cycle:
            cycles.append(np.array(cycle))
    return cycles


def broken_cycles(weights: Floats, matching: Matching) -> list[Ints]:
    """The cycles of the matching that outweigh their part of the diagonal."""
    surplus = weights[np.arange(len(weights)), matching.columns] - weights.diagonal()
    return [cycle for cycle in cycles_of(matching.columns) if surplus[cycle].sum() > TOLERANCE]


def sum_bound(levels: Floats) -> float:
    """The bound on the summed GDoF of all these links: their direct levels less the maximum matching."""
    cross = cross_levels(levels)
    return float(levels.trace() - cross[np.arange(len(cross)), best_matching(cross).columns].sum())


def feasible_labels(levels: Floats, d: Floats, links: Ints) -> Matching:
    """Labels that prove `d` is in the polytope of `links`; else an error that names a bound it breaks."""
    weights = among(levels, links) - np.diag(d[links])
    broken = [np.array([link]) for link in np.flatnonzero(weights.diagonal() < -TOLERANCE)]
    matching = best_matching(weights)
    if broken := broken or broken_cycles(weights, matching):
        culprits = np.sort(links[min(broken, key=len)])
        raise InfeasibleError(tuple(culprits.tolist()), float(d[culprits].sum()), sum_bound(among(levels, culprits)))
    return matching


@kernel
def _kuhn_munkres(weights: Floats) -> tuple[Ints, Floats, Floats, int]:
    """Each round grows an alternating tree from one free row until it reaches a free column.

    Right labels start at zero and rise only inside a tree that has more rows than columns, which every
    solution must also do; so they end as the least. Label changes are summed and applied once a round.
    """
    size = len(weights)
    left, right = np.empty(size), np.zeros(size)
    columns, owners = np.full(size, -1), np.full(size, -1)
    for row in range(size):
        left[row] = weights[row].max()
        if weights[row, row] == left[row]:
            columns[row] = owners[row] = row
    slack, parents, in_tree = np.empty(size), np.empty(size, np.int64), np.empty(size, np.bool_)
    free_rows = np.flatnonzero(columns < 0)
    for root in free_rows:
        slack[:], in_tree[:] = np.inf, False
        row, raised, nearest = int(root), 0.0, -1
        while row >= 0:
            base, least = raised + left[row], np.inf
            for column in range(size):
                if not in_tree[column]:
                    through_row = base + right[column] - weights[row, column]
                    if through_row < slack[column]:
                        slack[column], parents[column] = through_row, row
                    if slack[column] < least or (slack[column] == least and owners[column] < 0):
                        nearest, least = column, slack[column]
            in_tree[nearest], raised, row = True, least, owners[nearest]
        left[root] -= raised
        for column in range(size):
            if in_tree[column] and owners[column] >= 0:
                right[column] += raised - slack[column]
                left[owners[column]] -= raised - slack[column]
        while nearest >= 0:
            row = parents[nearest]
            owners[nearest] = row
            columns[row], nearest = nearest, columns[row]
    return columns, left, right, len(free_rows)
