"""Recognising a table with one measured path on each line, and finding the role of each of its columns.

The roles are sender, receiver and value, and optionally time and channel.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym.io.numbers import cleaned, is_number, letters
from tin_gym.io.position_table import names_coordinates
from tin_gym.io.rows import Row, Table

# These patterns match headings that `letters` has reduced, such as `srcnodeid` for `Src node ID`.
_AFFIX = r"(?:id|node|mote|device|radio|link|mac|addr|address|eui|eui64|idx|index|no|num|number|name)*"
_ENDS = {
    "sender": r"tx|src|source|sender|from|transmitter|emitter|origin|node(?:a|1|i)",
    "receiver": r"rx|dst|dest|destination|receiver|to|target|sink|neighbou?r|node(?:b|2|j)",
}
_PATTERNS = {
    **{role: rf"{_AFFIX}(?:{words}){_AFFIX}" for role, words in _ENDS.items()},
    "time": r"(?:date)?time(?:stamp)?(?:s|sec|ms|us|utc)?|date|t|ts|epoch|unixtime|slot|asn",
    "channel": rf"(?:ch|chan|channel|band|subband|subcarrier|freq|frequency){_AFFIX}(?:[kmg]?hz)?",
}
_STATISTIC = r"(?:mean|avg|average|median)?"
# The headings of the value column in order of preference, each with the unit that it implies.
_VALUES = (
    (
        r"(?:rssi?|rsrp|(?:rx|received?|recv)(?:signal)?(?:power|pwr|level|strength)|signal(?:strength|level)?|prx)",
        "dbm",
    ),
    (r"(?:(?:path|link|channel)?loss|pl|attenuation)", "path-loss"),
    (r"(?:path|channel|link)?gain", None),
    (r"(?:snr|inr)", "db"),
)


class Columns(NamedTuple):
    """Where a table of measured paths keeps what.

    Attributes:
        delimiter: The delimiter under which the header was found.
        header_number: The header's row, counted from 1, or 0 if there is no header.
        heads: The heading of each column.
        places: The column of each role, counted from 0.
        unit: The unit that the heading of the values implies, if any.
    """

    delimiter: str
    header_number: int
    heads: list[str]
    places: dict[str, int]
    unit: str | None

    def name(self, role: str) -> str:
        """Return what a message calls the column of this role."""
        place = self.places[role]
        return repr(self.heads[place]) if self.heads else f"column {place + 1}"


def find_columns(table: Table, named: dict[str, str], is_demanded: bool) -> Columns | None:
    """Find a header that names a sender and a receiver. `named` holds the columns that the user chose, by role.

    Without such a header the result is None, unless `is_demanded` is set. Then the sender, the receiver and the value
    are the first three columns, or those whose numbers `named` gives.
    """
    # The delimiter was inferred from numbers, of which such a table has few, so the others are tried too.
    delimiters = dict.fromkeys([table.delimiter, *"\t;,|"]) if table.delimiter else [""]
    for delimiter in delimiters:
        try:
            rows = table.first_rows(delimiter)
        except ValueError:
            continue
        for place, (number, cells) in enumerate(rows[:-1]):
            heads = _heads(cells)
            if not is_demanded and names_coordinates(heads):
                return None
            senders, receivers = (_places_of(role, heads, named) for role in _ENDS)
            is_header = sum(map(bool, heads)) > 2 and not any(map(is_number, heads))
            names_both_ends = is_header and len(senders) == len(receivers) == 1
            if names_both_ends and _has_paths_below(heads, senders + receivers, rows[place + 1 :], delimiter):
                return _by_header(delimiter, number, heads, named)
    if not is_demanded:
        return None
    places = {"sender": 0, "receiver": 1, "value": 2}
    for role, name in named.items():
        if not name.isdigit():
            raise ValueError(
                f"no header has the {role}'s column {name!r} beside a sender and a receiver; check columns="
            )
        places[role] = checks.integer(f"the {role}'s column", int(name), 1) - 1
    return Columns(table.delimiter, 0, [], places, None)


def may_be_headless(table: Table) -> bool:
    """Return whether the first rows could be paths without a header: two names and a number each, with no gaps."""
    rows = [(number, _texts(cells)) for number, cells in table.first_rows(table.delimiter)]
    rows = [(number, cells) for number, cells in rows if not is_comment(cells)]
    if len(rows) < 4 or rows[-1][0] - rows[0][0] >= len(rows):
        return False
    return all(len(cells) == 3 and is_number(cells[2]) and all(map(_is_name, cells[:2])) for _, cells in rows)


def is_comment(cells: Sequence[Any]) -> bool:
    """Return whether the row starts with `#` or `%`, other than in a name such as `#3`."""
    return bool(cells) and isinstance(cells[0], str) and re.match(r"\s*[#%](?!\d+$)", cells[0]) is not None


def is_decoration(cells: Sequence[Any]) -> bool:
    """Return whether the row is a line of dashes or of units, as may stand under a header."""
    return all(re.fullmatch(r"[-=]*|[\[(].*[])]|dBm?", str(cleaned(cell))) for cell in cells)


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


def _has_paths_below(heads: list[str], ends: list[int], below: list[Row], delimiter: str) -> bool:
    """Tell a header from a title that mentions senders and receivers, by the names and numbers under its words."""
    rows = [_texts(cells) for _, cells in below if not (is_comment(cells) or is_decoration(cells))]
    if not rows:
        return False
    first = rows[0]
    if len(first) <= max(ends) or not all(_is_name(first[end]) for end in ends):
        return False
    if delimiter == " " and (len(first) != len(heads) or any(head.endswith(",") for head in heads)):
        return False
    if len(first) < len(heads):  # The first path may lack its value.
        return any(is_number(cell) for row in rows for cell in row)
    return any(map(is_number, first))


def _places_of(role: str, heads: list[str], named: dict[str, str]) -> list[int]:
    """Return the columns that may have this role: the one that the user chose, or those with a usual heading."""
    if role not in named:
        found = [place for place, head in enumerate(heads) if re.fullmatch(_PATTERNS[role], letters(head))]
        if role in _ENDS and len(found) == 2 and letters(heads[found[1]]) not in _ENDS[role].split("|"):
            return found[:1]  # Both name the same node, for example by its id and by its address.
        return found
    if named[role].isdigit():
        number = int(named[role])
        return [number - 1] if 0 < number <= len(heads) else []
    return [place for place, head in enumerate(heads) if letters(head) == letters(named[role])]


def _by_header(delimiter: str, number: int, heads: list[str], named: dict[str, str]) -> Columns:
    places = {}
    for role in [*_PATTERNS, *named.keys() & {"value"}]:
        found = _places_of(role, heads, named)
        if role in named and not found:
            raise ValueError(f"the header in row {number} has no column {named[role]!r}; it has {', '.join(heads)}")
        if len(found) == 1:  # If there are several, the user is asked to choose once the role is needed.
            places[role] = found[0]
    if "value" not in places:
        places["value"] = _value_column(heads, list(places.values()))
    return Columns(delimiter, number, heads, places, _implied_unit(letters(heads[places["value"]])))


def _value_column(heads: list[str], taken: list[int]) -> int:
    """Return the column whose heading is most like a signal level, or else the only column that has no role yet."""
    for words, _ in _VALUES:
        for place, head in enumerate(heads):
            if _names_value(words, letters(head)):
                return place
    others = [place for place, head in enumerate(heads) if head and place not in taken]
    if len(others) != 1:
        listed = ", ".join(heads[place] for place in others) or "it has no other"
        raise ValueError(f"no column is named like an RSSI or a loss ({listed}); choose with columns='value=NAME'")
    return others[0]


def _implied_unit(head: str) -> str | None:
    for words, unit in _VALUES:
        if unit and _names_value(words, head):
            return unit
    if "dbm" in head:
        return "dbm"
    return "db" if head.endswith("db") else None


def _names_value(words: str, head: str) -> bool:
    return re.fullmatch(rf"{_STATISTIC}{words}{_STATISTIC}(?:value)?(?:in)?(?:dbm?)?", head) is not None
