"""Parsing the cells of a table: numbers with either decimal mark, grouped thousands, or an imaginary part."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

Cell = float | complex | str  # An empty cell is "".

GAPS = {"", "-", "--", "na", "n/a", "#n/a", "null", "none"}  # The usual marks for a missing value.

_ENOUGH_EVIDENCE = 1000  # After this many cells that agree on the decimal mark, no more are examined.
# Typographic minus signs, dashes and apostrophes become ASCII, and invisible characters are dropped.
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": "", "\u200e": "", "\u200f": ""})


def _pattern(decimal: str, groupers: str) -> re.Pattern[str]:
    """Match a real or complex number with this decimal mark, whose thousands may be set off by any of `groupers`."""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groupers}]\d{{3}})+)"
    real = rf"(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
    return re.compile(rf"[+-]?{real}|\(?(?:[+-]?{real} ?[+-] ?|[+-])?{real}[ij]\)?", re.IGNORECASE | re.ASCII)


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def cleaned(value: Any) -> float | str:
    """Return a numeric cell as a float, and any other as text without outer blanks, quotes or a leading `=`."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = "" if value is None else str(value)
    if not text.isascii():
        # Superscripts stay as they are, because normalising them would turn ten cubed into 103.
        plain = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
        text = "".join(plain).translate(_SIGNS)
    return text.strip().removeprefix("=").strip("'\"")


def letters(cell: Any) -> str:
    """Reduce a heading to its letters and digits in lower case, so that `Tx-X` and `tx_x` compare equal."""
    return re.sub(r"[\W_]", "", str(cell).lower())


def is_number(value: Any) -> bool:
    """Return whether the cell is a number under either decimal mark."""
    cell = cleaned(value)
    return not isinstance(cell, str) or any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def decimal_mark(rows: Iterable[tuple[int, Sequence[Any]]], delimiter: str) -> str:
    """Return the decimal mark of numbered rows, judging by the cells that are numbers under only one mark.

    A cell such as 1,234 fits both. If nothing else decides, the custom holds that commas are decimal marks only between
    semicolons; where such a cell goes against that custom, a ValueError asks the user.
    """
    votes = {".": 0, ",": 0}
    first_doubt = None
    has_comma = False
    for number, row in rows:
        for column, value in enumerate(row, 1):
            if isinstance(value, str) and ("," in value or "." in value or not value.isascii()):
                cell = str(cleaned(value))
                has_comma |= "," in cell
                fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
                if len(fitting) == 1:
                    votes[fitting[0]] += 1
                elif fitting and ("," in cell or "." in cell) and ("," in cell) != (delimiter == ";"):
                    first_doubt = first_doubt or f"row {number}, column {column} holds {cell!r}"
        if max(votes.values()) > _ENOUGH_EVIDENCE and not all(votes.values()):
            break
    if first_doubt and bool(votes["."]) == bool(votes[","]):
        raise ValueError(
            f"{first_doubt}, where the mark may be decimal or group thousands; pass decimal='.' or decimal=','"
        )
    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    return "," if delimiter == ";" and has_comma else "."


def parsed(value: Any, decimal: str) -> Cell:
    """Return the cell as a real or complex number if it is one under this decimal mark, and otherwise as text."""
    cell = cleaned(value)
    if not isinstance(cell, str) or not _NUMBER[decimal].fullmatch(cell):
        return cell
    text = cell.translate(_TO_PYTHON[decimal]).lower()
    return complex(text.strip("()")[:-1] + "j") if text.endswith(("i", "j", ")")) else float(text)


def plain_numbers(values: Sequence[Any], decimal: str) -> list[float] | None:
    """Parse a row of plainly written real numbers many times faster than `parsed`. For any other row, return None."""
    try:
        joined = "\x00".join(values)
        if not joined.isascii() or "_" in joined or (decimal == "," and "." in joined):
            return None
        return list(map(float, values if decimal == "." else joined.replace(",", ".").split("\x00")))
    except (TypeError, ValueError):
        return None
