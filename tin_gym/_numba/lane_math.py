"""Elementary functions and a matrix product on lanes, without branches and to about float32's precision."""

import math

from tin_gym._numba.compile import kernel_part
from tin_gym._numba.lanes import Lanes, binary_exponent, floor, load, power_of_two, spread, store
from tin_gym._support.types import Floats32

_SQRT_2, _LN_2 = math.sqrt(2.0), math.log(2.0)
_LN_2_HEAD = round(_LN_2 * 2**12) / 2**12  # So few bits that its product with an exponent is exact.
_LN_2_TAIL = _LN_2 - _LN_2_HEAD
_TANH_SATURATES = 10.0


@kernel_part
def exp(x: Lanes) -> Lanes:
    """Return e^x for x in [-87, 87], as a power of two times Taylor's series of the rest."""
    twos = floor(x * (1.0 / _LN_2) + 0.5)
    rest = x - twos * _LN_2_HEAD - twos * _LN_2_TAIL
    tail = 1 / 24 + rest * (1 / 120 + rest * (1 / 720 + rest * (1 / 5040)))
    return power_of_two(twos) * (1.0 + rest * (1.0 + rest * (1 / 2 + rest * (1 / 6 + rest * tail))))


@kernel_part
def log(x: Lanes) -> Lanes:
    """Return ln(x) for x in [1e-37, 1e37], by the series of 2 atanh((m - 1) / (m + 1)) for the mantissa m nearest 1."""
    twos = binary_exponent(x * _SQRT_2)
    mantissa = x * power_of_two(-twos)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    return twos * _LN_2 + ratio * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9)))))


@kernel_part
def log1p(x: Lanes) -> Lanes:
    """Return ln(1 + x) for x in [0, 1e37]. The second term restores what rounding took from the sum."""
    total = 1.0 + x
    return log(total) + (x - (total - 1.0)) / total


@kernel_part
def clip(x: Lanes, bound: float) -> Lanes:
    """Return x limited to [-bound, bound]."""
    return min(max(x, -bound), bound)


@kernel_part
def tanh(x: Lanes) -> Lanes:
    """Return tanh(x). Near zero the error is small absolutely, but not relatively."""
    return 1.0 - 2.0 / (1.0 + exp(2.0 * clip(x, _TANH_SATURATES)))


@kernel_part
def multiply(matrix: Floats32, strip: Floats32, out: Floats32) -> None:
    """`out = matrix[:, : len(strip)] @ strip`, where `strip` and `out` have one set of lanes a row.

    Four sums at a time hide the latency of each; eight would overflow AVX2's registers. Past the last row, that row
    is computed again.
    """
    last = len(matrix) - 1
    for row0 in range(0, len(matrix), 4):
        row1, row2, row3 = min(row0 + 1, last), min(row0 + 2, last), min(row0 + 3, last)
        sum0 = sum1 = sum2 = sum3 = spread(0.0)
        for term in range(len(strip)):
            lanes = load(strip, term, 0)
            sum0 += matrix[row0, term] * lanes
            sum1 += matrix[row1, term] * lanes
            sum2 += matrix[row2, term] * lanes
            sum3 += matrix[row3, term] * lanes
        store(out, row0, 0, sum0)
        store(out, row1, 0, sum1)
        store(out, row2, 0, sum2)
        store(out, row3, 0, sum3)
