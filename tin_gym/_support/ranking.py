"""Finding the few largest of many numbers, inside a kernel."""

import math

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._numba.lanes import DOUBLE_WIDTH, load, spread_doubles, store
from tin_gym._support.types import Floats, Ints


@kernel_part
def in_whole_lanes(count: int) -> int:
    """The least width for so many columns of `list_largest_by_column`."""
    return (count + DOUBLE_WIDTH - 1) // DOUBLE_WIDTH * DOUBLE_WIDTH


@kernel
def list_largest_by_column(scores: Floats, places: Ints) -> None:
    """Write the rows of each column's largest positive scores into `places`, [columns, ranks], and -1 for the rest.

    Ties go to the lower row. So that no branch is needed, each score's last bits are overwritten with its row. Scores
    that differ only in those bits count as ties.
    """
    keys, n_ranks, mask = scores.view(np.int64), places.shape[1], (1 << math.frexp(float(len(scores)))[1]) - 1
    tops = np.empty((n_ranks, DOUBLE_WIDTH))
    top_keys = tops.view(np.int64)
    for row in range(len(scores)):
        for column in range(scores.shape[1]):
            keys[row, column] = (keys[row, column] | mask) - row if keys[row, column] > 0 else 0
    for first in range(0, len(places), DOUBLE_WIDTH):
        for rank in range(n_ranks):
            store(tops, rank, 0, spread_doubles(0.0))
        for row in range(len(scores)):
            carried = load(scores, row, first)
            for rank in range(n_ranks):
                top = load(tops, rank, 0)
                store(tops, rank, 0, max(top, carried))
                carried = min(top, carried)
        for lane in range(min(DOUBLE_WIDTH, len(places) - first)):
            for rank in range(n_ranks):
                places[first + lane, rank] = mask & ~top_keys[rank, lane] if top_keys[rank, lane] else -1


def falling_order(values: Floats) -> Ints:
    """The links by falling value. Among equals, the lowest index comes first."""
    return (-values).argsort(kind="stable")
