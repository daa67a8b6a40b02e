"""Checks on what a part returns. They run in every slot, so a kernel looks first and NumPy only explains a failure."""

import sys
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats

Memory = dict[str, np.ndarray]
_LARGEST = sys.float_info.max


def within(what: str, array: Floats, low: float = -_LARGEST, high: float = _LARGEST) -> Floats:
    """Return the array if every entry is in [low, high]. Otherwise, name the first that is not."""
    return array if _are_within(array.ravel(), low, high) else checks.in_range(what, array, low, high)


def checked_powers(what: str, power: Any, shape: tuple[int, ...]) -> Floats:
    """Shares of full power as a new [envs, bands, K] array. `shape` is the one in which users give them."""
    array = checks.real_array(what, power)
    if array.shape != shape:
        raise ValueError(f"{what} has shape {array.shape}; give {shape}")
    by_band = array.reshape(shape[0], -1, shape[-1]).copy()
    if not _are_shares(by_band):
        checks.link_powers(what, array, shape, len(shape) > 2)
    return by_band


def checked_memory(owner: str, memory: Any, n_envs: int, before: Memory | None = None) -> Memory:
    """A copy of a part's memory, if it is a dict of arrays with a row for each env, laid out as it was `before`."""
    arrays = {name: np.array(values) for name, values in memory.items()} if isinstance(memory, dict) else None
    if before is not None and arrays is not None and _shapes(arrays) == _shapes(before):
        return arrays
    if arrays is None or any(array.shape[:1] != (n_envs,) for array in arrays.values()):
        raise ValueError(f"the memory of {owner} must be a dict of arrays that have a row an env")
    if before is not None:
        raise ValueError(f"the memory of {owner} must keep the names and shapes that first_memory gave it")
    return arrays


def copied(arrays: Memory) -> Memory:
    """Copies, which a part may change without reaching the env's own state."""
    return {name: values.copy() for name, values in arrays.items()}


def _shapes(memory: Memory) -> dict[str, tuple[int, ...]]:
    return {name: values.shape for name, values in memory.items()}


@kernel
def _are_within(values: Floats, low: float, high: float) -> bool:
    n_inside = 0
    for place in range(len(values)):
        n_inside += (values[place] >= low) & (values[place] <= high)
    return n_inside == len(values)


@kernel
def _are_shares(power: Floats) -> bool:
    """Whether no power is negative or NaN, and no link's powers add up to more than 1."""
    n_wrong = 0
    for env in range(power.shape[0]):
        for link in range(power.shape[2]):
            total = 0.0
            for band in range(power.shape[1]):
                total += power[env, band, link]
                n_wrong += not power[env, band, link] >= 0.0
            n_wrong += total > 1.0
    return n_wrong == 0
