"""Recognising the totals and averages that spreadsheets put beside a table, so that they are not read as links."""

import re
from typing import Any

import numpy as np

from tin_gym.io.cells import Grid, Line
from tin_gym.io.numbers import Cell, letters

_SUMMARY = re.compile(
    r"(grand|sub|row|col|column)?(totals?|sums?|means?|averages?|avg|median|std|stdd?ev|count|minimum|maximum)|all"
)
EXTREMES = {"min", "max"}  # These are also people's names, so the word alone does not make a summary.
_STATISTICS: dict[str, Any] = {
    "sums": np.sum,
    "means": np.mean,
    "medians": np.median,
    "maxima": np.max,
    "minima": np.min,
}
_ROUNDING = 2e-3


def is_summary(label: Cell) -> bool:
    """Return whether the label is a word such as Total or Mean."""
    return isinstance(label, str) and _SUMMARY.fullmatch(letters(label)) is not None


def statistic_of(line: np.ndarray, others: np.ndarray) -> str | None:
    """Return which statistic of the columns of `others` [lines, columns] the line holds, such as "sums", if any."""
    if len(others) < 2 or not np.isfinite(others).all() or np.allclose(others, others[0], 10 * _ROUNDING, 0):
        return None
    fitting = (name for name, of in _STATISTICS.items() if np.allclose(line, of(others, axis=0), _ROUNDING, 0))
    return next(fitting, None)


def refuse_summary_link(matrix: np.ndarray) -> None:
    """Refuse a matrix whose first or last row and column are a statistic of the others, whatever their labels."""
    for place, turned in (("last", matrix), ("first", matrix[::-1, ::-1])):
        if statistic := _statistic_at_the_end(turned):
            raise ValueError(
                f"the {place} row and column are the {statistic} of the others, like a summary of totals; "
                "delete them, or say with layout= that the matrix is whole"
            )


def _statistic_at_the_end(matrix: np.ndarray) -> str | None:
    if len(matrix) < 3:
        return None
    links = matrix[:-1, :-1]
    # The first column alone rules out almost every matrix, which saves time on a large one.
    if not np.isclose(matrix[-1, 0], [of(links[:, 0]) for of in _STATISTICS.values()], _ROUNDING, 0).any():
        return None
    if 2 * len(np.unique(links)) <= links.size:  # A few small whole numbers can fit by chance.
        return None
    statistic = statistic_of(matrix[-1, :-1], links)
    fits = statistic and statistic == statistic_of(matrix[:-1, -1], links.T) and _fits_corner(matrix, statistic)
    return statistic if fits else None


def _fits_corner(matrix: np.ndarray, statistic: str) -> bool:
    """Return whether the last entry could be a summary too. A real link's direct gain stands out from its row."""
    return statistic == "sums" or bool(matrix[-1, :-1].min() <= matrix[-1, -1] <= matrix[-1, :-1].max())


def without_summaries(grid: Grid) -> tuple[Grid, list[str]]:
    """Drop the rows and columns of numbers that are labelled as summaries, and also return what to call each."""
    body = [line for line in grid.lines if line.n_numbers > 1]
    if not body:
        return grid, []
    # The headings are just above the numbers, or in their first line if the links are numbered.
    headers = [line for line in [*grid.above(body[0])[-1:], body[0]] if len(line) - line.texts.count("") > 2]
    heads = {
        column: cell
        for line in headers
        for column, cell in (line.others or {}).items()
        if cell != "" and any(isinstance(row[column], float) for row in body[1:3])
    }
    is_header = list(body[0])[1:3] in ([0, 1], [1, 2])  # Its corner may say "Mean".
    last = len(grid.column_numbers) - 1
    is_labelled_last = not isinstance(body[-1][0], str) and len({line[last] for line in body}) == len(body)
    cells = {line.number: line[last if is_labelled_last else 0] for line in body[is_header:]}
    labels = {number: cell for number, cell in cells.items() if isinstance(cell, str)}
    side, top = ({letters(label) for label in found.values()} for found in (labels, heads))
    extremes = (side ^ top) & EXTREMES if side & top else set()  # A link would have both a row and a column.
    rows, columns = (
        {place: label for place, label in found.items() if is_summary(label) or letters(label) in extremes}
        for found in (labels, heads)
    )
    if not (rows or columns) or len(rows) == len(body):
        return grid, []
    kept = [column for column in range(len(grid.column_numbers)) if column not in columns]
    lines = [
        Line.of(line.number, [line[column] for column in kept if column < len(line)])
        for line in grid.lines
        if line.number not in rows
    ]
    dropped = [f"row {number} ({label!r})" for number, label in rows.items()]
    dropped += [f"column {grid.column_numbers[column]} ({label!r})" for column, label in columns.items()]
    numbers = [grid.column_numbers[column] for column in kept]
    return Grid([line for line in lines if any(cell != "" for cell in line)], numbers, grid.description), dropped
