"""Finding the gain matrices in a table that may also hold titles, labels and notes."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tin_gym.io import shapes
from tin_gym.io.advice import doubt
from tin_gym.io.cells import Grid, Line, filled_columns
from tin_gym.io.labels import aligned, label_text, link_of, row_end
from tin_gym.io.numbers import GAPS, Cell
from tin_gym.io.options import Options


class Matrices(NamedTuple):
    """Square matrices as a file holds them, before their unit and orientation are settled.

    Attributes:
        values: The real or complex values, [matrices, K, K].
        locate: A function that describes where in the file an index of the values is.
        rows: "tx" or "rx" if the labels show which of them the rows are, and otherwise None.
        headings: The titles or the variable's name, which may mention a unit.
        arrangement: How the matrices were stacked or flattened, in words, where that needs saying.
        names: The labels of the first matrix's rows, or else of its columns, if it has any.
        heads: The labels of its columns, in the same order.
        has_row_labels: Whether `names` are the rows' own.
        unused: What to call each column or row of the file that was not read.
    """

    values: np.ndarray
    locate: Callable[[np.ndarray], str]
    rows: str | None
    headings: str
    arrangement: str = ""
    names: tuple[str, ...] = ()
    heads: tuple[str, ...] = ()
    has_row_labels: bool = False
    unused: tuple[str, ...] = ()


class _Body(NamedTuple):
    """The lines and columns of a grid that hold the gains, and the line and the column that label them."""

    data: list[Line]
    columns: list[int]
    header: Line | None
    name_column: int | None


def find_numbers(grid: Grid) -> np.ndarray:
    """Return the table's numbers as [lines, columns], without text columns or a first line that counts the columns."""
    return grid.numbers_in(*_numeric_cells(grid))


def unused_text(grid: Grid) -> tuple[str, ...]:
    """Return what to call the columns and rows that `find_numbers` leaves out."""
    return _unused(grid, *_numeric_cells(grid), None)


def _numeric_cells(grid: Grid) -> tuple[list[Line], list[int]]:
    data = _data_lines(grid)
    columns = [c for c in range(max(map(len, data))) if not all(isinstance(line[c], str) for line in data)]
    top = [cell for cell in data[0] if not isinstance(cell, str)]
    return data[1:] if len(data) > 1 and len(top) > 2 and _counts_up(top) else data, columns


def _unused(grid: Grid, data: list[Line], used: Sequence[int | None], header: Line | None) -> tuple[str, ...]:
    """Name the other columns that the data fill, and the other rows with numbers below the first of the data."""
    heads = header or Line(0, ())
    columns = sorted(set(filled_columns(data)).difference(used))
    names = [f"column {grid.column_numbers[c]}" + (f" ({heads[c]!r})" if heads[c] != "" else "") for c in columns]
    taken = {line.number for line in data}
    others = (line for line in grid.lines if line.number > data[0].number and line.number not in taken)
    return (*names, *(f"row {line.number}" for line in others if line.n_numbers and not line.repeats(heads)))


def find_matrices(grid: Grid, stacked: bool, options: Options) -> Matrices:
    """Find one matrix, several below one another, or a flattened one in each line or column.

    Matrices below one another need lines between them or repeating labels, unless `stacked` is set.
    """
    layout = options.layout
    if layout in shapes.FLAT:
        return _flattened(grid, *_numeric_cells(grid), layout, None)
    data, columns, header, name_column = _find_body(grid, options.labels)
    size = len(columns)
    heads = [header[column] for column in columns] if header else []
    names = [line[name_column] for line in data] if name_column is not None else []
    # Labels such as ap11 and ap12 that the rows have too are those of links.
    if layout is None and (named := _entry_columns(header, columns)) and not set(heads) <= set(names):
        return _flattened(grid, data, named, "flat-rows", header)

    values = grid.numbers_in(data, columns)
    if layout is None and options.labels is None:
        # A first column that counts up was taken for labels, and may as well be the senders.
        numbered = [name_column, *columns] if name_column is not None and all(map(_is_whole, names)) else columns
        numbers = values if numbered is columns else grid.numbers_in(data, numbered)
        shapes.refuse_node_numbers(numbers, [grid.column_numbers[column] for column in numbered])
    divides = bool(size and data) and len(data) % size == 0
    if not divides:
        _refuse_mistyped_line(grid, data, columns, header)
        _refuse_extra_labels(names, heads)
    if not (divides and (stacked or _shows_blocks(data, names, size))):
        numbers = find_numbers(grid) if size else values
        layout = shapes.flat_layout_of(numbers, "C", layout is None and not stacked, options.unit)
        return _flattened(grid, *_numeric_cells(grid), layout, header)

    matrices = values.reshape(-1, size, size)
    if options.is_of_nodes and not heads:
        _check_blank_nodes(grid, data[size - 1], columns[-1], matrices[0])
    row_orders = np.arange(len(data)).reshape(-1, size)
    column_orders = np.tile(np.arange(size), (len(matrices), 1))
    if names and heads:
        for block in range(len(matrices)):
            rows, column_orders[block] = aligned(names[block * size : (block + 1) * size], heads)
            row_orders[block] = row_orders[block, rows]
            matrices[block] = matrices[block][np.ix_(rows, column_orders[block])]
    line_numbers = np.array([line.number for line in data])[row_orders]
    column_numbers = np.take(grid.column_numbers, columns)[column_orders]

    def locate(index: np.ndarray) -> str:
        return f"row {line_numbers[index[0], index[1]]}, column {column_numbers[index[0], index[2]]}"

    corner = header[name_column] if header and name_column is not None else ""
    column_labels = tuple(label_text(heads[column]) for column in column_orders[0]) if heads else ()
    return Matrices(
        matrices,
        locate,
        row_end(names, heads, corner),
        _headings(grid, data[0], heads),
        names=tuple(label_text(names[row]) for row in row_orders[0]) if names else column_labels,
        heads=column_labels,
        has_row_labels=bool(names),
        unused=_unused(grid, data, [name_column, *columns], header),
    )


def with_gaps_as_nan(grid: Grid) -> Grid:
    """Replace missing values by NaN. A matrix between nodes leaves its diagonal and its unheard pairs blank."""
    body = [line for line in grid.lines if line.n_numbers]
    width = len(grid.column_numbers)
    is_header = set(itertools.islice(body[0], 1, None)) == {line[0] for line in body[1:width]}
    lines = []
    nodes: set[str] = set()
    for line in grid.lines:
        if line.n_numbers:
            is_row = not (is_header and line is body[0])
        elif len(words := [cell for cell in line.texts if cell.lower() not in GAPS]) > 1:
            is_row = False
            nodes = set(map(link_of, line.texts[len(line) == width :])) - {""}  # A header's corner is no node.
        elif words:
            is_row = link_of(words[0]) in nodes  # This is a node that nothing was measured of, and not a title.
        else:
            is_row = len(line) == width and any(cell.strip("-") for cell in line.texts)  # Dashes alone are a rule.
        if is_row:
            line = Line.of(line.number, [math.nan if str(line[c]).lower() in GAPS else line[c] for c in range(width)])
        lines.append(line)
    return grid._replace(lines=lines)


def _check_blank_nodes(grid: Grid, last_line: Line, last_column: int, matrix: np.ndarray) -> None:
    """Refuse or warn if a matrix between nodes that has no header may have lost a node's blank row or column."""
    advice = "label the rows and the columns, or write nan in the blank cells"
    empty = sorted(set(range(1, grid.column_numbers[last_column])).difference(grid.column_numbers))
    is_measured = np.nan_to_num(matrix.diagonal()) != 0
    has_values_on_diagonal = is_measured.any() and (matrix.diagonal() != matrix[0, 0]).any()
    if (empty or last_line.number > len(matrix)) and has_values_on_diagonal and np.isnan(matrix).any():
        finding = f"without its blank rows and columns, the matrix has paths from nodes to themselves; {advice}"
        above = np.triu_indices(len(matrix), 1)
        if np.isnan(matrix[above]).all() or np.isnan(matrix.T[above]).all():  # A triangle always loses a node.
            raise ValueError(finding)
        doubt(finding)
    elif empty:
        doubt(f"column {empty[0]} is empty, and does not count as a node; if it is one, {advice}")


def _shows_blocks(data: list[Line], names: list[Cell], size: int) -> bool:
    """Return whether each run of `size` lines is set apart from the next, or has the same labels."""
    is_set_apart = all(data[n].number > data[n - 1].number + 1 for n in range(size, len(data), size))
    return is_set_apart or (bool(names) and names[size:] == names[:-size])


def _entry_columns(header: Line | None, columns: list[int]) -> list[int]:
    """Return the columns in row-major order if their headings are like g11, g12, ..., and otherwise none."""
    return shapes.entries_named({column: str(header[column]) for column in columns}) if header else []


def _flattened(grid: Grid, data: list[Line], columns: list[int], layout: str, header: Line | None) -> Matrices:
    """Read a matrix from each line or column. Labels such as g21 say where in the matrix their entries belong."""
    lines = data
    if layout == "flat-rows":
        columns = _entry_columns(header or _header_above(grid, data[0], columns), columns) or columns
    elif named := shapes.entries_named({place: str(line[0]) for place, line in enumerate(data)}):
        lines = [data[place] for place in named]
    values, words = shapes.unflattened(grid.numbers_in(lines, columns), layout, "C")
    headings = _headings(grid, _data_lines(grid)[0], list(header or ()))
    return Matrices(values, shapes.place_in_stack, None, headings, words, unused=_unused(grid, data, columns, header))


def _headings(grid: Grid, first: Line, heads: list[Cell]) -> str:
    """Join the text above the first line of numbers, to be searched for a unit."""
    above = (cell for line in grid.above(first) for cell in line)
    labels = set(heads)  # A link may be called Alpha, so of the labels only a bracketed unit counts.
    return " ".join(re.sub(r"^[^(\[]*", "", str(cell)) if cell in labels else str(cell) for cell in above)


def _data_lines(grid: Grid) -> list[Line]:
    widest = max(line.n_numbers for line in grid.lines)
    data = [line for line in grid.lines if _is_data(line, widest)]
    if not data:
        raise ValueError(
            "no line is mostly numbers; give a square matrix, positions under tx_x, tx_y, rx_x, rx_y, "
            "or a path a line under sender, receiver, rssi"
        )
    return data


def _find_body(grid: Grid, labels: bool | None) -> _Body:
    data = _data_lines(grid)
    columns = _without_notes(data)
    has_header, has_names = _find_labels(data, columns, labels)
    name_column = columns.pop(0) if has_names else None
    if has_header:
        return _Body([line for line in data[1:] if not line.repeats(data[0])], columns, data[0], name_column)
    return _Body(data, columns, _header_above(grid, data[0], columns), name_column)


def _refuse_mistyped_line(grid: Grid, data: list[Line], columns: list[int], header: Line | None) -> None:
    """Name a cell of a line that was skipped as text, which is the likeliest reason why a matrix is not square."""
    if not data or len(data) >= 2 * len(columns):
        return
    taken = {line.number for line in data}
    for line in grid.lines:
        if data[0].number < line.number and line.number not in taken and not (header and line.repeats(header)):
            grid.number_at(line, next((c for c in columns if isinstance(line[c], str)), 0))


def _refuse_extra_labels(names: list[Cell], heads: list[Cell]) -> None:
    """Name the rows or columns that keep a labelled matrix from being square."""
    for kind, more, other, fewer in (("row", names, "column", heads), ("column", heads, "row", names)):
        links = set(map(link_of, fewer))
        extra = [label_text(label) for label in more if link_of(label) not in links]
        if 0 < len(extra) == len(more) - len(fewer) < len(fewer):
            raise ValueError(
                f"the matrix is not square, as the {kind} {extra[0]!r} has no {other}; "
                f"delete it if it is a summary or a note, or else add its {other}"
            )


def _is_data(line: Line, widest: int) -> bool:
    """Return whether the line is mostly numbers, with at least half as many as the `widest`, and is no comment."""
    if not line.others:
        return len(line) > (widest - 1) // 2
    first = next(cell for cell in line if cell != "")
    is_comment = isinstance(first, str) and re.match(r"[#%](?!\d+$|[A-Z/0]+[!?]?$)", first) is not None
    return not is_comment and line.n_numbers > (widest - 1) // 2 and line.n_numbers >= sum(map(bool, line.texts))


def _without_notes(data: list[Line]) -> list[int]:
    """Return the columns in use. If those with numbers form square matrices, the columns of text are left out.

    Only one that labels the lines is then kept, and it is moved to the front.
    """
    columns = filled_columns(data)
    texts = [c for c in columns if all(isinstance(line[c], str) for line in data)]
    numeric = sorted(set(columns).difference(texts))
    if len(data) % len(numeric) or (len(numeric) == 1 and len(data) > 1):
        return columns
    naming = [c for c in texts if c == columns[0] or len({"", *(line[c] for line in data)}) > len(data)]
    return naming[:1] + numeric


def _header_above(grid: Grid, first: Line, columns: list[int]) -> Line | None:
    """Return the line just above the numbers, if it has a heading for each of the columns."""
    above = grid.above(first)
    if not above:
        return None
    line = above[-1]
    if columns and columns[0] > 0 and line[columns[-1]] == "" and line[columns[0] - 1] != "":
        line = Line.of(line.number, ["", *line])  # R writes no corner cell.
    return line if all(line[column] != "" for column in columns) else None


def _counts_up(cells: Sequence[Cell]) -> bool:
    return any(cells == list(range(start, start + len(cells))) for start in (0, 1))


def _find_labels(data: list[Line], columns: list[int], labels: bool | None) -> tuple[bool, bool]:
    """Return whether the first line of numbers is really a header, and whether the first column holds labels."""
    size = len(columns)
    top = [data[0][column] for column in columns]
    side = [line[columns[0]] for line in data]
    if labels is False or size == 1:
        return False, False
    side_is_text = all(isinstance(cell, str) for cell in side)
    if len(data) >= size and isinstance(top[0], str) and all(map(_is_whole, top[1:])):
        both_count_up = _counts_up(top[1:]) and (side_is_text or _counts_up(side[1:size]))
        if both_count_up or set(top[1:]) == set(side[1:size]):
            return True, True
    if side_is_text:
        return False, True

    # If all cells are numbers, the shape shows where labels could be, and they are likely if they count up.
    if len(data) == size:
        found = True, True
        likely = size > 2 and top[0] == 0 and _counts_up(top[1:]) and top[1:] == side[1:]
    elif len(data) == size + 1:
        found = True, False
        likely = _counts_up(top)
    else:
        found = False, True
        block = side[: size - 1]
        likely = _counts_up(block) and side == block * (len(side) // len(block))
    if labels:
        return found
    if likely and (all(found) or all(_is_whole(line[column]) for line in data for column in columns)):
        raise ValueError("the first row or column may be link numbers or gains; pass labels=True or labels=False")
    return found if likely else (False, False)


def _is_whole(cell: Cell) -> bool:
    return isinstance(cell, float) and cell.is_integer()
