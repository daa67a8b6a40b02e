"""Telling the values of a table from its titles, labels, totals and notes."""

import itertools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support.types import Bools, Ints
from tin_gym.io.headings import end_named, is_summary, link_of
from tin_gym.io.options import Options, as_name
from tin_gym.io.table import Table


class Body(NamedTuple):
    """The cells of a table that hold its values, with what stands around them."""

    table: Table
    names: list[str]  #: The rows' labels, if they have any.
    heads: list[str]  #: The columns' labels, if they have any.
    rows: str | None  #: "tx" or "rx", if the labels say what the rows are.
    title: str
    unused: list[str]


def find_body(table: Table, options: Options) -> Body:
    """Find the values. Labels are text, or else whole numbers that count up."""
    table = table.part(columns=(table.cells != "").any(axis=0) | options.has_gaps)
    is_text = ~table.is_number & ~table.is_gap
    rows = _rows_of_numbers(table, is_text, options)
    top, side = _label_places(table, is_text, rows, options)
    cells, is_value = table.cells, np.asarray(table.is_number[rows].any(axis=0))
    heads = [] if top is None else _heads(table.heads(top), is_value)
    if options.has_gaps and heads and side is not None:  # A node of which nothing was measured has only its labels.
        nodes = set(map(link_of, heads)) & set(map(link_of, cells[top + 1 :, side])) - {"", link_of(heads[side])}
        rows = np.union1d(
            rows, np.flatnonzero([row > top and link_of(n) in nodes for row, n in enumerate(cells[:, side])])
        )
        is_value |= [link_of(head) in nodes for head in heads]
    elif options.has_gaps:
        rows = np.union1d(rows, np.flatnonzero(~is_text.any(axis=1)))
        is_value |= ~is_text[rows].any(axis=0) & (cells[rows] != "").any(axis=0)
    totals = [row for row in rows if side is not None and row != top and is_summary(cells[row, side])]
    is_header = np.zeros(len(cells), bool) if top is None else (cells == cells[top]).all(axis=1)
    rows = np.setdiff1d(rows[~is_header[rows]], totals)
    numeric = [column for column in np.flatnonzero(is_value) if column != side]
    span = range(numeric[0], numeric[-1] + 1) if numeric else ()
    columns = [column for column in span if not (heads and is_summary(heads[column]))]
    if not columns or not len(rows):
        raise ValueError("it holds labels, and no values; give a square matrix")
    _refuse_other_rows(table, np.setdiff1d(range(rows[0], rows[-1]), [*rows, *np.flatnonzero(is_header)]), columns)

    unused = [f"row {table.row_numbers[row]} ({cells[row, side]!r})" for row in totals]
    for column in np.setdiff1d(np.flatnonzero((cells[rows] != "").any(axis=0)), [*columns, side or 0]):
        unused.append(f"column {table.column_numbers[column]}" + (f" ({heads[column]!r})" if heads else ""))
    names, heads = [] if side is None else cells[rows, side].tolist(), [heads[c] for c in columns if heads]
    labels = {*names, *heads}  # A link may be called Alpha, so of the labels only a bracketed unit counts.
    title = " ".join(re.sub(r"^[^(\[]*", "", cell) if cell in labels else cell for cell in cells[: rows[0]].flat)
    corner = "" if top is None or side is None else _name_of_rows(cells[: rows[0]], top, side)
    return Body(table.part(rows, columns), names, heads, _row_end(names, heads, corner), title.strip(), unused)


def _rows_of_numbers(table: Table, is_text: Bools, options: Options) -> Ints:
    """Return the rows that are mostly numbers and, unless cells may be blank, have half as many as the longest."""
    counts = table.is_number.sum(axis=1) * ~table.is_comment
    least = 1 if options.has_gaps else max(1, counts.max() / 2)
    if not len(rows := np.flatnonzero((counts >= least) & (counts >= is_text.sum(axis=1)))):
        raise ValueError(f"no line is mostly numbers, as in {table.cells[-1, :4].tolist()}; check sep= and layout=")
    return rows


def _label_places(table: Table, is_text: Bools, rows: Ints, options: Options) -> tuple[Any, Any]:
    """Return the row with the columns' labels and the column with the rows' labels, or None for either."""
    cells, is_number = table.cells[rows], table.is_number[rows]
    numeric, texts = np.flatnonzero(is_number.any(axis=0)), np.flatnonzero(is_text[rows].any(axis=0))
    naming = [c for c in texts if c < numeric[0] or (c > numeric[-1] and len({"", *cells[:, c]}) > len(rows))]
    first, *others = *naming[:1], *numeric
    top, corner_is_number = [cell for cell in cells[0, others] if not is_summary(cell)], is_number[0, first]
    if options.labels is not False:
        counts = _counts_up(top) and (not cells[0, first] or len(rows) > len(others))
        repeats = len(top) > 1 and set(top) <= set(cells[1:, first]) and all(map(str.isdigit, top))
        is_doubtful = (corner_is_number and counts and repeats) or (options.has_gaps and repeats and not counts)
        if is_doubtful and options.labels is None:
            raise ValueError("the first row and column may be link numbers or gains; pass labels=True or labels=False")
        if (repeats or (counts and naming)) and (options.labels or not corner_is_number):
            return rows[0], first
        if not naming and len(rows) > len(numeric) and _counts_up(cells[0, numeric]):
            return rows[0], None
        if not naming and len(rows) != len(numeric) and _counts_up(cells[:, first]):
            naming = [first]
    above = [row for row in range(rows[0]) if len(set(table.cells[row, is_text[row]])) >= len(others)]
    return above[-1] if above else None, naming[0] if naming else None


def _counts_up(cells: Iterable[str]) -> bool:
    """Return whether the cells, apart from totals, count from 0 or from 1, perhaps several times over."""
    names = [as_name(cell) for cell in cells if not is_summary(cell)]
    size = len(set(names))
    return size > 1 and any(all(name == str(start + n % size) for n, name in enumerate(names)) for start in (0, 1))


def _heads(cells: list[str], is_value: Bools) -> list[str]:
    """Return a row as the headings of the columns, if it has one for each column of values."""
    shifted = ["", *cells[:-1]]  # R writes no corner cell.
    return next((heads for heads in (cells, shifted) if all(list(itertools.compress(heads, is_value))[1:])), [])


def _refuse_other_rows(table: Table, rows: Ints, columns: list[int]) -> None:
    """Refuse rows of text among the values that are as wide as those, unlike a title or a comment."""
    between = table.part(rows.astype(int))
    between = between.part((between.cells[:, columns] != "").all(axis=1) & ~between.is_comment, columns)
    between.refuse(~between.is_number & (len(columns) > 1), "in a row that is neither numbers nor the first header")


def _name_of_rows(above: np.ndarray, top: int, side: int) -> str:
    """Return the corner cell. But under a header of two levels, pandas names the rows on the line below it."""
    if len(above) > top + 1:
        return str(above[-1, side])
    has_two_levels = top > 0 and not above[top - 1, side] and any(above[top - 1])
    return "" if has_two_levels else str(above[top, side])


def _row_end(names: list[str], heads: list[str], corner: str) -> str | None:
    by_rows, by_columns = ({end_named(label) for label in set(labels)} for labels in (names, heads))
    for end, other in (("tx", "rx"), ("rx", "tx")):
        if by_rows != by_columns and (by_rows == {end} or by_columns == {other}):
            return end
    return end_named(corner)
