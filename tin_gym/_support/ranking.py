"""Finding the few largest of many numbers, inside a kernel."""

from tin_gym._numba.compile import kernel_part
from tin_gym._support.types import Floats, Ints


@kernel_part
def list_largest(scores: Floats, places: Ints) -> int:
    """Write the indices of the largest positive scores into `places`, largest first, and return how many there are.

    Ties go to the lower index.
    """
    count = 0
    for place in range(len(scores)):
        if scores[place] > 0.0:
            rank = count
            while rank > 0 and scores[place] > scores[places[rank - 1]]:
                if rank < len(places):
                    places[rank] = places[rank - 1]
                rank -= 1
            if rank < len(places):
                places[rank] = place
            count = min(count + 1, len(places))
    return count


def falling_order(values: Floats) -> Ints:
    """The links by falling value. Among equals, the lowest index comes first."""
    return (-values).argsort(kind="stable")
