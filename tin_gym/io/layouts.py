"""Reading a file's numbers as gain matrices, positions or measured paths, as its headings or the options say."""

import re
from pathlib import Path

import numpy as np

from tin_gym.io import arrays, saved, shapes
from tin_gym.io.header import columns_for, find_header, lines_of, name_of
from tin_gym.io.headings import level_columns
from tin_gym.io.matrix_table import find_matrices
from tin_gym.io.options import Options
from tin_gym.io.other_networks import conflicts_in_pairs, from_channels, from_conflicts
from tin_gym.io.path_table import find_roles, read_paths
from tin_gym.io.position_table import coordinates_in, read_positions
from tin_gym.io.readings import Reading, described, from_matrices, from_paths, from_positions
from tin_gym.io.table import Table, array_table, sheet_table, text_table
from tin_gym.io.table_body import find_body
from tin_gym.io.variables import Variable, Variables, choose_variable, named_variable

# The names of arrays of coordinates, such as tx_pos, pos_rx or run.receivers.
_POSITION_NAMES = [
    re.compile(rf"(.*\.)?((pos|loc)[a-z]*_?)?({end})s?_?((pos|loc|coord|xy)[a-z]*)?(_m)?", re.IGNORECASE)
    for end in ("tx|transmitters?", "rx|receivers?")
]


def read_table_file(file: Path, kind: str, options: Options) -> Reading:
    """Read a text file or a workbook."""
    options.refuse("antenna_axis rates", "a table")
    options.refuse("variable sep encoding" if kind == "xlsx" else "variable sheet", f"a {kind} file")
    table = sheet_table(file, options.sheet) if kind == "xlsx" else text_table(file, options)
    if options.stack_axis == "last" or options.band_axis not in (None, 0):
        raise ValueError("a table's networks or bands are matrices below one another, so their axis is 'first'")

    if options.unit == "conflicts":
        body = find_body(table, options)
        is_list = options.layout == "paths"
        found = conflicts_in_pairs(body.table.numbers(options.decimal)) if is_list else find_matrices(body, options)
        return described(from_conflicts(found, options), table.description, body.unused)

    def n_known(heads: list[str]) -> int:
        """How many of a sender, a receiver and a signal level these headings name."""
        return sum(
            map(
                bool,
                [columns_for("sender", heads, options), columns_for("receiver", heads, options), level_columns(heads)],
            )
        )

    positions = find_header(table, lambda heads: len(coordinates_in(heads)) > 1)
    is_of_positions = options.layout == "positions" or (options.layout is None and options.scenario is not None)
    if positions and (is_of_positions or (options.layout is None and n_known(positions[0]) < 3)):
        options.refuse("stack_axis labels", "positions under a header")
        networks, unused = read_positions(*positions, options)
        return described(from_positions(networks, options), table.description, unused)
    if options.layout in (None, "paths"):
        by_name = any(not name.isdigit() for name in (options.columns or {}).values())
        fewest = 1 if by_name or options.layout == "paths" else 2
        header = find_header(table, lambda heads: n_known(heads) >= fewest and len({"", *heads}) > 3)
        if header or options.layout or options.columns:
            return _read_paths(*header or ([""] * len(table.column_numbers), lines_of(table)), options)
    if not table.is_number.any():
        first = table.cells[0, :4].tolist() if table.cells.size else "nothing"
        raise ValueError(f"no numbers were found, only {first}; check sep=, and that formulas have saved values")
    body = find_body(table, options)
    if options.layout == "positions":
        reading = from_positions(shapes.as_positions(body.table.numbers(options.decimal), None), options)
    else:
        reading = from_matrices(find_matrices(body, options), options)
    return described(reading, table.description, body.unused)


def _read_paths(heads: list[str], lines: Table, options: Options) -> Reading:
    width = 1 + max(column for column, head in enumerate(heads) if head or (lines.cells[:, column] != "").any())
    heads = heads[:width]
    places = find_roles(heads, options)
    columns = ", ".join(f"{role} {name_of(column, heads)}" for role, column in places.items())
    reading = from_paths(read_paths(heads, lines, places, options), heads[places["value"]], columns, options)
    unused = [name_of(column, heads) for column in range(width) if column not in places.values()]
    return described(reading, f"{lines.description}, one path a line", unused)


def read_array_file(file: Path, kind: str, options: Options) -> Reading:
    """Read a NumPy, MATLAB, Octave or HDF5 file, loading only the variables that hold the networks."""
    options.refuse("sheet decimal labels sep encoding", f"a {kind} file")
    with arrays.read_variables(file, kind) as variables:
        if saved.HEADER in variables and kind == "NumPy":
            given = [
                name for name, value in vars(options).items() if value != {"rows": "tx", "unit": "linear"}.get(name)
            ]
            options.refuse(" ".join(given), "networks that tin-gym saved with their conventions")
            networks = saved.saved_networks(file, arrays.saved_arrays(file, variables))
            return described(Reading(networks, {}), "networks saved by tin-gym", [])
        if ends := _position_variables(variables, options):
            joined = np.concatenate([arrays.load_variable(end, kind)[0] for end in ends.values()], axis=-1)
            reading = from_positions(shapes.as_positions(joined, "first"), options)
            return described(reading, f"{kind}, {' and '.join(ends)}", [repr(n) for n in variables if n not in ends])
        name, variable = choose_variable(variables, options)
        parts = arrays.load_variable(variable, kind)
        of_rates = None if options.rates is None else named_variable(variables, options.rates)[1]
        rates = None if of_rates is None else np.array(arrays.load_variable(of_rates, kind))
    source = f"{kind}, variable {name!r} {variable}" if name else f"{kind}, shape {variable}"
    if options.antenna_axis is not None:
        reading = _joined([from_channels(part, name, options) for part in parts])
    elif options.unit == "conflicts":
        order, is_list = variable.parts[0].order, options.layout == "paths"
        graphs = [
            conflicts_in_pairs(part) if is_list else shapes.as_matrices(part, order, name, options) for part in parts
        ]
        if len({graph.values.shape[1:] for graph in graphs}) > 1:
            raise ValueError(f"the graphs of {name!r} differ in size; choose one with variable=")
        stack = graphs[0]._replace(values=np.concatenate([graph.values for graph in graphs]))
        reading = from_conflicts(stack, options, None if rates is None else rates.squeeze())
    elif options.layout == "positions":
        reading = from_positions(
            [one for part in parts for one in shapes.as_positions(part, options.stack_axis)], options
        )
    elif options.layout == "paths" or options.columns:
        if len(parts) > 1 or parts[0].ndim != 2:
            raise ValueError(f"a table of paths has a row for each, and the shape is {variable}")
        reading = _read_paths([""] * parts[0].shape[1], array_table(parts[0], source), options)
    else:
        found = [shapes.as_matrices(part, variable.parts[0].order, name, options) for part in parts]
        if len({one.values.shape[1:] for one in found}) == 1 < len(found) and options.band_axis is None:
            found = [found[0]._replace(values=np.concatenate([one.values for one in found]))]  # They are judged as one.
        reading = _joined([from_matrices(one, options) for one in found])
    # A pattern joins the arrays of several variables.
    loaded = set(map(id, variable.parts + (of_rates.parts if of_rates else [])))
    unused = [
        repr(n) for n, one in variables.items() if not isinstance(one, Variable) or id(one.parts[0]) not in loaded
    ]
    return described(reading, source, unused)


def _joined(readings: list[Reading]) -> Reading:
    """All their networks, with the facts of the first."""
    return readings[0]._replace(networks=tuple(network for one in readings for network in one.networks))


def _position_variables(variables: Variables, options: Options) -> dict[str, Variable]:
    """Return the arrays of the transmitters' and the receivers' (x, y) by name, if these are what should be read."""
    numeric = {name: one for name, one in variables.items() if isinstance(one, Variable)}
    coordinates = [name for name, one in numeric.items() if len(one.parts) == 1 and one.parts[0].shape[-1:] == (2,)]
    names = [[name for name in coordinates if pattern.fullmatch(name)] for pattern in _POSITION_NAMES]
    if options.variable is not None or options.layout not in (None, "positions") or [*map(len, names)] != [1, 1]:
        return {}
    ends = {name: numeric.pop(name) for (name,) in names}
    return ends if options.layout == "positions" or not any(one.n_links > 1 for one in numeric.values()) else {}
