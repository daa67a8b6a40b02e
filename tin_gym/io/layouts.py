"""Deciding whether a file's numbers are gain matrices, positions or measured paths, and reading them as such."""

import functools
import re
from pathlib import Path

import numpy as np

from tin_gym._support import limits
from tin_gym.io import arrays, saved, shapes
from tin_gym.io.advice import unsettled
from tin_gym.io.cells import read_grid
from tin_gym.io.headings import names_places
from tin_gym.io.matrix_table import Matrices, find_matrices, find_numbers, unused_text, with_gaps_as_nan
from tin_gym.io.options import Options
from tin_gym.io.path_columns import find_columns, may_be_headless
from tin_gym.io.path_table import looks_like_paths, read_paths
from tin_gym.io.position_table import find_positions
from tin_gym.io.readings import Reading, from_matrices, from_paths, from_positions, with_unused
from tin_gym.io.rows import Table, array_table, sheet_table, text_table
from tin_gym.io.summaries import without_summaries
from tin_gym.io.variables import Variable, Variables, choose_variable
from tin_gym.network import Network

# The names of arrays of coordinates, such as tx_pos, pos_rx or run.receivers.
_POSITION_NAMES = [
    re.compile(rf"(.*\.)?((pos|loc)[a-z]*_?)?({end})s?_?((pos|loc|coord|xy)[a-z]*)?(_m)?")
    for end in ("tx|transmitters?", "rx|receivers?")
]


def read_table_file(file: Path, kind: str, options: Options) -> Reading:
    """Read a text file or a workbook. Measured paths are tried first, then positions, and then matrices."""
    options.refuse("variable" if kind == "xlsx" else "variable sheet", f"a {kind} file")
    table = sheet_table(file, options.sheet) if kind == "xlsx" else text_table(file)
    if reading := _read_paths(table, options):
        return reading
    grid = read_grid(table, options.decimal)
    source = grid.description
    if options.layout in (None, "positions") and (found := find_positions(grid, options.layout == "positions")):
        options.refuse("stack_axis", "a table of positions")
        positions, unused = found
        return with_unused(from_positions(positions, options, source), unused)
    grid, summaries = without_summaries(grid)
    if options.stack_axis == "last":
        raise ValueError("stack_axis='last' does not fit a table; put the matrices below one another")
    if options.layout == "positions":
        reading = from_positions(shapes.as_positions(find_numbers(grid), None), options, source)
        return with_unused(reading, [*summaries, *unused_text(grid)])
    if options.band_axis not in (None, 0):
        raise ValueError("a table's bands are matrices below one another; pass band_axis='first'")
    if options.is_of_nodes:
        grid = with_gaps_as_nan(grid)
    has_bands = options.band_axis == 0
    matrices = find_matrices(grid, has_bands or options.stack_axis == "first", options)
    del grid  # This frees its memory before the networks are made.
    reading = from_matrices(matrices, len(matrices.values) if has_bands else 1, options, source)
    return with_unused(reading, [*summaries, *matrices.unused])


def read_array_file(file: Path, kind: str, options: Options) -> Reading:
    """Read a NumPy, MATLAB, Octave or HDF5 file, loading only the variables that hold the networks."""
    options.refuse("sheet" if kind == "Octave text" else "sheet decimal labels", f"a {kind} file")
    with arrays.read_variables(file, kind, options.variable) as variables:
        if saved.HEADER in variables and kind == "NumPy":
            return with_unused(_read_saved(file, variables, options), [])
        if ends := _position_variables(variables, options):
            joined = np.concatenate([arrays.load_variable(end, kind)[0] for end in ends.values()], axis=-1)
            reading = from_positions(shapes.as_positions(joined, "first"), options, f"{kind}, {' and '.join(ends)}")
            return with_unused(reading, [repr(name) for name in variables if name not in ends])
        any_shape = options.layout not in (None, "matrices")
        name, variable = choose_variable(variables, options.variable, options.band_axis is not None, any_shape)
        parts = arrays.load_variable(variable, kind)
    if options.variable is None and options.layout is None and names_places(name.rpartition(".")[2]):
        raise unsettled(
            f"the variable {name!r} {variable} is named like positions or distances, not gains",
            "positions need tx_x, tx_y, rx_x, rx_y for each link, and gains must be chosen with variable=",
            shapes.positions_candidate(parts[0]),
        )
    loaded = set(map(id, variable.parts))  # A pattern joins the arrays of several variables.
    unused = [
        other for other, one in variables.items() if not isinstance(one, Variable) or id(one.parts[0]) not in loaded
    ]
    return with_unused(_read_variable(name, variable, parts, kind, options), [repr(other) for other in unused])


def _read_variable(name: str, variable: Variable, parts: list[np.ndarray], kind: str, options: Options) -> Reading:
    """Read the loaded arrays of a variable as positions, as measured paths or as gain matrices."""
    source = f"{kind}, variable {name!r}" if name else kind
    source += f", {variable}" if variable.is_list else f", shape {variable}"
    if options.layout == "positions":
        positions = [one for part in parts for one in shapes.as_positions(part, options.stack_axis)]
        return from_positions(positions, options, source)
    is_table = len(parts) == 1 and parts[0].ndim == 2 and not np.iscomplexobj(parts[0])
    may_be_paths = is_table and (options.layout == "paths" or options.columns or parts[0].shape[1] == 3)
    if may_be_paths and (reading := _read_paths(array_table(parts[0], source), options)):
        return reading
    if options.layout == "paths":
        raise ValueError(f"layout='paths' needs a row for each path, and the shape is {variable}")
    return _read_matrices(parts, variable, options, name, source)


def _read_paths(table: Table, options: Options) -> Reading | None:
    """Read a table with one measured path on each line. For any other table, return None."""
    if options.layout not in (None, "paths"):
        return None
    is_demanded = options.layout == "paths" or options.columns is not None
    columns = find_columns(table, options, is_demanded)
    # Three columns without a header may also be matrices of three links, so their values must confirm the guess.
    is_guess = columns is None and options.labels is None and may_be_headless(table)
    if is_guess:
        columns = find_columns(table, options, is_demanded=True)
    if columns is None:
        return None
    try:
        paths = read_paths(table, columns, options.decimal, with_times=options.time_step is not None)
    except ValueError as error:
        if is_guess and not isinstance(error, limits.TooLargeError):
            return None
        raise
    if is_guess and not looks_like_paths(paths):
        return None
    return from_paths(paths, columns, options, table._replace(delimiter=columns.delimiter).description)


def _read_matrices(parts: list[np.ndarray], variable: Variable, options: Options, name: str, source: str) -> Reading:
    """Read a variable's arrays as gain matrices. Arrays with the same links and bands are checked as one stack."""
    arranged = [shapes.as_matrices(part, variable.parts[0].order, options) for part in parts]
    stacks, band_counts, arrangements = zip(*arranged, strict=True)
    parts_by_size: dict[tuple[int, int], list[int]] = {}
    for part, stack in enumerate(stacks):
        parts_by_size.setdefault((stack.shape[1], band_counts[part]), []).append(part)

    numbered: list[tuple[int, Network]] = []
    for (_, n_bands), group in parts_by_size.items():
        part_of_network = np.repeat(group, [len(stacks[part]) // n_bands for part in group])
        values = stacks[group[0]] if len(group) == 1 else np.concatenate([stacks[part] for part in group])
        locate = functools.partial(_locate_in_arrays, part_of_network, n_bands, variable.is_list)
        reading = from_matrices(Matrices(values, locate, None, name, arrangements[0]), n_bands, options, source)
        if len(parts_by_size) == 1:
            return reading
        numbered += zip(np.resize(part_of_network, len(reading.networks)).tolist(), reading.networks, strict=True)
    numbered.sort(key=lambda pair: pair[0])
    return Reading(tuple(network for _, network in numbered), reading.facts)


def _locate_in_arrays(part_of_network: np.ndarray, n_bands: int, is_list: bool, index: np.ndarray) -> str:
    """Describe, for an error message, where in the file an entry of a stack of matrices came from."""
    network, band = divmod(index[0], n_bands)
    where = f"row {index[1] + 1}, column {index[2] + 1}"
    if n_bands > 1:
        where = f"band {band + 1}, {where}"
    if is_list:
        return f"array {part_of_network[network] + 1}, {where}"
    return f"network {network + 1}, {where}" if len(part_of_network) > 1 else where


def _read_saved(file: Path, variables: Variables, options: Options) -> Reading:
    harmless = {"rows": "tx", "unit": "linear"}
    others = [name for name, value in vars(options).items() if value != harmless.get(name)]
    options.refuse(" ".join(others), "networks that tin-gym saved with their conventions")
    networks = saved.saved_networks(file, arrays.saved_arrays(file, variables))
    return Reading(networks, {"Format": "networks saved by tin-gym"})


def _position_variables(variables: Variables, options: Options) -> dict[str, Variable]:
    """Return the arrays of the transmitters' and the receivers' (x, y) by name, if these are what should be read."""
    if options.variable is not None or options.layout not in (None, "positions"):
        return {}
    numeric = {name: one for name, one in variables.items() if isinstance(one, Variable)}
    coordinates = [name for name, one in numeric.items() if not one.is_list and one.parts[0].shape[-1:] == (2,)]
    ends = {}
    for pattern in _POSITION_NAMES:
        names = [name for name in coordinates if pattern.fullmatch(name.lower())]
        if len(names) != 1:
            return {}
        ends[names[0]] = numeric.pop(names[0])
    tx_shape, rx_shape = (end.parts[0].shape for end in ends.values())
    has_gains_too = any(one.n_links > 1 for one in numeric.values())
    return ends if tx_shape == rx_shape and (options.layout == "positions" or not has_gains_too) else {}
