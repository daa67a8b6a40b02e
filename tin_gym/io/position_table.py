"""Reading a table with the coordinates of one link's transmitter and receiver on each line."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.io.advice import doubt, unsettled
from tin_gym.io.cells import Grid, Line
from tin_gym.io.headings import level_column
from tin_gym.io.numbers import Cell, letters
from tin_gym.io.summaries import EXTREMES, is_summary, statistic_of

_COLUMNS = ("tx_x", "tx_y", "rx_x", "rx_y")
_GROUPS = ("network", "networkid", "layout", "drop", "slot", "time")  # Headings of a column that numbers networks.
_METRES = {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
_METRES |= dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0)
_END = r"(?P<end>tx|rx|transmitter|receiver)(?:pos(?:ition)?)?"
_HEADS = [re.compile(rf"{form}(?P<unit>[a-z]*)") for form in (rf"{_END}(?P<axis>[xyz])", rf"(?P<axis>[xyz]){_END}")]


def find_positions(grid: Grid, is_demanded: bool = False) -> tuple[list[Floats], list[str]] | None:
    """Return each network's positions [(tx, rx), K, (x, y)] in metres, and what to call the unused columns and rows.

    The result is None if no header names coordinates. Unless `is_demanded`, signs of another layout are checked.
    """
    header = next((line for line in grid.lines if line.others and names_coordinates(line.texts)), None)
    if header is None:
        return None
    columns, scales = _coordinate_columns(header)
    if any(coordinate[0].endswith("z") for coordinate in map(_coordinate, header) if coordinate):
        warnings.warn("z columns are ignored; set tx_height_m and rx_height_m in the scenario", stacklevel=4)
    group = next((n for n, cell in enumerate(header) if letters(cell) in _GROUPS), None)
    if not is_demanded and (level := level_column(list(header))) is not None:
        warnings.warn(
            f"the column {header[level]!r} is not used, and the gains follow from the positions; "
            "confirm that with layout=, or name the ends of measured paths with columns=",
            stacklevel=4,
        )
    unused = [repr(cell) for column, cell in enumerate(header) if cell != "" and column not in (*columns, group)]

    networks: dict[Cell, list[list[float]]] = {}
    for line in grid.lines:
        first = str(next(cell for cell in line if cell != "")).lower()
        is_note = not line.n_numbers and sum(cell != "" for cell in line) < 3
        if line.number <= header.number or line.repeats(header) or is_note or first.startswith("# "):
            continue
        if is_summary(first) or (letters(first) in EXTREMES and _summarises(line, columns, networks.values())):
            unused.append(f"row {line.number} ({first!r})")
            continue
        numbers = [grid.number_at(line, column) for column in columns]
        if not all(isinstance(number, float) and np.isfinite(number) for number in numbers):
            raise ValueError(f"row {line.number} has a coordinate that is not a finite real number; correct it")
        if group is not None and line[group] == "":
            grid.number_at(line, group)  # This raises the error for an empty cell.
        networks.setdefault("" if group is None else line[group], []).append([n.real for n in numbers])
        last = line
    if not networks:
        raise ValueError("no positions follow the header; give one link a line")
    if not is_demanded:
        _check_links([np.array(links) for links in networks.values()], last.number)
    return [(np.array(links) * scales).reshape(-1, 2, 2).swapaxes(0, 1) for links in networks.values()], unused


def _check_links(networks: list[Floats], last_row: int) -> None:
    """Refuse or warn if the lines [links, 4] of the networks are not each a link."""
    n_tx, n_rx, n_pairs = (len(np.unique(ends, axis=0)) for ends in (*np.split(networks[0], 2, axis=1), networks[0]))
    if min(n_tx, n_rx) > 1 and n_pairs >= 2 * max(n_tx, n_rx):
        raise unsettled(
            f"{n_pairs} lines join the same {n_tx} transmitters and {n_rx} receivers, like paths and unlike links",
            "name the sender, receiver and value of measured paths with columns=, or confirm the links with layout=",
        )
    links = np.concatenate(networks)
    if (statistic := statistic_of(links[-1], links[:-1])) in ("sums", "means"):
        doubt(f"row {last_row} is read as a link, but holds the {statistic} of the others; confirm that with layout=")


def _summarises(line: Line, columns: list[int], networks: Iterable[list[list[float]]]) -> bool:
    """Return whether the line's coordinates are a statistic of those of the links so far."""
    cells = [line[column] for column in columns]
    links = np.array([link for network in networks for link in network])
    return all(isinstance(cell, float) for cell in cells) and statistic_of(np.array(cells), links) is not None


def names_coordinates(cells: Iterable[Any]) -> bool:
    """Return whether at least two of the cells are headings such as `tx_x`."""
    return sum(bool(_coordinate(cell)) for cell in cells) > 1


def _coordinate_columns(header: Line) -> tuple[list[int], list[float]]:
    """Return the columns of tx_x, tx_y, rx_x and rx_y, and the metres per unit of each."""
    columns, scales = {}, {}
    for column, cell in enumerate(header):
        if coordinate := _coordinate(cell):
            name, unit = coordinate
            if name in columns:
                raise ValueError(f"the header in row {header.number} names {name} twice; keep one")
            if unit not in _METRES:
                raise ValueError(f"the column {cell!r} has the unknown unit {unit!r}; use m, km, cm, mm or ft")
            columns[name] = column
            scales[name] = _METRES[unit]
    if missing := [name for name in _COLUMNS if name not in columns]:
        raise ValueError(
            f"the header in row {header.number} lacks {', '.join(missing)}; it needs {', '.join(_COLUMNS)}"
        )
    return [columns[name] for name in _COLUMNS], [scales[name] for name in _COLUMNS]


def _coordinate(cell: Cell) -> tuple[str, str] | None:
    """Read a heading such as `x_tx [km]` as its standard name and its unit, here `tx_x` and `km`."""
    if isinstance(cell, str):
        for pattern in _HEADS:
            if match := pattern.fullmatch(letters(cell)):
                return f"{match['end'][0]}x_{match['axis']}", match["unit"]
    return None
