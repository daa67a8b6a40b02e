"""What the labels of a matrix's rows and columns say about its links."""

import re

import numpy as np

from tin_gym.io.numbers import Cell

_ENDS = {"tx": r"tx|transmitters?|senders?|from", "rx": r"rx|receivers?|to"}


def label_text(label: Cell) -> str:
    """Return a label as text, also if it is a number."""
    return label if isinstance(label, str) else f"{label:g}"


def _end_named(label: Cell) -> str | None:
    """Return "tx" or "rx" if the label starts with a word for a transmitter or a receiver."""
    text = str(label).lower()
    return next((end for end, words in _ENDS.items() if re.match(rf"({words})(?![a-z])", text)), None)


def row_end(names: list[Cell], heads: list[Cell], corner: Cell) -> str | None:
    """Return "tx" or "rx" if the rows' labels, the headings or the corner cell show what the rows are."""
    by_rows, by_columns = ({_end_named(label) for label in labels} for labels in (set(names), heads))
    if by_rows in ({"tx"}, {"rx"}) and by_rows != by_columns:
        return by_rows.pop()
    if by_columns in ({"tx"}, {"rx"}) and by_rows != by_columns:
        return "rx" if by_columns == {"tx"} else "tx"
    return _end_named(corner)


def link_of(label: Cell) -> str:
    """Return the label without a leading Tx or Rx and without marks, so that a link's row and column compare equal."""
    return re.sub(rf"^({'|'.join(_ENDS.values())})(?![a-z])|[\W_]", "", label_text(label).lower())


def aligned(names: list[Cell], heads: list[Cell]) -> tuple[np.ndarray, np.ndarray]:
    """Return the orders of a matrix's rows and columns that put each link's direct gain on the diagonal.

    If rows and columns label the same links in different orders, the rows' order wins, unless the columns are sorted.
    """
    rows, columns = [*map(link_of, names)], [*map(link_of, heads)]
    if len(set(rows)) < len(rows) or sorted(rows) != sorted(columns):
        return np.arange(len(rows)), np.arange(len(rows))
    links = columns if columns == sorted(columns, key=lambda name: (len(name), name)) else rows
    row_of, column_of = ({name: place for place, name in enumerate(labels)} for labels in (rows, columns))
    return np.array([row_of[name] for name in links]), np.array([column_of[name] for name in links])
