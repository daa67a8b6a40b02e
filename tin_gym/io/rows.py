"""Splitting a text file, a worksheet or a 2-D array into rows of cells that are not yet parsed."""

import csv
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support import checks
from tin_gym._support.text import chunks, encoding_of, text_lines
from tin_gym.io.numbers import decimal_mark, is_number

Row = tuple[int, Sequence[Any]]  # A row's number, counted from 1 as in an editor, and its cells.

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 50, 2000
_JSON_OBJECT = re.compile(r'\s*\{\s*".*\}\s*$')


class Table(NamedTuple):
    """Rows that can be read any number of times, so that a text file need not be kept in memory.

    Attributes:
        rows: A function that splits the rows at a given delimiter, starting from the top.
        delimiter: The likeliest delimiter of a text file. Other tables have an empty string.
        name: What to call a table that is not a text file, such as the name of its sheet.
        n_lines: The number of lines.
        n_cells: An estimate of the number of cells, for checking the memory.
        marks: Those of the comma and the double quote that may occur anywhere in the table.
    """

    rows: Callable[[str], Iterator[Row]]
    delimiter: str
    name: str
    n_lines: int
    n_cells: int
    marks: str

    @property
    def description(self) -> str:
        """The kind of table, in words."""
        return self.name or f"text separated by {DELIMITERS.get(self.delimiter, repr(self.delimiter))}"

    def first_rows(self, delimiter: str) -> list[Row]:
        """Return the first 50 rows that are not empty."""
        filled = (row for row in self.rows(delimiter) if any(cell not in ("", None) for cell in row[1]))
        return list(itertools.islice(filled, _SNIFFED_LINES))

    def decimal_mark(self) -> str:
        """Infer the decimal mark. All rows are examined only if some cell can hold a comma."""
        # Between commas, a cell can hold a comma only if it is quoted.
        may_hold_commas = self.delimiter == ";" or ('"' if self.delimiter == "," else ",") in self.marks
        rows = self.rows if may_hold_commas else self.first_rows
        return decimal_mark(rows(self.delimiter), self.delimiter)


def text_table(file: Path) -> Table:
    """Open a text file as a table, and infer its encoding and its delimiter."""
    encoding = encoding_of(file)

    def lines() -> Iterator[str]:
        for number, line in enumerate(text_lines(file, encoding)):
            if "\x00" in line:
                if line.replace("\x00", "").replace("\t", "").strip().isprintable() and line.isascii():
                    raise ValueError(
                        f"row {number + 1} holds a zero byte (NUL), as damaged text does; correct that row"
                    )
                raise ValueError("the format is unknown; save it as .npy, .npz, .mat, .h5, .csv, .tsv or .xlsx")
            is_metadata = number == 0 and (_declared_delimiter(line) or _JSON_OBJECT.match(line))
            yield "\n" if is_metadata else line

    delimiter = _declared_delimiter(next(text_lines(file, encoding), ""))
    if delimiter is None:
        first_lines = itertools.islice(filter(str.strip, lines()), _SNIFFED_LINES)
        delimiter = _likeliest_delimiter([line[:_SNIFFED_CHARACTERS] for line in first_lines])
    n_lines, n_breaks, marks = 1, 0, set()
    for chunk in chunks(file):
        n_lines += chunk.count(b"\n") or chunk.count(b"\r")
        if delimiter == " ":  # A run of blanks counts about once.
            n_breaks += min(len(chunk) // 2, chunk.count(b" ") - chunk.count(b"  ") + chunk.count(b"\t"))
        else:
            n_breaks += chunk.count(delimiter.encode())
        marks |= {mark for mark in ',"' if mark.encode() in chunk}
    return Table(lambda between: _split(lines(), between), delimiter, "", n_lines, n_lines + n_breaks, "".join(marks))


def sheet_table(file: Path, sheet: str | None) -> Table:
    """Open a sheet of a workbook as a table: the named one, or else the only one that holds numbers."""
    import openpyxl

    # openpyxl warns about styles and extensions, which do not matter here.
    with file.open("rb") as opened, warnings.catch_warnings(action="ignore"):
        try:
            sheets = {}
            for page in openpyxl.load_workbook(opened, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # Some writers declare a wrong size.
                is_wanted = sheet is None or page.title.lower() == str(sheet).lower()
                rows = enumerate(page.iter_rows(values_only=True) if is_wanted else (), 1)
                sheets[page.title] = [(number, row) for number, row in rows if row]
        except MemoryError:
            raise
        except Exception as error:  # The library raises many kinds for a damaged file.
            raise ValueError(f"the workbook is damaged ({error}); save it again as .xlsx") from None
    if sheet is None:
        filled = [name for name, rows in sheets.items() if any(sum(map(is_number, row)) > 1 for _, row in rows)]
        if len(filled) > 1:
            raise ValueError(f"several sheets hold numbers ({', '.join(filled)}); choose one with sheet=")
        sheet = next(iter(filled or [name for name, rows in sheets.items() if rows] or sheets), "")
    sheet = next((name for name in sheets if name.lower() == str(sheet).lower()), sheet)
    chosen = sheets[checks.one_of("sheet", sheet, sheets)]
    return Table(lambda _: iter(chosen), "", f"sheet {sheet!r}", len(chosen), sum(len(row) for _, row in chosen), ',"')


def array_table(values: np.ndarray, name: str) -> Table:
    """Present a 2-D array as a table."""
    return Table(lambda _: enumerate((row.tolist() for row in values), 1), "", name, len(values), values.size, "")


def _declared_delimiter(first_line: str) -> str | None:
    """Return the delimiter that a first line such as `sep=;` declares, as Excel allows."""
    return hint[1] if (hint := re.match(r'"?sep=(.)"?\n', first_line, re.IGNORECASE)) else None


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise ValueError(
            f"the text is not a table at row {reader.line_num} ({error}); check for a stray quote"
        ) from None


def _likeliest_delimiter(lines: list[str]) -> str:
    """Return the delimiter that splits the lines into the most numbers.

    Commas and spaces also occur within numbers and labels, so tabs and semicolons are preferred if they split enough
    of the lines.
    """
    counts = {}
    for delimiter in DELIMITERS:
        try:
            counts[delimiter] = [sum(map(is_number, row)) for _, row in _split(lines, delimiter)]
        except ValueError:
            counts[delimiter] = []
    totals = {delimiter: sum(per_line) for delimiter, per_line in counts.items()}
    likely = [delimiter for delimiter in "\t;," if sum(count > 1 for count in counts[delimiter]) > len(lines) / 4]
    if "\t" in likely and totals[" "] > totals["\t"] and not any("," in line for line in lines):
        return "\t" if _spaces_are_in_labels(lines, "\t") else " "  # Splitting at spaces also splits at tabs.
    if likely == [","] and totals[" "] > totals[","]:
        has_decimal_commas = any(re.search(r"\d,\d", line) for line in lines)
        if not has_decimal_commas or _spaces_are_in_labels(lines, ","):
            return ","
    preferred = [delimiter for delimiter in likely if delimiter != ","]
    return max(preferred or totals, key=totals.__getitem__)


def _spaces_are_in_labels(lines: list[str], delimiter: str) -> bool:
    """Return whether, split at this delimiter, the only cells with spaces are titles or labels such as "Tx 1"."""
    rows = [row for _, row in _split(lines, delimiter)]
    spaced = [words for row in rows for cell in row if len(words := cell.split()) > 1]
    if any(sum(map(is_number, words)) >= max(2, len(words) - 1) for words in spaced):
        return False
    widths = [width for row in rows if (width := sum(map(is_number, row)))]
    lacks_a_column = len(lines) < _SNIFFED_LINES and len(widths) == max(widths, default=0) + 1
    return len(set(widths)) == 1 and not lacks_a_column
