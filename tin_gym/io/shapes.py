"""Finding the gain matrices or positions in an array from its shape and the options."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.io.options import Options

FLAT = {"flat-rows": "row", "flat-columns": "column"}  # The layouts with a flattened matrix in each row or column.
OTHER_LAYOUTS = (
    "a flattened matrix in each line needs layout='flat-rows' or 'flat-columns', one path a line needs a header such "
    "as src, dst, rssi or layout='paths', and positions need the header tx_x, tx_y, rx_x, rx_y or layout='positions'"
)


def place_in_stack(index: np.ndarray) -> str:
    """Describe an index into [matrices, K, K] for an error message, counting from 1."""
    return f"matrix {index[0] + 1}, row {index[1] + 1}, column {index[2] + 1}"


class Matrices(NamedTuple):
    """Square matrices as a file holds them, before their unit and orientation are settled."""

    values: np.ndarray  #: Real or complex, [networks * bands, K, K].
    title: str  #: The text above them, or their variable's name.
    n_bands: int = 1
    locate: Callable[[np.ndarray], str] = place_in_stack  #: Says where in the file an index of the values is.
    rows: str | None = None  #: "tx" or "rx", if the labels show which of them the rows are.
    names: tuple[str, ...] = ()  #: The labels of the links or nodes, if there are any.


def as_matrices(values: np.ndarray, order: str, name: str, options: Options) -> Matrices:
    """Arrange a variable's array. `order` is "F" if the file's program flattens column by column, and else "C"."""
    if (axis := options.band_axis) is None:
        return Matrices(_as_stack(values, order, options), name)
    if values.ndim < 3 or not -values.ndim <= axis < values.ndim or not values.size:
        raise ValueError(f"band_axis={axis} does not fit shape {values.shape}; that needs bands and two axes of K")
    stacks = np.stack([_as_stack(band, order, options) for band in np.moveaxis(values, axis, 0)], axis=1)
    return Matrices(stacks.reshape(-1, *stacks.shape[2:]), name, stacks.shape[1])


def _as_stack(values: np.ndarray, order: str, options: Options) -> np.ndarray:
    """Arrange the array of one band as [networks, K, K]."""
    if options.layout in FLAT and values.ndim < 3:
        return unflattened(np.atleast_2d(values), options.layout, order)
    if values.size == max(values.shape, default=1) and values.ndim != 2 and values.shape.count(1) > 1:
        return values.reshape(-1, 1, 1)
    stack = np.atleast_2d(values.squeeze())
    stack = stack[None] if stack.ndim == 2 else stack
    sides = {"first": stack.shape[1:], "last": stack.shape[:2]}
    fitting = [axis for axis, (rows, columns, *_) in sides.items() if rows == columns and stack.ndim == 3]
    if not fitting or not stack.size or (len(stack) == 1 and "first" not in fitting):
        advice = "if one axis counts bands, name it with band_axis=" if stack.ndim > 3 else OTHER_LAYOUTS
        raise ValueError(f"the array has shape {values.shape}, and not K x K, N x K x K or K x K x N; {advice}")
    if options.stack_axis is None and len(fitting) == 2 and len(stack) > 1:
        raise _ambiguous_axis(values.shape)
    if len(stack) > 1 and options.stack_axis not in (None, *fitting):
        raise ValueError(f"stack_axis={options.stack_axis!r} leaves no square matrices in shape {values.shape}")
    return np.moveaxis(stack, -1, 0) if len(stack) > 1 and (options.stack_axis or fitting[0]) == "last" else stack


def _ambiguous_axis(shape: tuple[int, ...]) -> ValueError:
    return ValueError(f"shape {shape} does not show which axis counts networks; pass stack_axis='first' or 'last'")


def unflattened(table: np.ndarray, layout: str, order: str) -> np.ndarray:
    """Return the matrices [networks, K, K] that a table's rows or columns hold."""
    lines = table if layout == "flat-rows" else table.T
    size = math.isqrt(lines.shape[1])
    if size**2 != lines.shape[1] or not lines.size:
        raise ValueError(f"layout={layout!r} needs K x K numbers in each {FLAT[layout]}, and not {lines.shape[1]}")
    matrices = lines.reshape(-1, size, size)
    return matrices.swapaxes(1, 2) if order == "F" else matrices


def as_positions(values: np.ndarray, stack_axis: str | None) -> list[Floats]:
    """Read rows of tx_x, tx_y, rx_x, rx_y, or a stack of such tables, as an array [(tx, rx), K, (x, y)] per network."""
    shape = values.shape
    if values.size == 4 or shape[1:] == (2, 2):
        values = values.reshape(-1, 4)
    if values.ndim == 3:
        if stack_axis is None and shape[1:] == (4, 4):
            raise _ambiguous_axis(shape)
        if stack_axis == "last" or (stack_axis is None and shape[1] == 4):
            values = np.moveaxis(values, -1, 0)
    if values.ndim not in (2, 3) or values.shape[-1] != 4 or not values.size or np.iscomplexobj(values):
        raise ValueError(f"positions need a row of tx_x, tx_y, rx_x, rx_y for each link, and the shape is {shape}")
    return list(values.astype(np.float64).reshape(-1, values.shape[-2], 2, 2).swapaxes(1, 2))
