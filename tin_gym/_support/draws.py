"""The numbers of a NumPy generator, drawn in kernels. Normal ones then take a third of the time.

Numba can take a generator itself, but Ctrl-C during such a call crashes the process. So kernels get its state. The
generator is O'Neill's PCG64 (2014), and its normal numbers come from Marsaglia and Tsang's ziggurat (2000).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Keys

_FACTOR_HIGH, _FACTOR_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_SIGNED_WIDTHS = np.concatenate([wi_double, -wi_double])


def drawing(rng: np.random.Generator, draw: Callable[..., Any], *arguments: Any) -> Any:
    """Call `draw(state, *arguments)`, and move the generator on by what that has drawn."""
    bits = rng.bit_generator if type(rng.bit_generator) is np.random.PCG64 else np.random.PCG64(rng.integers(2**63))
    whole: Any = bits.state
    state = np.array([*divmod(whole["state"]["state"], 2**64), *divmod(whole["state"]["inc"], 2**64)], np.uint64)
    result = draw(state, *arguments)
    whole["state"]["state"] = state.item(0) << 64 | state.item(1)
    bits.state = whole
    return result


@intrinsic
def _upper_half_of_product(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), values[0].type)

    return first(first, second), generate


@kernel_part
def _stepped(high: Any, low: Any, state: Keys) -> tuple[Any, Any, Any]:
    """The next two words of the state, and the random bits that follow from them."""
    next_low = low * _FACTOR_LOW + state[3]
    carried = _upper_half_of_product(low, _FACTOR_LOW) + np.uint64(next_low < state[3])
    high = high * _FACTOR_LOW + (low * _FACTOR_HIGH + state[2] + carried)
    mixed, turn = high ^ next_low, high >> np.uint64(58)
    return high, next_low, (mixed >> turn) | (mixed << ((np.uint64(64) - turn) & np.uint64(63)))


@kernel_part
def next_uniform(state: Keys, low: float, high: float) -> float:
    """What `Generator.uniform` would draw."""
    state[0], state[1], bits = _stepped(state[0], state[1], state)
    return low + (high - low) * (float(np.int64(bits >> np.uint64(11))) * 2.0**-53)


@kernel
def fill_normals(state: Keys, deviation: float, out: Floats) -> None:
    """What `Generator.normal` would draw around 0."""
    high, low, place = state[0], state[1], np.uint64(0)
    while place < np.uint64(len(out)):
        high, low, bits = _stepped(high, low, state)
        layer, size = bits & np.uint64(255), (np.int64(bits) >> 9) & (2**52 - 1)
        x = size * _SIGNED_WIDTHS[bits & np.uint64(511)]
        if size >= np.int64(ki_double[layer]):  # The point lies outside the layer's core.
            state[0], state[1] = high, low
            x = _beyond_the_core(state, layer, size, x)
            high, low = state[0], state[1]
            if math.isnan(x):
                continue
        out[place], place = deviation * x, place + np.uint64(1)
    state[0], state[1] = high, low


@kernel_part
def _beyond_the_core(state: Keys, layer: Any, size: Any, x: float) -> float:
    """NaN if the point is rejected."""
    if layer:
        return (
            x
            if next_uniform(state, fi_double[layer], fi_double[layer - np.uint64(1)]) < math.exp(-0.5 * x * x)
            else np.nan
        )
    while True:
        x = -ziggurat_nor_inv_r * math.log1p(-next_uniform(state, 0.0, 1.0))
        if -2.0 * math.log1p(-next_uniform(state, 0.0, 1.0)) > x * x:
            return float((ziggurat_nor_r + x) * (1 - ((size >> 7) & 2)))
