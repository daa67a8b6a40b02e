"""How gains, powers and weights are scaled for a neural network.

Typical values come out near zero, because a perceptron learns badly from many inputs with a common offset.
"""

import math

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel_part
from tin_gym._numba.logarithm import log2
from tin_gym._support.types import Floats32

LOW, HIGH = -2.0, 6.0
BITS_PER_UNIT, GAIN_OFFSET = 20.0, 0.5


def box(*shape: int) -> spaces.Box:
    """The space of so many scaled values."""
    return spaces.Box(LOW, HIGH, shape, np.float32)


def bands_side_by_side(rows: Floats32, n_bands: int) -> Floats32:
    """From [envs * bands, K, n] to [envs, K, bands * n], where a link's row holds that of each band in turn."""
    if n_bands == 1:  # Reshaping would take a tenth of a small network's step.
        return rows
    by_band = rows.reshape(-1, n_bands, *rows.shape[1:])
    return by_band.swapaxes(1, 2).reshape(len(by_band), rows.shape[1], -1)


@kernel_part
def gain_feature(gain: float) -> float:
    """A linear gain as `log2(1 + gain) / 20 - 0.5`, which is 0 at about 30 dB."""
    return min(HIGH, log2(1.0 + gain) * (1.0 / BITS_PER_UNIT) - GAIN_OFFSET)


@kernel_part
def power_feature(share: float) -> float:
    """A share of full power, linear in dB from 0 at -100 dB or silence to 1 at full power."""
    return max(0.0, 1.0 + 0.1 * math.log10(share)) if share > 0.0 else 0.0


@kernel_part
def weight_feature(weight: float, scale: float) -> float:
    """A weight in a form that stays bounded however long a queue grows. It is 0 at a third of the scale."""
    return LOW + (HIGH - LOW) * weight / (weight + scale)
