"""A cosine and a sine without branches or calls, so that a kernel's loop over them uses vector instructions."""

import math

import numpy as np

from tin_gym._numba.compile import fused_kernel

_COSINE, _SINE = (tuple((-1) ** n / math.factorial(2 * n + odd) for n in range(9)) for odd in (0, 1))


@fused_kernel
def on_circle(turns: float) -> tuple[float, float]:
    """The cosine and sine of so many full turns, to within a few roundings."""
    quarters = np.rint(4.0 * turns)
    angle = (4.0 * turns - quarters) * (math.pi / 2.0)
    x, y = _series(_COSINE, angle * angle), angle * _series(_SINE, angle * angle)
    quarter = quarters - 4.0 * np.floor(quarters / 4.0)
    x, y = (-y, x) if quarter == 1.0 or quarter == 3.0 else (x, y)
    return (-x, -y) if quarter >= 2.0 else (x, y)


@fused_kernel
def _series(c: tuple[float, ...], square: float) -> float:
    tail = (((c[8] * square + c[7]) * square + c[6]) * square + c[5]) * square + c[4]
    return (((tail * square + c[3]) * square + c[2]) * square + c[1]) * square + c[0]
