"""A logarithm without branches or calls, so that a kernel's loop over it uses vector instructions."""

import math

import numpy as np

from tin_gym._numba.compile import fused_kernel

_MANTISSA_BITS = np.uint64(52)
_ONE, _ROOT_HALF, _TWO_TO_52 = (np.float64(value).view(np.uint64) for value in (1.0, math.sqrt(0.5), 2.0**52))
_SERIES = tuple(2.0 / (math.log(2.0) * power) for power in range(19, 0, -2))


@fused_kernel
def log2(value: float) -> float:
    """Return log2 to within a few roundings, for a positive number that is neither subnormal nor infinite."""
    # value = m * 2^e with m within a factor sqrt(2) of 1, and log(m) = 2 atanh((m - 1) / (m + 1)).
    bits = np.float64(value).view(np.uint64)
    biased_exponent = (bits + (_ONE - _ROOT_HALF)) >> _MANTISSA_BITS
    mantissa = np.uint64(bits + _ONE - (biased_exponent << _MANTISSA_BITS)).view(np.float64)
    exponent = np.uint64(biased_exponent | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023.0)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square, c = ratio * ratio, _SERIES
    # Horner's rule is written out, because a loop here would keep the caller's loop from using vector instructions.
    tail = (((c[0] * square + c[1]) * square + c[2]) * square + c[3]) * square + c[4]
    total = ((((tail * square + c[5]) * square + c[6]) * square + c[7]) * square + c[8]) * square + c[9]
    return exponent + ratio * total
