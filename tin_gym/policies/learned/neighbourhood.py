"""The part of a large network that one link observes at its turn, so that a turn costs about the same at any size."""

import numpy as np

from tin_gym._support.compile import kernel_part
from tin_gym._support.types import Floats
from tin_gym.policies.distributed.announcements import HEARD, ORDER, TURN, WAITING

MOST_OBSERVED = 64
_HALVINGS = 11  # Of 800 dB, which leaves 0.4 dB.


@kernel_part
def fill_neighbourhood(board: Floats, gain: Floats, rises: Floats, near_board: Floats, near_gain: Floats) -> None:
    """A board of the next link, as link 0, and of the links whose interference it would raise most; and its paths.

    Of links that tie for the last places within 0.4 dB, those of the lowest numbers get them.
    """
    own = int(board[ORDER, int(board[TURN, 0])])
    for link in range(len(rises)):
        rises[link] = gain[own, link] / board[HEARD, link]
    rises[own] = -1.0
    low, high = _bracket(rises, MOST_OBSERVED - 1)
    n_spare = MOST_OBSERVED - 1 - _count_from(rises, high)
    n_copied, n_decided, last_free = 1, 0, MOST_OBSERVED - 1
    for link in range(len(rises)):
        if rises[link] < low or (rises[link] < high and n_spare == 0) or n_copied == MOST_OBSERVED:
            continue
        n_spare -= rises[link] < high
        for layer in range(ORDER):
            near_board[layer, n_copied] = board[layer, link]
        near_gain[0, n_copied], near_gain[n_copied, 0] = gain[own, link], gain[link, own]
        is_waiting = board[WAITING, link] > 0.0
        near_board[ORDER, last_free if is_waiting else n_decided] = n_copied
        n_copied, n_decided, last_free = n_copied + 1, n_decided + 1 - is_waiting, last_free - is_waiting
    for layer in range(ORDER):
        near_board[layer, 0] = board[layer, own]
    near_gain[0, 0], near_board[ORDER, n_decided], near_board[TURN, 0] = gain[own, own], 0.0, n_decided


@kernel_part
def _bracket(rises: Floats, wanted: int) -> tuple[float, float]:
    """Two close rises: at least `wanted` links reach the first, and at most so many the second."""
    low, high = 0.0, np.inf
    for _ in range(_HALVINGS):
        middle = np.sqrt(max(low, 1e-40) * min(high, 1e40))
        count = _count_from(rises, middle)
        if count == wanted:
            return middle, middle
        low, high = (middle, high) if count > wanted else (low, middle)
    return low, high


@kernel_part
def _count_from(rises: Floats, least: float) -> int:
    count = 0
    for link in range(len(rises)):
        count += rises[link] >= least
    return count
