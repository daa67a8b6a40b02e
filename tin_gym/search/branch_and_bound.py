"""The exact search over each link's band or silence, at full power."""

from typing import NamedTuple, Self

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Floats, Indices, Ints
from tin_gym.rates import heard_with
from tin_gym.search.kernels import Problem, weighted_rate

_SAFELY_UNDER = 1.0 - 1e-9  # A bound under this share of the best objective is under it whatever the rounding.


class Path(NamedTuple):
    """The schedules from the root of the search tree to the present one. The one at depth d has d senders.

    A new sender changes only its own band, so each depth adds one row to `heard` and `weighted_rates`.
    """

    places: Ints  # [depth]: the place in the order of the link that is added, or tried next, at each depth.
    bands: Ints  # [depth]: its band.
    n_used: Ints  # [depth]: one more than the highest band in use.
    rows: Ints  # [depth, bands]: which of those rows describes each band.
    heard: Floats  # [bands + depth, K]: interference plus noise, over the noise.
    weighted_rates: Floats  # [bands + depth, K]: what a link earns on the band, or would if it alone were added.
    bounds: Floats  # [depth, place]: the most that can be reached by adding only links from this place on.

    @classmethod
    def empty(cls, n_bands: int, n_links: int) -> Self:
        """The arrays that `branch_and_bound` works in."""
        depths, by_row = n_links + 1, (n_bands + n_links, n_links)
        return cls(
            np.zeros(depths, np.int64),
            np.zeros(depths, np.int64),
            np.zeros(depths, np.int64),
            np.empty((depths, n_bands), np.int64),
            np.empty(by_row),
            np.empty(by_row),
            np.empty((depths, depths)),
        )


@kernel
def branch_and_bound(
    problem: Problem, path: Path, order: Indices, bands_are_alike: bool, best_value: float, best: Floats
) -> None:
    """Overwrite `best`, [bands, K], with the best schedule, if there is one whose objective exceeds `best_value`.

    The search is depth first and adds links in `order`. More senders only add interference, so a schedule's objective
    plus what each later link would earn beside it alone, on its best band, bounds every schedule that extends it.
    Among bands that are alike, only the first empty one is tried.
    """
    n_bands, n_links = best.shape
    places, bands, n_used, rows, heard, weighted_rates, bounds = path
    for band in range(n_bands):
        rows[0, band] = band
        for link in range(n_links):
            heard[band, link] = 1.0
            weighted_rates[band, link] = weighted_rate(problem, band, link, 1.0, 1.0)
    depth, value, is_new = 0, 0.0, True
    while depth >= 0:
        if is_new:
            if value > best_value and (depth == n_links or not problem.all_send):
                best_value = value
                for band in range(n_bands):
                    for link in range(n_links):
                        best[band, link] = 0.0
                for sender in range(depth):
                    best[bands[sender], order[places[sender]]] = 1.0
            bounds[depth, n_links] = value
            for place in range(n_links - 1, places[depth] - 1, -1):
                most = weighted_rates[rows[depth, 0], order[place]]
                for band in range(1, n_bands):
                    most = max(most, weighted_rates[rows[depth, band], order[place]])
                bounds[depth, place] = bounds[depth, place + 1] + most
            is_new = False
        elif bands[depth] < n_bands - 1 and not (bands_are_alike and bands[depth] == n_used[depth]):
            bands[depth] += 1
        else:
            places[depth] += 1
            bands[depth] = 0

        place, band = places[depth], bands[depth]
        if place == n_links or bounds[depth, place] <= best_value or (problem.all_send and place > depth):
            depth -= 1
            continue
        new, old_row, row = order[place], rows[depth, band], n_bands + depth
        if bounds[depth, place + 1] + weighted_rates[old_row, new] <= best_value:
            continue

        value = 0.0
        for sender in range(depth):
            rx = order[places[sender]]
            if bands[sender] == band:
                heard[row, rx] = heard_with(problem.model, heard[old_row, rx], problem.gain[band, new, rx])
                weighted_rates[row, rx] = weighted_rate(problem, band, rx, 1.0, heard[row, rx])
                value += weighted_rates[row, rx]
            else:
                value += weighted_rates[rows[depth, bands[sender]], rx]
        heard[row, new], weighted_rates[row, new] = heard[old_row, new], weighted_rates[old_row, new]
        value += weighted_rates[row, new]
        # The later links can add no more than they could before, which often saves computing their rates again.
        if value + (bounds[depth, place + 1] - bounds[depth, n_links]) < best_value * _SAFELY_UNDER:
            continue

        for later in range(place + 1, n_links):
            rx = order[later]
            heard[row, rx] = heard_with(problem.model, heard[old_row, rx], problem.gain[band, new, rx])
            weighted_rates[row, rx] = weighted_rate(problem, band, rx, 1.0, heard[row, rx])
        for other in range(n_bands):
            rows[depth + 1, other] = row if other == band else rows[depth, other]
        n_used[depth + 1] = max(n_used[depth], band + 1)
        depth += 1
        places[depth], bands[depth], is_new = place + 1, 0, True
