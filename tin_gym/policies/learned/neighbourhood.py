"""The part of a large network that one link observes at its turn, so that a turn costs about the same at any size."""

import math

from tin_gym._numba.compile import kernel_part
from tin_gym._support.types import Floats
from tin_gym.signalling.turns import HEARD, N_ANNOUNCED

MOST_OBSERVED = 64
_HALVINGS = 11  # They narrow a range of 800 dB to 0.4 dB.


@kernel_part
def fill_neighbourhood(
    table: Floats, gain: Floats, own: int, rises: Floats, near_table: Floats, near_gain: Floats
) -> None:
    """Copy the announcements of link `own`, as link 0, and of the links whose interference it would raise most.

    `near_gain` gets the gains to and from link 0, and `rises`, [K], is room to work in. Of links that tie for the last
    places within 0.4 dB, those of the lowest indices are taken.
    """
    for link in range(len(rises)):
        rises[link] = gain[own, link] / table[HEARD, link]
    rises[own] = -1.0
    low, high, n_spare = _bracket(rises, MOST_OBSERVED - 1)
    n_copied = 1
    for link in range(len(rises)):
        if rises[link] < low or (rises[link] < high and n_spare == 0) or n_copied == MOST_OBSERVED:
            continue
        n_spare -= rises[link] < high
        for layer in range(N_ANNOUNCED):
            near_table[layer, n_copied] = table[layer, link]
        near_gain[0, n_copied], near_gain[n_copied, 0] = gain[own, link], gain[link, own]
        n_copied += 1
    for layer in range(N_ANNOUNCED):
        near_table[layer, 0] = table[layer, own]
    near_gain[0, 0] = gain[own, own]


@kernel_part
def _bracket(rises: Floats, wanted: int) -> tuple[float, float, int]:
    """Find two close bounds by bisection: at least `wanted` rises reach the lower, and at most so many the higher.

    The third result is the number of places that are left for the rises between the two.
    """
    low, high, n_spare = 0.0, math.inf, wanted
    for _ in range(_HALVINGS):
        middle = math.sqrt(max(low, 1e-40) * min(high, 1e40))
        count = 0
        for link in range(len(rises)):
            count += rises[link] >= middle
        if count == wanted:
            return middle, middle, 0
        if count > wanted:
            low = middle
        else:
            high, n_spare = middle, wanted - count
    return low, high, n_spare
