"""The cells of a text file, a worksheet or a 2-D array, with the places that error messages need."""

import contextlib
import csv
import functools
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.text import read_text
from tin_gym._support.types import Bools, Ints
from tin_gym.io.numbers import GAPS, cleaned, decimal_mark, parsed
from tin_gym.io.options import Options

LARGE_TABLE_ADVICE = "split it, or save the gains as .npy"
_TEXT = np.dtypes.StringDType()
_BYTES_PER_CELL, _BYTES_PER_LINE = 100, 200  # At the peak of reading.
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 100, 500
# A first line of JSON as in .k7 files, or the one that tells Excel the separator.
_PREAMBLE = re.compile(r'\s*\{\s*".*\}\s*|"?sep=(?P<sep>.)"?', re.IGNORECASE)


class Table(NamedTuple):
    """Cells as text, [rows, columns], with the file's number of each row and column, counted from 1."""

    cells: np.ndarray
    is_number: Bools
    row_numbers: Ints
    column_numbers: Ints
    description: str
    sep: str = ""

    def part(self, rows: Any = slice(None), columns: Any = slice(None)) -> Self:
        """Return the rows and columns that these indices pick."""
        rows, columns = _as_slice(rows), _as_slice(columns)
        cells, is_number = (values[rows][:, columns] for values in (self.cells, self.is_number))
        numbers = {"row_numbers": self.row_numbers[rows], "column_numbers": self.column_numbers[columns]}
        return self._replace(cells=cells, is_number=is_number, **numbers)

    @property
    def is_comment(self) -> Bools:
        """Whether each row starts with `#` or `%`, other than in a name such as `#3` or an error such as `#REF!`."""
        return np.array([re.match(r"[#%](?!\d+$|[A-Z/0]+[!?]?$)", cell) is not None for cell in self.cells[:, 0]], bool)

    @property
    def is_gap(self) -> Bools:
        """Whether each cell is empty, or marks a missing value in words."""
        is_gap = np.zeros(self.cells.shape, bool)
        is_gap[~self.is_number] = [cell.lower() in GAPS for cell in self.cells[~self.is_number]]
        return is_gap

    def heads(self, row: Any) -> list[str]:
        """Return a row as headings, without the comment mark that NumPy writes before them."""
        first, *others = self.cells[row].tolist()
        return [*others, ""] if first in ("#", "%") and self.sep == " " else [first.lstrip("#% "), *others]

    def place(self, index: Sequence[int]) -> str:
        """Describe where in the file the cell with this index is."""
        return f"row {self.row_numbers[index[0]]}, column {self.column_numbers[index[1]]}"

    def refuse(self, is_wrong: Bools, problem: str) -> None:
        """Raise a ValueError that names the first wrong cell, if there is one."""
        for index in np.argwhere(is_wrong)[:1]:
            cell = self.cells[*index]
            raise ValueError(f"{self.place(index)} {f'holds {cell[:40]!r}' if cell else 'is empty'}, {problem}")

    def numbers(self, decimal: str | None, with_gaps: bool = False) -> np.ndarray:
        """Return all cells as real or complex numbers. With `with_gaps`, the marks of a missing value become NaN."""
        is_gap = self.is_gap & with_gaps
        advice = "correct it" + ", or name the separator with sep=" * bool(self.sep)
        advice += ". Paths that were never measured need missing=, and a matrix between nodes links=" * (not with_gaps)
        self.refuse(~self.is_number & ~is_gap, f"which is not a number; {advice}")
        cells = np.where(is_gap, "nan", self.cells) if is_gap.any() else self.cells
        decimal = decimal or decimal_mark(cells.flat, "," if self.sep == ";" else ".")
        with contextlib.suppress(ValueError):  # Plain numbers are many times quicker to read.
            if decimal == ".":
                return cells.astype(np.float64)
        values = np.vectorize(functools.lru_cache(2**16)(parsed), [object])(cells, decimal)
        self.refuse(values == np.array(None), f"which is no number under decimal={decimal!r}; correct it")
        return np.array(values.tolist())


def text_table(file: Path, options: Options) -> Table:
    """Read a text file as a table."""
    import clevercsv

    limits.check_memory("its text", 3 * file.stat().st_size, LARGE_TABLE_ADVICE)
    lines = read_text(file, options.encoding).split("\n")
    for number in (number for number, line in enumerate(lines, 1) if "\0" in line):
        raise ValueError(
            f"its format is unknown, or it is damaged text with a zero byte in row {number}; save it again"
        )
    sep = options.sep
    if preamble := _PREAMBLE.fullmatch(lines[0]):
        lines[0], sep = "", sep or preamble["sep"]
    if sep is None:
        sample = "\n".join(line[:_SNIFFED_CHARACTERS].replace('"', "") for line in lines[:_SNIFFED_LINES] if line)
        dialect = clevercsv.Detector().detect(sample, list(",;\t| "))
        sep = (dialect and dialect.delimiter) or ","
    if sep == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    try:
        return _table(reader, len(lines), 1 + max(line.count(sep) for line in lines), f"text separated by {sep!r}", sep)
    except (csv.Error, IndexError):
        raise ValueError(f"the text is no table at row {reader.line_num}; check for a stray quote") from None


def sheet_table(file: Path, sheet: str | None) -> Table:
    """Read a sheet of a workbook as a table: the named one, or else the only one that holds numbers."""
    import openpyxl

    tables = {}
    # openpyxl warns about styles and extensions, which do not matter here.
    with file.open("rb") as opened, warnings.catch_warnings(action="ignore"), damage_explained("a workbook"):
        for page in openpyxl.load_workbook(opened, read_only=True, data_only=True).worksheets:
            page.reset_dimensions()  # Some writers declare a wrong size.
            is_wanted = sheet is None or page.title.lower() == sheet.lower()
            tables[page.title] = array_table(list(page.values) if is_wanted else [], f"sheet {page.title!r}")
    filled = [name for name, table in tables.items() if (table.is_number.sum(axis=1) > 1).any()]
    if len(filled) > 1:
        raise ValueError(f"several sheets hold numbers ({', '.join(filled)}); choose one with sheet=")
    filled += [name for name, table in tables.items() if table.cells.size]
    return tables[checks.one_of("sheet", next(iter(filled), sheet or next(iter(tables), "")), tables)]


def array_table(rows: Any, description: str) -> Table:
    """Present rows of any values as a table. None is an empty cell."""
    texts = (["" if value is None else str(value) for value in row] for row in rows)
    return _table(texts, len(rows), max(map(len, rows), default=1), description)


@contextlib.contextmanager
def damage_explained(kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into a ValueError."""
    try:
        yield
    except (MemoryError, limits.TooLargeError):
        raise
    except Exception as error:
        raise ValueError(f"it cannot be read as {kind} ({error}); save it again") from None


def _as_slice(index: Any) -> Any:
    """Return the slice that picks the same as an index, if there is one, since it copies nothing."""
    places = np.flatnonzero(index) if np.asarray(index).dtype == bool else np.asarray(index)
    return slice(places[0], places[-1] + 1) if places.ndim and len(places) and (np.diff(places) == 1).all() else index


def _table(rows: Iterable[list[str]], n_rows: int, width: int, description: str, sep: str = "") -> Table:
    """Make a table of at most so many rows and columns, and leave the empty rows out."""
    needed_bytes = n_rows * (_BYTES_PER_LINE + width * _BYTES_PER_CELL)
    limits.check_memory(f"its {n_rows:,} rows of up to {width:,} cells", needed_bytes, LARGE_TABLE_ADVICE)
    cells, is_number = np.zeros((n_rows, width), _TEXT), np.zeros((n_rows, width), bool)
    clean, row_numbers = functools.lru_cache(2**16)(cleaned), list[int]()
    for number, row in enumerate(rows, 1):
        texts, are_numbers = zip(*map(clean, row or [""]), strict=True)
        if any(texts):
            cells[len(row_numbers), : len(row)], is_number[len(row_numbers), : len(row)] = texts, are_numbers
            row_numbers.append(number)
    n_rows = len(row_numbers)
    return Table(cells[:n_rows], is_number[:n_rows], np.array(row_numbers), np.arange(width) + 1, description, sep)
