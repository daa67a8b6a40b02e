"""Recognising a table with one measured path on each line, and finding the role of each of its columns.

The roles are sender, receiver and value, and optionally time and channel.
"""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym.io.advice import unsettled
from tin_gym.io.headings import ENDS, ROLE_PATTERNS, implied_unit, level_column, names_other_quantity
from tin_gym.io.numbers import GAPS, cleaned, is_number, letters
from tin_gym.io.options import Options
from tin_gym.io.position_table import names_coordinates
from tin_gym.io.rows import Row, Table
from tin_gym.io.shapes import entries_named

_SAMPLED_ROWS = 5000


class Columns(NamedTuple):
    """Where a table of measured paths keeps what.

    Attributes:
        delimiter: The delimiter under which the header was found.
        header_number: The header's row, counted from 1, or 0 if there is no header.
        heads: The heading of each column.
        places: The column of each role, counted from 0.
        unit: The unit that the heading of the values implies, if any.
        width: The number of columns, where there is no header to show it.
    """

    delimiter: str
    header_number: int
    heads: list[str]
    places: dict[str, int]
    unit: str | None
    width: int = 0

    def name(self, role: str) -> str:
        """Return what a message calls the column of this role."""
        return self._name(self.places[role])

    def unused(self, roles: Sequence[str]) -> list[str]:
        """Return what a message calls each column that has none of these roles."""
        used = {self.places[role] for role in roles}
        return [self._name(place) for place in range(len(self.heads) or self.width) if place not in used]

    def _name(self, place: int) -> str:
        return repr(self.heads[place]) if self.heads and self.heads[place] else f"column {place + 1}"


def find_columns(table: Table, options: Options, is_demanded: bool) -> Columns | None:
    """Find a header that names a sender and a receiver, or the columns that the options give for them.

    Without such a header the result is None, unless `is_demanded` is set. Then the columns go by their numbers.
    A header that names a signal level but not both ends is refused, so that its table is never taken for matrices.
    """
    named = options.columns or {}
    incomplete = None
    # The delimiter was inferred from numbers, of which such a table has few, so the others are tried too.
    delimiters = dict.fromkeys([table.delimiter, *"\t;,|"]) if table.delimiter else [""]
    for delimiter in delimiters:
        try:
            rows = table.first_rows(delimiter)
        except ValueError:
            continue
        for place, (number, cells) in enumerate(rows[:-1]):
            heads = _heads(cells)
            ends = _ends_in(heads, named)
            if not is_demanded and names_coordinates(heads):
                is_measured = len(ends) == 2 and level_column(heads) is not None and options.scenario is None
                if not (is_measured and _has_cross_paths(_sample(table, delimiter, number), ends)):
                    return None
            if sum(map(bool, heads)) < 3 or any(map(is_number, heads)):
                continue
            below = _lines_under([row for row in rows[place + 1 :] if row[1] != cells], named)
            if len(ends) == 2 and _has_paths_below(heads, list(ends.values()), below, delimiter):
                return _by_header(delimiter, number, _with_units(heads, rows[place + 1][1]), ends, options)
            if incomplete is None and _heads_measurements(heads, ends, below):
                incomplete = delimiter, number, heads, ends
    if incomplete:
        delimiter, number, heads, ends = incomplete
        if len(ends) < 2:
            ends |= _other_end(heads, ends, named, _sample(table, delimiter, number))
        return _by_header(delimiter, number, heads, ends, options)
    return _by_number(table, options) if is_demanded else None


def may_be_headless(table: Table) -> bool:
    """Return whether the first rows could be paths without a header: two names and a number each, with no gaps."""
    rows = [(number, _texts(cells)) for number, cells in table.first_rows(table.delimiter)]
    rows = [(number, cells) for number, cells in rows if not is_comment(cells)]
    # Three rows are a square, so they count only if the last column alone is negative, as no matrix's is.
    fewest = 3 if all(cells and cells[-1].startswith("-") for _, cells in rows) else 4
    if len(rows) < fewest or rows[-1][0] - rows[0][0] >= len(rows):
        return False
    return all(len(cells) == 3 and is_number(cells[2]) and all(map(_is_name, cells[:2])) for _, cells in rows)


def is_comment(cells: Sequence[Any]) -> bool:
    """Return whether the row starts with `#` or `%`, other than in a name such as `#3`."""
    return bool(cells) and isinstance(cells[0], str) and re.match(r"\s*[#%](?!\d+$)", cells[0]) is not None


def is_decoration(cells: Sequence[Any]) -> bool:
    """Return whether the row is a line of dashes or of units, as may stand under a header."""
    return all(re.fullmatch(r"[-=]*|[\[(].*[])]|dB[mW]?|[munp]?W", str(cleaned(cell))) for cell in cells)


def _is_name(cell: str) -> bool:
    """Return whether the cell can name a node: it is text, or a whole number in any notation."""
    return bool(cell) and (not is_number(cell) or re.fullmatch(r"\d+(\.0+(e\+\d+)?)?|\d\.\d+e\+\d+", cell) is not None)


def _texts(cells: Sequence[Any]) -> list[str]:
    """Return a row's cells as text, without the empty ones at its end."""
    return _trimmed([str(cleaned(cell)) for cell in cells])


def _trimmed(texts: list[str]) -> list[str]:
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _heads(cells: Sequence[Any]) -> list[str]:
    """Return a row's cells as headings, without the comment mark that NumPy writes before a header."""
    heads = [str(cleaned(cell)) for cell in cells]
    if heads and heads[0].startswith(("#", "%")):
        if first := heads[0].lstrip("#% "):
            heads[0] = first
        elif "" not in heads:
            del heads[0]
    return _trimmed(heads)


def _with_units(heads: list[str], below: Sequence[Any]) -> list[str]:
    """Add to the headings the units of power, such as mW, that a line of units under them states."""
    if not is_decoration(below):
        return heads
    units = [text.strip("[]()") for text in _texts(below)] + [""] * len(heads)
    return [f"{head} [{unit}]" if unit.endswith("W") else head for head, unit in zip(heads, units, strict=False)]


def _sample(table: Table, delimiter: str, header_number: int) -> list[list[str]]:
    """Return as text the first rows below the header that could be paths."""
    rows = itertools.islice(table.rows(delimiter), _SAMPLED_ROWS)
    texts = (_texts(cells) for number, cells in rows if number > header_number and not is_comment(cells))
    return [row for row in texts if len(row) > 2 and any(map(is_number, row))]


def _cells_of(rows: list[list[str]], place: int) -> list[str]:
    return [row[place] if place < len(row) else "" for row in rows]


def _ends_in(heads: list[str], named: dict[str, str]) -> dict[str, int]:
    """Return the columns of the sender and of the receiver, each if exactly one heading fits."""
    return {role: found[0] for role in ENDS if len(found := _places_of(role, heads, named)) == 1}


def _lines_under(below: list[Row], named: dict[str, str]) -> list[list[str]]:
    """Return as text the rows under a header, as far as the next row that could be the header itself."""
    rows = (_texts(cells) for _, cells in below if not (is_comment(cells) or is_decoration(cells)))
    by_name = {role: name for role, name in named.items() if not name.isdigit()}
    return list(itertools.takewhile(lambda row: any(map(is_number, row)) or len(_ends_in(row, by_name)) < 2, rows))


def _has_paths_below(heads: list[str], ends: list[int], rows: list[list[str]], delimiter: str) -> bool:
    """Tell a header from a title that mentions senders and receivers, by the names and numbers under its words."""
    if delimiter == " " and any(head.endswith(",") for head in heads):
        return False

    def is_path(row: list[str]) -> bool:
        has_names = len(row) > max(ends) and all(_is_name(row[end]) for end in ends)
        return has_names and (delimiter != " " or len(row) == len(heads))

    numeric = [row for row in rows if any(map(is_number, row))]
    if not numeric:  # Reading the paths will name the first value that is no number.
        return level_column(heads) is not None and any(map(is_path, rows))
    # The first path may lack its value, but other text under the words shows that they are no header.
    has_gap = len(rows[0]) < len(heads) or any(cell.lower() in GAPS or cell.startswith("#") for cell in rows[0])
    if rows[0] is not numeric[0] and not has_gap and level_column(heads) is None:
        return False
    return is_path(numeric[0]) or 2 * sum(map(is_path, numeric)) > len(numeric)


def _heads_measurements(heads: list[str], ends: dict[str, int], rows: list[list[str]]) -> bool:
    """Return whether the row heads columns of which one is a signal level, and not a matrix's columns."""
    level = level_column(heads)
    if level is None or not (level or ends) or len(set(heads)) < len(heads) or entries_named(dict(enumerate(heads))):
        return False
    fitting = [row for row in rows if len(row) == len(heads) and is_number(row[level])]
    has_names = sum(all(map(_is_name, _cells_of(fitting, place))) for place in range(len(heads)) if place != level) > 1
    return 2 * len(fitting) > len(rows) and has_names and heads[level] not in _cells_of(rows, 0)


def _has_cross_paths(rows: list[list[str]], ends: dict[str, int]) -> bool:
    """Return whether there are more paths than senders and than receivers, unlike in a list of links."""
    senders, receivers = (_cells_of(rows, place) for place in ends.values())
    return len(set(zip(senders, receivers, strict=True))) > max(len(set(senders)), len(set(receivers)))


def _other_end(heads: list[str], ends: dict[str, int], named: dict[str, str], rows: list[list[str]]) -> dict[str, int]:
    """Find the end that no heading names: the one column with just the other end's nodes, never on the same line."""
    lacking = [role for role in ENDS if role not in ends]
    if len(ends) == 1 and lacking[0] not in named:
        nodes = _cells_of(rows, *ends.values())
        columns = {place: _cells_of(rows, place) for place in range(len(heads))}
        fitting = [
            place for place, cells in columns.items() if set(cells) == set(nodes) and all(map(str.__ne__, cells, nodes))
        ]
        if len(fitting) == 1 and len(set(nodes)) > 2:
            return {lacking[0]: fitting[0]}
    raise unsettled(
        f"the header ({', '.join(heads)}) is of one path a line, but no column is known as the {' or '.join(lacking)}",
        f"choose with columns='{','.join(f'{role}=NAME' for role in lacking)}'",
    )


def _places_of(role: str, heads: list[str], named: dict[str, str]) -> list[int]:
    """Return the columns that may have this role: the one that the user chose, or those with a usual heading."""
    if role not in named:
        found = [place for place, head in enumerate(heads) if re.fullmatch(ROLE_PATTERNS[role], letters(head))]
        if role in ENDS and len(found) == 2 and letters(heads[found[1]]) not in ENDS[role].split("|"):
            return found[:1]  # Both name the same node, for example by its id and by its address.
        return found
    if named[role].isdigit():
        number = int(named[role])
        return [number - 1] if 0 < number <= len(heads) else []
    return [place for place, head in enumerate(heads) if letters(head) == letters(named[role])]


def _by_header(delimiter: str, number: int, heads: list[str], ends: dict[str, int], options: Options) -> Columns:
    places, named = {role: ends[role] for role in ENDS}, options.columns or {}
    for role in ["time", "channel", *named.keys() & {"value"}]:
        found = _places_of(role, heads, named)
        if role in named and not found:
            raise ValueError(f"the header in row {number} has no column {named[role]!r}; it has {', '.join(heads)}")
        if len(found) == 1:  # If there are several, the user is asked to choose once the role is needed.
            places[role] = found[0]
    if "value" not in places:
        places["value"] = _value_column(heads, list(places.values()), options.unit)
    return Columns(delimiter, number, heads, places, implied_unit(heads[places["value"]]))


def _value_column(heads: list[str], taken: list[int], unit: str | None) -> int:
    """Return the column whose heading is most like a signal level, or else the only one that could hold such."""
    if (level := level_column(heads)) is not None:
        return level
    others = [place for place, head in enumerate(heads) if head and place not in taken]
    if len(others) != 1 or names_other_quantity(head := heads[others[0]]):
        listed = ", ".join(heads[place] for place in others) or "it has no other"
        raise ValueError(f"no column is named like an RSSI or a loss ({listed}); choose with columns='value=NAME'")
    if not (unit or implied_unit(head) or letters(head) == "value"):
        warnings.warn(f"the column {head!r} is taken for linear gains; confirm that with unit=", stacklevel=2)
    return others[0]


def _by_number(table: Table, options: Options) -> Columns:
    """Return the columns of a table without a header: those that the options number, and else the first three."""
    places, named = {"sender": 0, "receiver": 1, "value": 2}, options.columns or {}
    for role, name in named.items():
        if not name.isdigit():
            raise ValueError(
                f"no header has the {role}'s column {name!r} beside a sender and a receiver; check columns="
            )
        places[role] = checks.integer(f"the {role}'s column", int(name), 1) - 1
    rows = _sample(table, table.delimiter, 0)
    width = max(map(len, rows), default=0)
    if width > 3 and named.keys().isdisjoint(ENDS):
        _refuse_other_ends(rows)
    free = sorted(set(range(width)) - {place for role, place in places.items() if role != "value"})
    if "value" not in named and free:
        places["value"] = _unnamed_value_column(rows, free, options.unit) if len(free) > 1 else free[0]
    return Columns(table.delimiter, 0, [], places, None, width)


def _refuse_other_ends(rows: list[list[str]]) -> None:
    """Refuse if two later columns share their nodes as senders and receivers do, while the first two do not."""

    def share_nodes(first: int) -> bool:
        senders, receivers = (set(_cells_of(rows, place)) - {""} for place in (first, first + 1))
        return 2 * len(senders & receivers) > len(senders | receivers) > 1 and all(map(_is_name, senders))

    first = next(filter(share_nodes, range(3)), 0)
    if first:
        raise unsettled(
            f"columns {first + 1} and {first + 2} share their nodes, and columns 1 and 2 do not",
            "number the sender, receiver and value with columns=",
            {"they are senders and receivers in that order": {"columns": f"sender={first + 1},receiver={first + 2}"}},
        )


def _unnamed_value_column(rows: list[list[str]], free: list[int], unit: str | None) -> int:
    """Choose the values among several columns without headings, if their numbers show which they are."""
    numbers = {place: [cell for cell in _cells_of(rows, place) if is_number(cell)] for place in free}
    numbers = {place: cells for place, cells in numbers.items() if cells}
    negative = [place for place, cells in numbers.items() if 2 * sum(cell[0] == "-" for cell in cells) > len(cells)]
    if unit in ("dbm", "dbw") and len(negative) == 1:
        return negative[0]
    if len(numbers) == 1:
        return next(iter(numbers))
    third = numbers.get(2, [])
    n_paths = len({tuple(row[:2]) for row in rows})
    is_like_count = all(map(_is_name, third)) and (negative or len(set(third)) <= min(n_paths // 4, 16))
    if is_like_count or len(set(third)) == 1 < n_paths:
        listed = ", ".join(str(place + 1) for place in free)
        raise ValueError(
            f"no header tells the value from a channel or a count among the columns {listed}; "
            "choose with columns='value=NUMBER'"
        )
    warnings.warn("column 3 is taken for the values; confirm that, or choose another, with columns=", stacklevel=2)
    return 2
