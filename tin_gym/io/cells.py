"""CSV, TSV and xlsx files as a grid of numbers and text that remembers where each cell was."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym._support.text import read_text

Cell = float | complex | str  # An empty cell is "".

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SNIFFED_LINES = 50
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": "", "\u200e": "", "\u200f": ""})


def _pattern(point: str, groupers: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groupers}]\d{{3}})+)"
    real = rf"(?:(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
    return re.compile(rf"[+-]?{real}|\(?(?:[+-]?{real} ?[+-] ?|[+-])?{real}[ij]\)?", re.IGNORECASE | re.ASCII)


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


class Line(NamedTuple):
    number: int  # As an editor or a spreadsheet shows it.
    cells: list[Cell]

    @property
    def n_numbers(self) -> int:
        return sum(not isinstance(cell, str) for cell in self.cells)


class Grid(NamedTuple):
    """The lines and columns that are not empty, all lines of one width."""

    lines: list[Line]
    column_numbers: list[int]
    description: str

    def number_at(self, line: Line, column: int) -> float | complex:
        cell = line.cells[column]
        if isinstance(cell, str):
            problem = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
            raise ValueError(f"row {line.number}, column {self.column_numbers[column]} {problem}; put a number there")
        return cell


def read_delimited(file: Path, decimal: str | None) -> Grid:
    text = read_text(file)
    if "\x00" in text:
        raise ValueError("the format is unknown; save it as .npy, .npz, .mat, .csv, .tsv or .xlsx")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's own hint.
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _sniff([line for line in text.split("\n") if line.strip()][:_SNIFFED_LINES])
    try:
        rows = list(_split(text, delimiter))
    except csv.Error as error:
        raise ValueError(f"the text is not a table ({error}); check for a stray quote") from None
    return _grid(rows, f"text separated by {_DELIMITERS.get(delimiter, repr(delimiter))}", decimal, delimiter)


def read_workbook(file: Path, sheet: str | None, decimal: str | None) -> Grid:
    import openpyxl

    with file.open("rb") as opened, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions that are not read.
        try:
            sheets = {}
            for page in openpyxl.load_workbook(opened, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # Some writers declare a wrong size.
                sheets[page.title] = list(enumerate(page.iter_rows(values_only=True), 1))
        except Exception as error:  # The library raises many kinds for a damaged file.
            raise ValueError(f"the workbook is damaged ({error}); save it again as .xlsx") from None
    if sheet is None:
        filled = [name for name, rows in sheets.items() if any(sum(map(_is_number, row)) > 1 for _, row in rows)]
        if len(filled) > 1:
            raise ValueError(f"several sheets hold numbers ({', '.join(filled)}); choose one with sheet=")
        sheet = next(iter(filled or sheets), "")
    sheet = next((name for name in sheets if name.lower() == str(sheet).lower()), sheet)
    return _grid(sheets[checks.one_of("sheet", sheet, sheets)], f"sheet {sheet!r}", decimal, "")


def _split(text: str, delimiter: str) -> Iterable[tuple[int, list[str]]]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _sniff(lines: list[str]) -> str:
    """The delimiter that yields the most numbers. Tabs and semicolons go first, as no number contains them."""
    counts = {}
    for delimiter in _DELIMITERS:
        try:
            counts[delimiter] = [sum(map(_is_number, row)) for _, row in _split("\n".join(lines), delimiter)]
        except csv.Error:
            counts[delimiter] = []
    sure = [delimiter for delimiter in "\t;" if 2 * sum(count > 1 for count in counts[delimiter]) > len(lines) / 2]
    if sure[:1] == ["\t"] and sum(counts[" "]) > sum(counts["\t"]) and not any("," in line for line in lines):
        return " "  # Tabs and spaces, mixed by hand.
    return max(sure or counts, key=lambda delimiter: sum(counts[delimiter]))


def _cleaned(value: Any) -> float | str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = "" if value is None else str(value)
    if not text.isascii():
        # Not NFKC for superscripts, which would turn a power of ten into digits.
        plain = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
        text = "".join(plain).translate(_SIGNS)
    return text.strip().removeprefix("=").strip("'\"")


def _is_number(value: Any) -> bool:
    cell = _cleaned(value)
    return not isinstance(cell, str) or any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _grid(rows: Iterable[tuple[int, Sequence[Any]]], description: str, decimal: str | None, delimiter: str) -> Grid:
    cleaned = [(number, [_cleaned(value) for value in row]) for number, row in rows]
    point = decimal or _decimal_mark(cleaned, delimiter)
    lines = [
        Line(number, [_parsed(cell, point) for cell in row]) for number, row in cleaned if any(c != "" for c in row)
    ]
    if not any(line.n_numbers for line in lines):
        raise ValueError("no numbers were found; a spreadsheet's formulas need saved values")
    used = sorted({column for line in lines for column, cell in enumerate(line.cells) if cell != ""})
    lines = [Line(line.number, [line.cells[c] if c < len(line.cells) else "" for c in used]) for line in lines]
    return Grid(lines, [column + 1 for column in used], description + (", decimal commas" if point == "," else ""))


def _decimal_mark(rows: list[tuple[int, list[float | str]]], delimiter: str) -> str:
    """The mark that the cells prove. A cell such as 1,234 proves neither."""
    proofs: dict[str, int] = {".": 0, ",": 0}
    doubtful = None
    for number, row in rows:
        for column, cell in enumerate(row, 1):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
                if len(fitting) == 1:
                    proofs[fitting[0]] += 1
                elif fitting and ("," in cell) != (delimiter == ";"):  # Against the delimiter's custom.
                    doubtful = doubtful or f"row {number}, column {column} holds {cell!r}"
    if doubtful and bool(proofs["."]) == bool(proofs[","]):
        raise ValueError(
            f"{doubtful}, where the mark may be decimal or group thousands; pass decimal='.' or decimal=','"
        )
    if proofs["."] or proofs[","]:
        return max(".,", key=proofs.__getitem__)
    return "," if delimiter == ";" and any("," in str(cell) for _, row in rows for cell in row) else "."


def _parsed(cell: float | str, point: str) -> Cell:
    if not isinstance(cell, str) or not _NUMBER[point].fullmatch(cell):
        return cell
    text = cell.translate(_TO_PYTHON[point]).lower()
    return complex(text.strip("()")[:-1] + "j") if text.endswith(("i", "j", ")")) else float(text)
