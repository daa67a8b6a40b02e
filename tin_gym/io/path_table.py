"""Reading the measurements of a table that has one path from a sender to a receiver on each line."""

import datetime
import functools
import math
import re
import warnings
from array import array
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support import limits
from tin_gym._support.types import Floats, Ints
from tin_gym.io.cells import LARGE_TABLE_ADVICE
from tin_gym.io.numbers import GAPS, cleaned, decimal_mark, parsed
from tin_gym.io.options import as_name
from tin_gym.io.path_columns import Columns, is_comment, is_decoration
from tin_gym.io.rows import Table
from tin_gym.io.summaries import is_summary

# The peak memory of reading, in bytes: for each line, and for each cell that differs from all above it.
_LINE_BYTES, _DISTINCT_BYTES = 170, 180
_CHECKED_LINES = 2**18  # After this many lines, the share of distinct cells is known well enough to check the memory.
_TERMINAL_CODES = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\x00-\x08\x0e-\x1f]")
_YEAR_FIRST = re.compile(r"(\d{4})([./-])(\d\d?)\2(\d\d?)")
_CLOCK = re.compile(r"^[T_ -]+(\d\d?)([:._-])(\d\d)(?:\2(\d\d))?")
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4})")


class Paths(NamedTuple):
    """Measurements of paths. Each array has one entry for each measurement.

    Attributes:
        names: The names of the nodes or links, in natural order.
        senders: Indices into `names`.
        receivers: Indices into `names`.
        values: The measured values, in the file's unit.
        locate: A function that describes where in the file the value with a given index is.
        channel_names: The names of the channels, in natural order.
        channels: Indices into `channel_names`, if the table has a channel column.
        times: The times in seconds or in the column's own unit, if they were asked for.
        n_blank: The number of lines that were left out because they have no value.
    """

    names: list[str]
    senders: Ints
    receivers: Ints
    values: Floats
    locate: Callable[[np.ndarray], str]
    channel_names: list[str]
    channels: Ints | None = None
    times: Floats | None = None
    n_blank: int = 0


class _Column:
    """One column, stored as its distinct cells and a code for each line, so that each cell is parsed only once."""

    def __init__(self, place: int, row_numbers: array) -> None:
        self.place = place
        self.row_numbers = row_numbers
        self.distinct: dict[Any, int] = {}
        self.codes = array("i")

    def parse(self, convert: Callable[[Any], Any], problem: str) -> list[Any]:
        """Convert each distinct cell. If that gives None, raise a ValueError that names the cell and the `problem`."""
        converted = [convert(cell) for cell in self.distinct]
        if None in converted:
            code = converted.index(None)
            cell = list(self.distinct)[code]
            row = self.row_numbers[self.codes.index(code)]
            shown = f"holds {str(cell)[:40]!r}" if cleaned(cell) != "" else "is empty"
            raise ValueError(f"row {row}, column {self.place + 1} {shown}, {problem}")
        return converted

    def by_line(self, converted: list[Any]) -> np.ndarray:
        """Expand a list with an entry for each distinct cell to an array with an entry for each line."""
        return np.array(converted)[np.frombuffer(self.codes, np.intc)]


def read_paths(table: Table, columns: Columns, decimal: str | None, with_times: bool) -> Paths:
    """Read every line of the table. If `decimal` is None, the decimal mark is inferred from the values."""
    _check_memory(table, distinct_per_line=0.0)
    places = {role: place for role, place in columns.places.items() if with_times or role != "time"}
    for place, head in enumerate(columns.heads):
        if re.fullmatch(r"tx_? ?(power|pwr).*", head.lower()):
            places.setdefault("power", place)
    read = _read_columns(table, columns, places)
    if "power" in read and len(read["power"].distinct) > 1:
        warnings.warn(f"lines of several {columns.heads[places['power']]} are pooled; keep those of one", stacklevel=2)

    column = read["value"]
    row_numbers = column.row_numbers
    if decimal is None:
        padding = [""] * column.place  # With it, an error message names the right column.
        first_lines = np.unique(column.codes, return_index=True)[1]
        rows = ((row_numbers[line], [*padding, cell]) for line, cell in zip(first_lines, column.distinct, strict=True))
        decimal = decimal_mark(rows, columns.delimiter)
    problem = "which is not a number; put a number there, or nothing"
    values = column.by_line(column.parse(functools.partial(_value, decimal=decimal), problem))
    kept = np.flatnonzero(~np.isnan(values))
    if not len(kept):
        raise ValueError(f"no line has a number under {columns.name('value')}")

    names, (senders, receivers) = _indexed(read, "sender", "receiver")
    channel_names: list[str] = []
    channels = None
    if "channel" in read:
        channel_names, (channels,) = _indexed(read, "channel")
        channels = channels[kept]
    return Paths(
        names,
        senders[kept],
        receivers[kept],
        values[kept],
        lambda index: f"row {row_numbers[kept[index[0]]]}, column {places['value'] + 1}",
        channel_names,
        channels,
        times=_times(read["time"], decimal)[kept] if "time" in read else None,
        n_blank=len(values) - len(kept),
    )


def looks_like_paths(paths: Paths) -> bool:
    """Return whether three columns without a header are paths rather than gains.

    They are if the names are not numbers, or if the first two columns share their numbers and the third has others.
    """
    if not any(name.isdigit() for name in paths.names):
        return True
    n_in_both = len(np.intersect1d(paths.senders, paths.receivers))
    sample = np.unique(paths.values)[:1000].tolist()
    n_like_names = len({as_name(value) for value in sample} & set(paths.names))
    values_differ = 2 * n_like_names < len(sample) or (paths.values % 1).any()
    return bool(2 * n_in_both >= len(paths.names) and len(paths.values) > len(paths.names) and values_differ)


def natural_order(name: str) -> list[tuple[int, str]]:
    """Return a sort key that compares the numbers within names by value, so that `n2` comes before `n10`."""
    return [(int(run), run) if run.isdigit() and run.isascii() else (-1, run) for run in re.split(r"([0-9]+)", name)]


def _check_memory(table: Table, distinct_per_line: float) -> None:
    needed_bytes = table.n_lines * (_LINE_BYTES + distinct_per_line * _DISTINCT_BYTES)
    limits.check_memory(f"its {table.n_lines:,} lines", needed_bytes, LARGE_TABLE_ADVICE)


def _read_columns(table: Table, columns: Columns, places: dict[str, int]) -> dict[str, _Column]:
    """Collect the cells of these columns by role, skipping comments, notes, totals and repeats of the header."""
    row_numbers = array("q")
    read = {role: _Column(place, row_numbers) for role, place in places.items()}
    width = max(places.values()) + 1
    header, nameless = None, []
    for number, row in table.rows(columns.delimiter):
        if number == columns.header_number:
            header = row
        if number <= columns.header_number or row == header:
            continue
        # A quick test keeps the slow ones away from the ordinary lines.
        if len(row) < width or not row[places["sender"]] or (isinstance(row[0], str) and row[0][:1] in "#%-=[("):
            row = [*row, *[""] * (width - len(row))]
            is_note = sum(cleaned(cell) != "" for cell in row) < 2 and cleaned(row[places["value"]]) == ""
            if is_note or is_comment(row) or is_decoration(row):
                continue
            if cleaned(row[places["sender"]]) == cleaned(row[places["receiver"]]) == "":
                nameless.append(number)
                continue
        if row[places["sender"]] not in read["sender"].distinct and is_summary(cleaned(row[places["sender"]])):
            nameless.append(number)
            continue
        row_numbers.append(number)
        for column in read.values():
            column.codes.append(column.distinct.setdefault(row[column.place], len(column.distinct)))
        if len(row_numbers) == _CHECKED_LINES:
            _check_memory(table, sum(len(column.distinct) for column in read.values()) / _CHECKED_LINES)
    if not row_numbers:
        raise ValueError("no paths follow the header; give one a line")
    if nameless:
        warnings.warn(f"{len(nameless):,} lines name no node and are left out, first row {nameless[0]}", stacklevel=2)
    return read


def _value(cell: Any, decimal: str) -> float | None:
    """Parse a measured value, which may end in dB or dBm. A missing one gives NaN, and anything else None."""
    if isinstance(number := parsed(cell, decimal), float):
        return number
    if isinstance(number, str) and number.lower() in GAPS:
        return math.nan
    without_unit = parsed(re.sub(r"(?i)\s*dbm?$", "", str(number)), decimal)
    return without_unit if isinstance(without_unit, float) else None


def _indexed(read: dict[str, _Column], *roles: str) -> tuple[list[str], list[Ints]]:
    """Return the sorted names that occur in these columns, and for each column every line's index into them."""
    spelled = {
        role: read[role].parse(_name, f"where the {role} belongs; name it, or delete the line") for role in roles
    }
    names = sorted(set().union(*spelled.values()), key=natural_order)
    _warn_of_spellings(names)
    index = {name: place for place, name in enumerate(names)}
    return names, [read[role].by_line([index[name] for name in spelled[role]]) for role in roles]


def _warn_of_spellings(names: list[str]) -> None:
    """Warn of names that differ only in letter case, punctuation or leading zeros. They may or may not be one."""
    by_words: dict[tuple[str, ...], str] = {}
    for name in names:
        words = tuple(word.lstrip("0") for word in re.findall(r"\d+|[^\W\d_]+", name.casefold()))
        if words and (other := by_words.setdefault(words, name)) != name:
            message = (
                f"{other!r} and {name!r} are kept apart, with their own measurements; if they are one, spell them alike"
            )
            warnings.warn(message, stacklevel=2)
            return


def _name(cell: Any) -> str | None:
    text = cleaned(_TERMINAL_CODES.sub("", cell) if isinstance(cell, str) else cell)
    if isinstance(text, str) and re.fullmatch(r"\d\.\d+e\+\d\d", text):  # NumPy writes whole numbers like this.
        text = float(text)
    return as_name(text) or None


def _times(column: _Column, decimal: str) -> Floats:
    seconds = functools.partial(_seconds, decimal=decimal, day_first=_day_comes_first(column.distinct))
    problem = "which is no certain time; write a number, or a date as 2024-01-31T12:00:00"
    return column.by_line(column.parse(seconds, problem))


def _day_comes_first(cells: Iterable[Any]) -> bool | None:
    """Return whether dates such as 01/02/2024 start with the day, or None if neither dots nor a 13 or more show it."""
    dates = [date for cell in cells if (date := _YEAR_LAST.match(str(cell).strip()))]
    day_first = any(date[2] == "." or int(date[1]) > 12 for date in dates)
    month_first = any(int(date[3]) > 12 for date in dates)
    return None if day_first == month_first else day_first


def _seconds(cell: Any, decimal: str, day_first: bool | None) -> float | None:
    """Return a number unchanged, a date or a time of day in seconds, and None for anything else."""
    if isinstance(time := parsed(cell, decimal), float):
        return time if math.isfinite(time) else None
    text = str(time)
    if day_first is not None and (date := _YEAR_LAST.match(text)):
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        text = f"{date[4]}-{month}-{day}{text[date.end() :]}"
    if date := _YEAR_FIRST.match(text):
        clock = _CLOCK.sub(lambda parts: f"T{parts[1]:0>2}:{parts[3]}:{parts[4] or '00'}", text[date.end() :])
        text = f"{date[1]}-{date[3]:0>2}-{date[4]:0>2}{clock}"
    try:
        moment = datetime.datetime.fromisoformat(f"1970-01-01T{text}" if re.match(r"\d\d:", text) else text)
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)).timestamp()
