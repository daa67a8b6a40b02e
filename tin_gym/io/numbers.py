"""Parsing the cells of a table: numbers with either decimal mark, grouped thousands, or an imaginary part."""

import re
import unicodedata
from collections.abc import Iterable

GAPS = ("", "-", "--", "na", "n/a", "#n/a", "null", "none", "nan")  # The usual marks for a missing value.
# Typographic minus signs and apostrophes, other blanks and full-width characters become ASCII.
_ASCII = {0x2212: "-", 0x2013: "-", 0x2019: "'", 0xA0: " ", 0x202F: " ", 0x2009: " "}
_ASCII |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_INVISIBLE = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\u200b\u200e\u200f]")


def _pattern(decimal: str, groupers: str) -> re.Pattern[str]:
    """Match a real or complex number with this decimal mark, whose thousands may be set off by any of `groupers`."""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groupers}]\d{{3}})+)"
    real = rf"(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
    return re.compile(rf"[+-]?{real}|\(?(?:[+-]?{real} ?[+-] ?|[+-])?{real}[ij]\)?", re.IGNORECASE | re.ASCII)


_NUMBER = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def cleaned(cell: str) -> tuple[str, bool]:
    """Return a cell without outer blanks, quotes or a leading `=`, and whether it is a number under either mark."""
    text = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell).translate(_ASCII))
    text = text.strip().removeprefix("=").strip("'\"")
    return text, any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def decimal_mark(cells: Iterable[str], usual: str) -> str:
    """Return the mark of the first cell that is a number under only one.

    A cell such as 1,234 fits both. If all do, the `usual` mark holds, unless a cell has the other.
    """
    doubtful = None
    for cell in cells:
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and ("." if usual == "," else ",") in cell:
            doubtful = doubtful or cell
    if doubtful:
        raise ValueError(f"the mark in {doubtful!r} may be decimal or group thousands; pass decimal='.' or decimal=','")
    return usual


def parsed(cell: str, decimal: str) -> float | complex | None:
    """Return the cell's real or complex number under this decimal mark, if it is one."""
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    text = cell.translate(_TO_PYTHON[decimal]).lower()
    return complex(text.strip("()")[:-1] + "j") if text.endswith(("i", "j", ")")) else float(text)
