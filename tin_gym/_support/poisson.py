"""Poisson counts, the same as `Generator.poisson` draws and several times faster for small means."""

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Bools, Floats

_SMALL_MEAN = 10.0  # Below this, NumPy too multiplies uniforms until they pass exp(-mean), as Knuth describes.
_AHEAD = 4


def poisson_counts(rng: np.random.Generator, means: Floats, active: Bools) -> Floats:
    """What `rng.poisson(active * means)` would give, for flags `active` of shape [rows, columns]."""
    if means.max() < _SMALL_MEAN and type(bits := rng.bit_generator) is np.random.PCG64:
        counts, uniforms = np.zeros(active.shape), rng.random(int(1.1 * len(active) * (means.sum() + len(means))) + 16)
        n_used = _count(uniforms, means, active, counts)
        bits.advance(max(0, n_used) - len(uniforms))  # The generator takes back what is left over.
        if n_used >= 0:
            return counts
    return np.asarray(rng.poisson(active * means), np.float64)


@kernel
def _count(uniforms: Floats, means: Floats, active: Bools, counts: Floats) -> int:
    """Fill `counts` where `active` is set, and return how many uniforms that took, or -1 if there are too few."""
    # No processor could predict a branch on the uniforms. So where all means are alike, each small count is worked out
    # in advance for every place at which it might start, with vector instructions.
    thresholds, ahead, used = np.exp(-means), np.full(len(uniforms) + 1, _AHEAD, np.uint8), np.uint64(0)
    if means.min() == means.max():
        for place in range(len(uniforms) - _AHEAD + 1):
            second = uniforms[place] * uniforms[place + 1]
            third, least = second * uniforms[place + 2], thresholds[0]
            n_above = np.uint8(uniforms[place] > least) + np.uint8(second > least) + np.uint8(third > least)
            ahead[place] = n_above + np.uint8(third * uniforms[place + 3] > least)
    for row in range(len(active)):
        for column in range(len(means)):
            if not (active[row, column] and means[column] > 0.0):
                continue
            count = np.uint64(ahead[used])
            if count == _AHEAD:
                count, product = np.uint64(0), 1.0
                while (
                    used + count < len(uniforms) and (product := product * uniforms[used + count]) > thresholds[column]
                ):
                    count += np.uint64(1)
                if used + count == len(uniforms):
                    return -1
            counts[row, column], used = count, used + count + np.uint64(1)
    return int(np.int64(used))
