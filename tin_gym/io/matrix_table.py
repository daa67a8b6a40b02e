"""Finding the gain matrices in a grid, among titles, labels and notes."""

import re
from typing import NamedTuple

import numpy as np

from tin_gym.io.cells import Cell, Grid, Line

_ENDS = {"tx": r"tx|transmitters?|senders?|from", "rx": r"rx|receivers?|to"}


class Matrices(NamedTuple):
    values: np.ndarray  # [matrices, K, K], real or complex.
    places: np.ndarray  # [matrices, K, K, (row, column)] in the file.
    rows: str | None  # "tx" or "rx", if the labels say.
    headings: str


def find_matrices(grid: Grid, stacked: bool, labels: bool | None) -> Matrices:
    """One matrix, or several below one another. Those must be set apart, unless `stacked` vouches for them."""
    widest = max(line.n_numbers for line in grid.lines)
    data = [line for line in grid.lines if _is_data(line, widest)]
    if not data:
        raise ValueError("no line is mostly numbers; give a square matrix, or positions under tx_x, tx_y, rx_x, rx_y")
    columns = _without_notes(data)
    has_header, has_names = _find_labels(data, columns, labels)
    header = data[0] if has_header else _line_above(grid, data[0], columns[has_names:])
    data = [line for line in data if not has_header or line.cells != data[0].cells]
    name_column, columns = (columns[0], columns[1:]) if has_names else (None, columns)
    if header and {_end_named(header.cells[c], whole=True) for c in columns} >= {"tx", "rx"}:
        raise ValueError("the table lists one path a line; pivot it so that it has a row and a column for each link")

    values = np.array([[grid.number_at(line, column) for column in columns] for line in data])
    size = len(columns)
    if not size or not data or len(data) % size:
        for line in grid.lines:  # A line of numbers that was mistyped throughout is the likelier cause.
            if data and data[0].number < line.number and line not in data and line != header:
                grid.number_at(line, next((c for c in columns if isinstance(line.cells[c], str)), 0))
        raise ValueError(
            f"the numbers form {len(data)} rows of {size} columns; a gain matrix is square, "
            "and a table of positions needs the header tx_x, tx_y, rx_x, rx_y"
        )
    names = [line.cells[name_column] for line in data] if name_column is not None else []
    set_apart = all(data[n].number > data[n - 1].number + 1 for n in range(size, len(data), size))
    if not (stacked or set_apart or (names and names[size:] == names[:-size])):
        raise ValueError(
            f"the numbers form {len(data)} rows of {size} columns, which is not square; if they are "
            f"{len(data) // size} matrices below one another, pass stack_axis='first'"
        )

    heads = [header.cells[column] for column in columns] if header else []
    places = np.stack(np.broadcast_arrays([[line.number] for line in data], np.take(grid.column_numbers, columns)), -1)
    blocks = [_aligned(names[n : n + size], heads, n, size) for n in range(0, len(data), size)]
    corner = header.cells[name_column] if header and name_column is not None else ""
    above = [cell for line in grid.lines if line.number < data[0].number for cell in line.cells]
    # A link may be called Alpha, so of the labels only a bracketed unit counts.
    headings = " ".join(re.sub(r"^[^(\[]*", "", str(cell)) if cell in heads else str(cell) for cell in above)
    return Matrices(
        np.array([values[block] for block in blocks]),
        np.array([places[block] for block in blocks]),
        _row_end(names, heads, corner),
        headings,
    )


def _is_data(line: Line, widest: int) -> bool:
    first = next(cell for cell in line.cells if cell != "")
    is_comment = isinstance(first, str) and re.match(r"[#%](?!\d+$|[A-Z/0]+[!?]?$)", first) is not None
    n_words = sum(isinstance(cell, str) and cell != "" for cell in line.cells)
    return not is_comment and line.n_numbers > (widest - 1) // 2 and line.n_numbers >= n_words


def _without_notes(data: list[Line]) -> list[int]:
    """The columns in use. If those with numbers are square, a text column that names each line moves to the front."""
    columns = [c for c in range(len(data[0].cells)) if any(line.cells[c] != "" for line in data)]
    texts = [c for c in columns if all(isinstance(line.cells[c], str) for line in data)]
    numeric = [c for c in columns if c not in texts]
    if len(data) % len(numeric) or len(numeric) == 1 < len(data):
        return columns
    naming = [c for c in texts if c == columns[0] or len({"", *(line.cells[c] for line in data)}) > len(data)]
    return naming[:1] + numeric


def _line_above(grid: Grid, first: Line, columns: list[int]) -> Line | None:
    above = [line for line in grid.lines if line.number < first.number]
    if not above:
        return None
    cells = above[-1].cells
    if columns and columns[0] > 0 and cells[columns[-1]] == "" and cells[columns[0] - 1] != "":
        cells = ["", *cells[:-1]]  # R writes no corner cell.
    return Line(above[-1].number, cells) if all(cells[column] != "" for column in columns) else None


def _counts_up(cells: list[Cell]) -> bool:
    return any(cells == list(range(start, start + len(cells))) for start in (0, 1))


def _find_labels(data: list[Line], columns: list[int], labels: bool | None) -> tuple[bool, bool]:
    """Whether the first line holds column numbers, and whether the first column holds labels."""
    top, size = [data[0].cells[column] for column in columns], len(columns)
    side = [line.cells[columns[0]] for line in data]
    if labels is False or size == 1:
        return False, False
    if len(data) >= size and isinstance(top[0], str) and all(map(_is_whole, top[1:])):
        named = all(isinstance(cell, str) for cell in side)
        if (_counts_up(top[1:]) and (named or _counts_up(side[1:size]))) or set(top[1:]) == set(side[1:size]):
            return True, True
    if all(isinstance(cell, str) for cell in side):
        return False, True

    # With no text to go by, the shape says where labels would be, and they must count up.
    if len(data) == size:
        found, likely = (True, True), size > 2 and top[0] == 0 and _counts_up(top[1:]) and top[1:] == side[1:]
    elif len(data) == size + 1:
        found, likely = (True, False), _counts_up(top)
    else:
        block = side[: size - 1]
        found, likely = (False, True), _counts_up(block) and side == block * (len(side) // len(block))
    if labels:
        return found
    if likely and (all(found) or all(_is_whole(line.cells[column]) for line in data for column in columns)):
        raise ValueError("the first row or column may be link numbers or gains; pass labels=True or labels=False")
    return found if likely else (False, False)


def _is_whole(cell: Cell) -> bool:
    return isinstance(cell, float) and cell.is_integer()


def _end_named(label: Cell, whole: bool = False) -> str | None:
    text = str(label).lower()
    tail = r"([ _]?(id|index))?" if whole else r"(?![a-z]).*"
    return next((end for end, words in _ENDS.items() if re.fullmatch(rf"({words}){tail}", text)), None)


def _row_end(names: list[Cell], heads: list[Cell], corner: Cell) -> str | None:
    by_rows, by_columns = ({_end_named(label) for label in labels} for labels in (names, heads))
    if by_rows in ({"tx"}, {"rx"}) and by_rows != by_columns:
        return by_rows.pop()
    if by_columns in ({"tx"}, {"rx"}) and by_rows != by_columns:
        return "rx" if by_columns == {"tx"} else "tx"
    return _end_named(corner)


def _aligned(names: list[Cell], heads: list[Cell], first_row: int, size: int) -> tuple[np.ndarray, ...]:
    """The index of one matrix, with rows and columns in one order so that the diagonal holds the direct gains.

    Where their labels are in different orders, that is the rows' order, unless the columns are sorted.
    """

    def link(label: Cell) -> str:
        text = label.lower() if isinstance(label, str) else f"{label:g}"
        return re.sub(rf"^({'|'.join(_ENDS.values())})(?![a-z])|[\W_]", "", text)

    rows, columns = [*map(link, names)], [*map(link, heads)]
    if len(set(rows)) < size or sorted(rows) != sorted(columns):
        return np.ix_(range(first_row, first_row + size), range(size))
    links = columns if columns == sorted(columns, key=lambda name: (len(name), name)) else rows
    return np.ix_([first_row + rows.index(name) for name in links], [columns.index(name) for name in links])
