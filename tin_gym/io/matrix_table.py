"""Finding the gain matrices in a table that may also hold titles, labels, totals and notes."""

import itertools
import math
import re

import numpy as np

from tin_gym._support.types import Ints
from tin_gym.io import shapes
from tin_gym.io.headings import link_of, natural_order
from tin_gym.io.options import Options
from tin_gym.io.table_body import Body

_ENTRY_LABEL = re.compile(r"[^\W\d][^\d]*(?:(\d)(\d)|(\d+)\D+(\d+))\D*")  # Such as g12 or h_1_2.


def find_matrices(body: Body, options: Options) -> shapes.Matrices:
    """Read one matrix, several below one another, or a flattened one in each row or column."""
    table, names, heads = body[:3]
    by_heads, by_names = (_entries_named(labels) if set(heads) != set(names) else [] for labels in (heads, names))
    if by_heads or by_names or options.layout in shapes.FLAT:
        layout = options.layout if options.layout in shapes.FLAT else "flat-rows" if by_heads else "flat-columns"
        labels, used = (heads, by_heads) if by_heads else (names, by_names)
        body.unused.extend(repr(label) for place, label in enumerate(labels) if used and place not in used)
        values = table.part(by_names or slice(None), by_heads or slice(None)).numbers(options.decimal, options.has_gaps)
        found = shapes.Matrices(shapes.unflattened(values, layout, "C"), body.title)
    else:
        found = _below_one_another(body, options)
    return found._replace(n_bands=len(found.values)) if options.band_axis == 0 else found


def _below_one_another(body: Body, options: Options) -> shapes.Matrices:
    table, names, heads = body[:3]
    values = table.numbers(options.decimal, options.has_gaps)
    (n_rows, size), gaps = values.shape, np.diff(table.row_numbers) > 1
    labels_repeat = names and names[size:] == names[:-size] and (heads or not names[0].isdigit())
    is_stack = options.stack_axis or options.band_axis == 0 or labels_repeat
    if n_rows % size or not (is_stack or gaps[size - 1 :: size].all()):
        odd = sorted(set(map(link_of, names)) ^ set(map(link_of, heads))) if names and heads else []
        finding = f" ({odd[0]!r} has only a row or a column)" if 0 < len(odd) < size else ""
        raise ValueError(
            f"the numbers form {n_rows} rows of {size} columns, which is not square{finding}; check sep=. Matrices "
            f"below one another need stack_axis='first', {shapes.OTHER_LAYOUTS}"
        )
    if not heads and (table.cells == "").any() and np.nan_to_num(values.diagonal()).any() and options.is_of_nodes:
        raise ValueError("a node's blank row or column may be lost; label the rows and the columns, or write nan there")
    rows, columns = np.arange(n_rows).reshape(-1, size), np.arange(size)
    if names and heads:  # They may come in different orders. That of the rows wins, unless the columns are sorted.
        links = [*map(link_of, heads if heads == sorted(heads, key=natural_order) else names[:size])]
        columns = _order_of(heads, links, options)
        rows = np.array([block[_order_of(names[block[0] : block[-1] + 1], links, options)] for block in rows])

    def locate(index: np.ndarray) -> str:
        return table.place((rows[index[0], index[1]], columns[index[2]]))

    labels = tuple(names[row] for row in rows[0]) if names else tuple(heads)
    return shapes.Matrices(values[rows[:, :, None], columns], body.title, 1, locate, body.rows, labels)


def _order_of(labels: list[str], links: list[str], options: Options) -> Ints:
    """Return the place of each link among the labels. Labels that have little to do with the links keep their order."""
    places = {link_of(label): place for place, label in enumerate(labels)}
    if len(places) == len(labels) and places.keys() == set(links):
        return np.array([places[link] for link in links])
    if 2 * len(places.keys() & links) > len(links) and options.layout is None and (lone := places.keys() ^ links):
        raise ValueError(f"only a row or a column is named {min(lone)!r}; correct it, or pass layout='matrices'")
    return np.arange(len(labels))


def _entries_named(labels: list[str]) -> list[int]:
    """If the labels name every entry of a matrix, as g11, g12, ... do, return their places in row-major order."""
    matches = {place: match for place, label in enumerate(labels) if (match := _ENTRY_LABEL.fullmatch(label))}
    entries = {tuple(int(index) for index in match.groups() if index): place for place, match in matches.items()}
    size = math.isqrt(len(matches))
    complete = [list(itertools.product(range(first, first + size), repeat=2)) for first in (0, 1)]
    return [entries[index] for index in sorted(entries)] if size > 1 and sorted(entries) in complete else []
