"""Poisson counts, the same as `Generator.poisson` draws and several times faster for small means."""

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Bools, Floats

_SMALL_MEAN = 10.0  # Below this, NumPy too multiplies uniforms until they pass exp(-mean), as Knuth describes.


class PoissonCounter:
    """Draws tables of Poisson counts, with one of `means` for each column.

    It gains its speed by drawing uniform numbers ahead, which it does only if `owns_rng` promises that nothing else
    draws from the generator.
    """

    def __init__(self, rng: np.random.Generator, means: Floats, owns_rng: bool) -> None:
        self.means, self._rng, self._spare = means, rng, np.empty(0)
        self._draws_ahead = owns_rng and means.max() < _SMALL_MEAN
        self._uniforms_per_row = means.sum() + len(means)

    def uniforms(self, count: int) -> Floats:
        """Return what `rng.random(count)` would give if nothing had been drawn ahead."""
        self._top_up(count)
        taken, self._spare = self._spare[:count], self._spare[count:]
        return taken

    def counts(self, active: Bools) -> Floats:
        """Return what `rng.poisson(active * means)` would give, for flags `active` of shape [rows, columns]."""
        if not self._draws_ahead:
            return np.asarray(self._rng.poisson(active * self.means), np.float64)
        counts, wanted = np.zeros(active.shape), int(1.05 * len(active) * self._uniforms_per_row)
        while True:
            self._top_up(wanted)
            used = _count(self._spare, self.means, active, counts)
            if used >= 0:
                self._spare = self._spare[used:].copy()
                return counts
            wanted = 2 * len(self._spare) + 1

    def _top_up(self, count: int) -> None:
        if (n_spare := len(self._spare)) < count:
            spare, self._spare = self._spare, np.empty(count)
            self._spare[:n_spare] = spare
            self._rng.random(out=self._spare[n_spare:])


@kernel
def _count(uniforms: Floats, means: Floats, active: Bools, counts: Floats) -> int:
    """Fill `counts` where `active` is set, and return how many uniforms that took, or -1 if there are too few."""
    n_rows, n_columns = active.shape
    thresholds, places = np.empty(active.size + 1), np.empty(active.size + 1, np.uint32)
    n_places = np.uint64(0)
    threshold_by_column = np.exp(-means)
    for row in range(n_rows):
        for column in range(n_columns):
            thresholds[n_places] = threshold_by_column[column]
            places[n_places] = row * n_columns + column
            n_places += np.uint64(active[row, column] & (means[column] > 0.0))
    # One pass over the uniforms without a branch on their values, which no processor could predict.
    flat, done = counts.ravel(), np.uint64(0)
    count, product = 0, 1.0
    for used in range(len(uniforms)):
        if done == n_places:
            return used
        product *= uniforms[used]
        ends = product <= thresholds[done]
        flat[places[done]] = count
        done += np.uint64(ends)
        count = 0 if ends else count + 1
        product = 1.0 if ends else product
    return len(uniforms) if done == n_places else -1
