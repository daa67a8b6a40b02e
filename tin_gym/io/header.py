"""Tables with a header over columns of different meanings: finding it, and the lines under it."""

import re
from collections.abc import Callable

import numpy as np

from tin_gym.io.headings import ROLES, is_summary, letters
from tin_gym.io.options import Options
from tin_gym.io.table import Table

_SEARCHED_ROWS = 100
_DECORATION = re.compile(r"[-=]*|[\[(].*[])]|dB[mW]?|[munpkc]?[Wm]")  # A cell of a rule, or of a line of units.


def find_header(table: Table, fits: Callable[[list[str]], bool]) -> tuple[list[str], Table] | None:
    """Return the first line of words that `fits` and stands over numbers, and the lines of values under it."""
    for row in np.flatnonzero(~table.is_number[:_SEARCHED_ROWS].any(axis=1)):
        heads, below = table.heads(row), table.part(slice(row + 1, None))
        if not fits(heads) or (table.sep == " " and any(head.endswith(",") for head in heads)):
            continue
        if len(below.cells) and all(map(_DECORATION.fullmatch, below.cells[0])):
            units = (re.sub(r"^[-=]*$|[][()]", "", cell) for cell in below.cells[0])
            heads = [f"{head} [{unit}]" if unit else head for head, unit in zip(heads, units, strict=True)]
            below = below.part(slice(1, None))
        return heads, lines_of(below.part((below.cells != table.cells[row]).any(axis=1)))
    return None


def lines_of(table: Table) -> Table:
    """Leave out comments, notes of a single cell, and lines that are labelled as totals."""
    is_filled = table.cells != ""
    labels = table.cells[np.arange(len(is_filled)), is_filled.argmax(axis=1)].tolist()
    totals = set(filter(is_summary, set(labels)))
    is_kept = (
        (is_filled.sum(axis=1) > 1) & ~table.is_comment & np.array([label not in totals for label in labels], bool)
    )
    if not is_kept.any():
        raise ValueError("no values follow the header; give one path or link a line")
    return table if is_kept.all() else table.part(is_kept)


def columns_for(role: str, heads: list[str], options: Options) -> list[int]:
    """Return the columns that may have this role: the one that the user chose, or those with a usual heading."""
    if (chosen := (options.columns or {}).get(role)) is None:
        return [place for place, head in enumerate(heads) if re.fullmatch(ROLES[role], letters(head))]
    if chosen.isdigit():
        return [int(chosen) - 1] if 0 < int(chosen) <= len(heads) else []
    return [place for place, head in enumerate(heads) if letters(head.partition(" [")[0]) == letters(chosen)]


def name_of(column: int, heads: list[str]) -> str:
    """Return what a message calls a column."""
    return repr(heads[column]) if heads[column] else f"column {column + 1}"
