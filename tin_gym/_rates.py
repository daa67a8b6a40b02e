"""Compiled rate formulas, shared by `Network`, the simulator and the policies."""

import math

from tin_gym._compile import inline_kernel, kernel
from tin_gym._types import Floats

RATE_MODELS = ("shannon", "gdof")
LOG2_E = 1.0 / math.log(2.0)


@inline_kernel
def capacity(sinr: float) -> float:
    """log2(1 + sinr), by the slower log1p only where the sum would lose digits."""
    return math.log2(1.0 + sinr) if sinr > 0.25 else math.log1p(sinr) * LOG2_E


@inline_kernel
def fill_interference(gain: Floats, power: Floats, out: Floats) -> None:
    """Interference plus noise at each receiver. The signal is never added, so no digits cancel."""
    n_links = len(power)
    for rx in range(n_links):
        out[rx] = 1.0
    for tx in range(n_links):
        share = power[tx]
        for rx in range(n_links):
            out[rx] += gain[tx, rx] * share if rx != tx else 0.0


@kernel
def fill_shannon_rates(gain: Floats, power: Floats, gap: float, out: Floats) -> None:
    fill_interference(gain, power, out)
    for link in range(len(power)):
        signal = gain[link, link] * power[link]
        out[link] = capacity(signal / (gap * out[link])) if signal > 0.0 else 0.0


@kernel
def fill_gdof_rates(gain: Floats, power: Floats, out: Floats) -> None:
    """The GDoF times log2(P), which does not depend on P."""
    n_links = len(power)
    out[:] = 1.0
    for tx in range(n_links):
        for rx in range(n_links):
            if rx != tx:
                out[rx] = max(out[rx], gain[tx, rx] * power[tx])
    for link in range(n_links):
        out[link] = math.log2(max(1.0, gain[link, link] * power[link] / out[link]))
