"""Finding the gain matrices or positions in an array from its shape, and advising the user if that is ambiguous."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.io.advice import Settings, unsettled
from tin_gym.io.options import Options
from tin_gym.io.units import cross_gains

Shape = tuple[int, ...]

FLAT = {"flat-rows": "row", "flat-columns": "column"}  # The layouts with a flattened matrix in each row or column.
_ENTRY_HEADING = re.compile(r"[^\W\d][^\d]*(?:(\d)(\d)|(\d+)\D+(\d+))\D*")  # Such as g12 or h_1_2.
_SQUARE_ADVICE = "give a square K x K matrix, or N x K x K or K x K x N"
_SAMPLED_LINKS = 200
_FEWEST_DIRECT_GAINS = 8  # Fewer could stand out by chance.
_FEWEST_TO_ADVISE = 4
_LEAST_LOSS_DB = 25.0
_MOST_PATH_COLUMNS = 16


def matrix_size(shape: Shape) -> int:
    """Return K if the shape is [K, K], [N, K, K] or [K, K, N], and otherwise 0."""
    if len(shape) not in (2, 3) or 0 in shape:
        return 0
    return shape[1] if shape[0] == shape[1] or shape[-2] == shape[-1] else 0


def squeezed(shape: Shape) -> Shape:
    """Drop the axes of length 1, unless the shape is already that of matrices or of a stack of 1 x 1 matrices."""
    size = matrix_size(shape)
    if size > 1 or (size == 1 and len(shape) == 3):
        return shape
    return tuple(length for length in shape if length != 1)


def matrix_size_in_any_form(shape: Shape) -> int:
    """Return K as `matrix_size` does, but allow for axes of length 1 and for one axis that counts bands."""
    kept = squeezed(shape)
    without_one_axis = (kept[:axis] + kept[axis + 1 :] for axis in range(len(kept)))
    return matrix_size(kept) or max(map(matrix_size, without_one_axis), default=0)


def place_in_stack(index: np.ndarray) -> str:
    """Describe an index into [networks, K, K] for an error message, counting from 1."""
    return f"network {index[0] + 1}, row {index[1] + 1}, column {index[2] + 1}"


def as_matrices(values: np.ndarray, order: str, options: Options) -> tuple[np.ndarray, int, str]:
    """Rearrange an array as [networks * bands, K, K]. Also return the number of bands and the arrangement in words.

    `order` is "F" if the file's program flattens a matrix column by column, and "C" if row by row.
    """
    band_axis = options.band_axis
    if band_axis is None:
        matrices, words = _as_stack(values, order, options)
        return matrices, 1, words
    if values.ndim < 3 or not -values.ndim <= band_axis < values.ndim or not values.size:
        raise ValueError(f"band_axis={band_axis} does not fit shape {values.shape}; that needs bands and two axes of K")
    by_band = np.moveaxis(values, band_axis, 0)
    if options.layout not in FLAT and not matrix_size(squeezed(by_band.shape[1:]) or (1, 1)):
        raise ValueError(f"band_axis={band_axis} leaves no square matrices in shape {values.shape}; name another axis")
    stacks, wordings = zip(*(_as_stack(band, order, options) for band in by_band), strict=True)
    words = ", ".join(filter(None, (wordings[0], f"bands on axis {band_axis}")))
    return np.stack(stacks, axis=1).reshape(-1, *stacks[0].shape[1:]), len(by_band), words


def _as_stack(values: np.ndarray, order: str, options: Options) -> tuple[np.ndarray, str]:
    """Rearrange the array of one band as [networks, K, K], and describe its arrangement in words."""
    given = values.shape
    values = values.reshape(squeezed(given) or (1, 1))
    shape = values.shape
    if not values.size or not given:
        raise ValueError(f"the array has shape {given}; {_SQUARE_ADVICE}")
    if options.layout in FLAT and values.ndim < 3:
        return unflattened(values.reshape(given) if len(given) == 2 else np.atleast_2d(values), options.layout, order)
    if values.ndim == 2 and options.layout is None:
        refuse_node_numbers(values, range(1, shape[1] + 1))
    if values.ndim == 2 and matrix_size(shape):
        return values[None], ""
    if values.ndim == 2 and options.stack_axis == "first" and shape[0] % shape[1] == 0:
        return values.reshape(-1, shape[1], shape[1]), "matrices below one another"
    if values.ndim < 3:
        values = np.atleast_2d(values)
        return unflattened(values, flat_layout_of(values, order, options.layout is None, options.unit), order)
    if not matrix_size(shape):
        request = _SQUARE_ADVICE
        if matrix_size_in_any_form(shape):
            request = "if one axis counts bands, name it with band_axis="
        elif values.ndim == 3 and 4 in shape[1:]:
            request += ", or declare positions with layout="
        raise unsettled(f"the array has shape {given}", request, positions_candidate(values))
    fitting = [axis for axis, (rows, columns) in (("first", shape[1:]), ("last", shape[:2])) if rows == columns]
    if options.stack_axis is None and len(fitting) == 2 and shape[0] > 1:
        raise _ambiguous_axis(given)
    axis = options.stack_axis or fitting[0]
    if axis not in fitting:
        raise ValueError(f"stack_axis={axis!r} leaves no square matrices in shape {given}; use {fitting[0]!r}")
    return (values if axis == "first" else np.moveaxis(values, -1, 0)), f"networks on the {axis} axis"


def _ambiguous_axis(shape: Shape) -> ValueError:
    return ValueError(f"shape {shape} does not show which axis counts networks; pass stack_axis='first' or 'last'")


def unflattened(table: np.ndarray, layout: str, order: str) -> tuple[np.ndarray, str]:
    """Return the matrices [networks, K, K] that a table's rows or columns hold, and that arrangement in words."""
    lines = _flat_lines(table, layout)
    if lines is None:
        raise ValueError(
            f"layout={layout!r} needs K x K numbers in each {FLAT[layout]}, "
            f"and the numbers form {len(table)} rows of {table.shape[1]} columns"
        )
    size = math.isqrt(lines.shape[1])
    matrices = lines.reshape(-1, size, size)
    words = f"a network a {FLAT[layout]}, flattened {'column by column' if order == 'F' else 'row by row'}"
    if lines.size < table.size:
        words += ", after its number"
    return (matrices.swapaxes(1, 2) if order == "F" else matrices), words


def flat_layout_of(table: np.ndarray, order: str, may_choose: bool, unit: str | None = None) -> str:
    """Return the layout in `FLAT` of a table that is not square, or raise a ValueError that asks what it holds.

    A layout is chosen only if `may_choose` is set and it is the only reading in which the direct gains stand out.
    """
    n_rows, n_columns = table.shape
    readings = {
        layout: unflattened(table, layout, order)[0] for layout in FLAT if _flat_lines(table, layout) is not None
    }
    if n_rows > n_columns > 0 and n_rows % n_columns == 0:
        readings["stack"] = table.reshape(-1, n_columns, n_columns)
    likely = [layout for layout, matrices in readings.items() if direct_gains_stand_out(matrices, unit)]
    if may_choose and len(likely) == 1 and likely[0] in FLAT:
        return likely[0]

    candidates = {} if likely else positions_candidate(table)
    for layout, matrices in readings.items():
        if direct_gains_stand_out(matrices, unit, _FEWEST_TO_ADVISE if layout == "stack" else _FEWEST_DIRECT_GAINS):
            count, size, _ = matrices.shape
            if layout == "stack":
                candidates[f"they are {count} matrices below one another"] = {"stack_axis": "first"}
            else:
                candidates[f"each {FLAT[layout]} is a flattened {size} x {size} matrix"] = {"layout": layout}
    kinds = ["a gain matrix has a row and a column for each link"]
    kinds += ["matrices below one another need stack_axis="] * ("stack" in readings)
    kinds += ["flattened matrices need layout="] * bool(readings.keys() & FLAT)
    kinds += ["a table of one path a line needs a header or columns="] * (n_columns > 2)
    kinds += ["positions need the header tx_x, tx_y, rx_x, rx_y" + " or layout=" * (n_columns == 4)]
    finding = f"the numbers form {n_rows} rows of {n_columns} columns, which is not square"
    raise unsettled(finding, f"say what they are: {', '.join(kinds[:-1])}, and {kinds[-1]}", candidates)


def refuse_node_numbers(table: np.ndarray, column_numbers: Sequence[int]) -> None:
    """Refuse a table in which two neighbouring columns number the ends of paths, while another holds their levels.

    `column_numbers` gives each column's place in the file, from 1.
    """
    if not 2 < table.shape[1] <= _MOST_PATH_COLUMNS or len(table) < 2 or np.iscomplexobj(table):
        return
    table = table.astype(np.float64)
    is_whole = ((table >= 0) & (table == np.floor(table))).all(axis=0)
    like_levels = table < 0, table >= _LEAST_LOSS_DB, (table > 0) & (table < 1e-3)  # dBm, losses, or linear values.
    is_level = np.logical_or.reduce([like.all(axis=0) for like in like_levels])
    for first in np.flatnonzero(is_whole[:-1] & is_whole[1:]).tolist():
        ends = table[:, first : first + 2]
        n_names, n_in_both = len(np.unique(ends)), len(np.intersect1d(*ends.T))
        is_path_list = (ends[:, 0] != ends[:, 1]).all() or len(np.unique(ends, axis=0)) == len(ends)
        # In a matrix of whole decibels, all columns are levels alike.
        is_value = is_level if is_level.any() else (table > ends.max()).all(axis=0)
        has_value = is_value.any() and not is_value[first : first + 2].any()
        if has_value and is_path_list and n_names <= min(len(table), 2 * n_in_both):
            sender, receiver = column_numbers[first : first + 2]
            levels = [column_numbers[column] for column in np.flatnonzero(is_value).tolist()]
            columns = f"sender={sender},receiver={receiver},value={levels[0]}"
            raise unsettled(
                f"columns {sender} and {receiver} share a few whole numbers, like the nodes of a list of paths",
                "number its sender, receiver and value with columns=, or name another layout with layout=",
                {"they are senders and receivers in that order": {"columns": columns}} if len(levels) == 1 else None,
            )


def entries_named(heads: dict[int, str]) -> list[int]:
    """If the headings name every entry of a matrix, as g11, g12, ... do, return their columns in row-major order.

    `heads` maps each column to its heading. For any other headings the result is empty.
    """
    entries = []
    for column, head in heads.items():
        if match := _ENTRY_HEADING.fullmatch(head):
            entries.append((tuple(int(index) for index in match.groups() if index), column))
    entries.sort()
    size = math.isqrt(len(entries))
    if size < 2 or len(heads) - len(entries) >= size**2:
        return []
    complete = [list(itertools.product(range(first, first + size), repeat=2)) for first in (0, 1)]
    return [column for _, column in entries] if [index for index, _ in entries] in complete else []


def direct_gains_stand_out(matrices: np.ndarray, unit: str | None = None, fewest: int = _FEWEST_DIRECT_GAINS) -> bool:
    """Return whether 90% of the diagonal lies above its matrix's other entries or, if these may be losses, below."""
    size = matrices.shape[1]
    sample = matrices[: max(1, _SAMPLED_LINKS // size)]
    sample = np.abs(sample) if np.iscomplexobj(sample) else sample
    direct = sample.diagonal(axis1=1, axis2=2)
    if size < 2 or direct.size < fewest:
        return False
    usual = np.median(cross_gains(sample), axis=1, keepdims=True)
    may_be_losses = unit == "path-loss" or (unit is None and sample.min() >= _LEAST_LOSS_DB)
    are_gains = unit != "path-loss" and (direct > usual).mean() >= 0.9
    return bool(are_gains or (may_be_losses and (direct < usual).mean() >= 0.9))


def positions_candidate(values: np.ndarray) -> dict[str, Settings]:
    """Return the option for positions as a candidate, if the table or the first of a stack looks like them."""
    tables = [values[0], values[..., 0]] if values.ndim == 3 else [values]
    if any(table.shape[1:] == (4,) and looks_like_positions(table, 0.5) for table in tables):
        return {"they are positions as tx_x, tx_y, rx_x, rx_y": {"layout": "positions"}}
    return {}


def looks_like_positions(table: np.ndarray, share: float = 1.0) -> bool:
    """Return whether, read as tx_x, tx_y, rx_x, rx_y, this share of the links is far shorter than the cross paths."""
    if np.iscomplexobj(table) or len(table) < 2 or not np.isfinite(table).all():
        return False
    tx, rx = np.split(table[:_SAMPLED_LINKS].astype(np.float64), 2, axis=1)
    distances = np.linalg.norm(tx[:, None] - rx, axis=2)
    return bool(np.quantile(distances.diagonal(), share) < 0.5 * np.median(cross_gains(distances)))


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


def _flat_lines(table: np.ndarray, layout: str) -> np.ndarray | None:
    """Return the table's rows or columns as [networks, K * K], or None if they do not have a square length."""
    lines = table if layout == "flat-rows" else table.T
    if len(lines) > 1 and _is_flat_matrix(lines.shape[1] - 1):
        first = lines[:, 0]
        if first[0] in (0, 1) and (np.diff(first) == 1).all():  # The first entry only numbers the networks.
            return lines[:, 1:]
    return lines if lines.size and _is_flat_matrix(lines.shape[1]) else None


def _is_flat_matrix(length: int) -> bool:
    return length >= 4 and math.isqrt(length) ** 2 == length
