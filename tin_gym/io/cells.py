"""A table's parsed cells, with the row and column numbers that error messages need."""

import bisect
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support import limits
from tin_gym.io.numbers import GAPS, Cell, parsed, plain_numbers
from tin_gym.io.rows import Table
from tin_gym.io.units import NODE_ADVICE

# The peak memory of reading a table, in bytes: for each line, for each cell, and in addition for each cell of text.
_LINE_BYTES, _NUMBER_BYTES, _TEXT_BYTES = 330, 42, 150
LARGE_TABLE_ADVICE = "split it, or save the gains as .npy"


class Line:
    """The cells of one row. Its real numbers share one array, because float objects would take far more memory."""

    __slots__ = ("number", "others", "reals")

    def __init__(self, number: int, reals: Iterable[float], others: dict[int, complex | str] | None = None) -> None:
        """`number` counts the file's rows from 1. `others` holds the text and the complex numbers, by column."""
        self.number = number
        self.reals = array("d", reals)
        self.others = others or None

    @classmethod
    def of(cls, number: int, cells: Sequence[Cell]) -> "Line":
        """Make a line from parsed cells of any type."""
        others = {column: cell for column, cell in enumerate(cells) if not isinstance(cell, float)}
        return cls(number, [cell if isinstance(cell, float) else math.nan for cell in cells], others)

    def __len__(self) -> int:
        return len(self.reals)

    def __getitem__(self, column: int) -> Cell:
        """Return a cell. Those past the end of the line are empty."""
        if self.others and column in self.others:
            return self.others[column]
        return self.reals[column] if column < len(self.reals) else ""

    def __iter__(self) -> Iterator[Cell]:
        return map(self.__getitem__, range(len(self))) if self.others else iter(self.reals)

    @property
    def texts(self) -> list[str]:
        """The cells of text, including the empty cells before the end of the line."""
        return [cell for cell in self.others.values() if isinstance(cell, str)] if self.others else []

    @property
    def n_numbers(self) -> int:
        """How many cells are real or complex numbers."""
        return len(self.reals) - len(self.texts)

    def repeats(self, other: "Line") -> bool:
        """Return whether both lines have the same cells, as a repeated header does."""
        return self[0] == other[0] and list(self) == list(other)


class Grid(NamedTuple):
    """A table without its empty lines and columns. `column_numbers` gives each column's place in the file, from 1."""

    lines: list[Line]
    column_numbers: list[int]
    description: str

    def above(self, line: Line) -> list[Line]:
        """Return the lines before this one."""
        return self.lines[: self.lines.index(line)]

    def number_at(self, line: Line, column: int) -> float | complex:
        """Return the number in a cell, or raise a ValueError that names the cell."""
        cell = line[column]
        if isinstance(cell, str):
            problem = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
            advice = "put a number there"
            if cell.lower() in GAPS:
                advice += f" or, in a matrix between nodes, {NODE_ADVICE}"
            raise ValueError(f"row {line.number}, column {self.column_numbers[column]} {problem}; {advice}")
        return cell

    def numbers_in(self, lines: list[Line], columns: list[int]) -> np.ndarray:
        """Return these cells as a real or complex array [lines, columns]. Each of them must be a number."""
        values = np.empty((len(lines), len(columns)))
        wanted, indices = set(columns), np.array(columns, np.int64)
        last = max(columns, default=-1)
        for row, line in enumerate(lines):
            if len(line) > last and wanted.isdisjoint(line.others or ()):  # All are real, so they can be copied.
                values[row] = np.frombuffer(line.reals)[indices]
            else:
                numbers = [self.number_at(line, column) for column in columns]
                values = values.astype(np.result_type(values, *set(map(type, numbers))), copy=False)
                values[row] = numbers
        return values


def read_grid(table: Table, decimal: str | None) -> Grid:
    """Parse every cell of a table. If `decimal` is None, the decimal mark is inferred from the cells."""
    check_memory(table)
    decimal = decimal or table.decimal_mark()
    lines = [line for number, row in table.rows(table.delimiter) if (line := _line_of(number, row, decimal))]
    if not any(line.n_numbers for line in lines):
        raise ValueError("no numbers were found; a spreadsheet's formulas need saved values")
    used = filled_columns(lines)
    if len(used) <= used[-1]:  # Some columns are empty throughout.
        for place, line in enumerate(lines):
            lines[place] = Line.of(
                line.number, [line[column] for column in used[: bisect.bisect_left(used, len(line))]]
            )
    description = f"{table.description}, decimal commas" if decimal == "," else table.description
    return Grid(lines, [column + 1 for column in used], description)


def filled_columns(lines: list[Line]) -> list[int]:
    """Return the columns in which any of the lines has a cell that is not empty."""
    # The longest line without gaps accounts for its columns, so that only longer lines need to be searched.
    n_full = max((len(line) for line in lines if "" not in line.texts), default=0)
    filled = {column for line in lines if len(line) > n_full for column, cell in enumerate(line) if cell != ""}
    return sorted(filled.union(range(n_full)))


def check_memory(table: Table) -> None:
    """Refuse a table that would not fit in memory, estimating from its first rows how much of it is text."""
    sample = [cell for _, row in table.first_rows(table.delimiter)[1:] for cell in row[:100]]
    n_texts = sum(not any(isinstance(parsed(cell, decimal), float) for decimal in ".,") for cell in sample)
    cell_bytes = _NUMBER_BYTES + _TEXT_BYTES * n_texts / max(1, len(sample))
    needed_bytes = table.n_lines * _LINE_BYTES + table.n_cells * cell_bytes
    limits.check_memory(f"its {table.n_cells:,} cells", needed_bytes, LARGE_TABLE_ADVICE)


def _line_of(number: int, row: Sequence[Any], decimal: str) -> Line:
    """Parse a row and drop the empty cells at its end. Plain numbers, perhaps after a label, take a faster way."""
    end = len(row)
    while end and row[end - 1] in ("", None):
        end -= 1
    if (numbers := plain_numbers(row[:end], decimal)) is not None:
        return Line(number, numbers)
    if end > 1 and (numbers := plain_numbers(row[1:end], decimal)) is not None:
        label = parsed(row[0], decimal)
        if isinstance(label, float):
            return Line(number, [label, *numbers])
        return Line(number, [0.0, *numbers], {0: label})
    cells = [parsed(value, decimal) for value in row[:end]]
    while cells and cells[-1] == "":
        cells.pop()
    return Line.of(number, cells)
