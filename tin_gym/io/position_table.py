"""Reading a table with the coordinates of one link's transmitter and receiver on each line."""

import re

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.io.header import columns_for, name_of
from tin_gym.io.headings import is_harmless, letters, level_columns
from tin_gym.io.options import Options
from tin_gym.io.plausibility import check_positions
from tin_gym.io.table import Table

_COLUMNS = ["tx_x", "tx_y", "rx_x", "rx_y"]
_METRES = {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
_METRES |= dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0)
_END = r"(?P<end>tx|rx|transmitter|receiver)(?:pos(?:ition)?)?"
_HEADS = [re.compile(rf"{form}(?P<unit>[a-z]*)") for form in (rf"{_END}(?P<axis>[xyz])", rf"(?P<axis>[xyz]){_END}")]


def coordinates_in(heads: list[str]) -> dict[int, tuple[str, str]]:
    """Return by column the standard name and the unit of each heading such as `x_tx [km]`, here `tx_x` and `km`."""
    matches = ((place, form.fullmatch(letters(head))) for place, head in enumerate(heads) for form in _HEADS)
    return {place: (f"{match['end'][0]}x_{match['axis']}", match["unit"]) for place, match in matches if match}


def read_positions(heads: list[str], lines: Table, options: Options) -> tuple[list[Floats], list[str]]:
    """Return each network's positions [(tx, rx), K, (x, y)] in metres, and what to call the unused columns."""
    found = coordinates_in(heads)
    columns = sorted(
        (c for c, (name, _) in found.items() if name in _COLUMNS), key=lambda c: _COLUMNS.index(found[c][0])
    )
    if [found[column][0] for column in columns] != _COLUMNS:
        raise ValueError(f"the header ({', '.join(heads)}) must name each of {', '.join(_COLUMNS)} once")
    for column in (column for column in columns if found[column][1] not in _METRES):
        raise ValueError(f"the column {heads[column]!r} has an unknown unit; use m, km, cm, mm or ft")
    if options.columns and (options.columns.keys() != {"network"} or not columns_for("network", heads, options)):
        raise ValueError(f"of positions, columns= can name only the network, as one of {', '.join(heads)}")
    groups = columns_for("network", heads, options) + ([] if options.columns else columns_for("time", heads, options))
    others = [c for c in range(len(heads)) if c not in (*columns, *groups) and (lines.cells[:, c] != "").any()]
    lines.part(columns=groups).refuse(lines.cells[:, groups] == "", "where a network's name belongs; fill it in")
    coordinates = lines.part(columns=columns)
    values = coordinates.numbers(options.decimal) * [_METRES[found[column][1]] for column in columns]
    coordinates.refuse(~np.isfinite(values) | (values.imag != 0), "which is no coordinate; correct it")
    by_network: dict[tuple[str, ...], list[int]] = {}
    for line, key in enumerate(lines.cells[:, groups].tolist()):
        by_network.setdefault(tuple(key), []).append(line)
    if options.layout is None:
        _refuse_unread(heads, lines.part(next(iter(by_network.values()))), others)
        check_positions(values[next(iter(by_network.values()))])
    networks = [values[own].real.reshape(-1, 2, 2).swapaxes(0, 1) for own in by_network.values()]
    return networks, [name_of(column, heads) for column in others]


def _refuse_unread(heads: list[str], network: Table, others: list[int]) -> None:
    """Refuse a column that would change the gains of this network, or that may divide its lines into several."""
    confirm = "pass layout='positions' to leave it unused"
    for column in (column for column in others if column in (*coordinates_in(heads), *level_columns(heads))):
        raise ValueError(
            f"gains follow from a model of path loss with fixed heights, not from {heads[column]!r}; {confirm}"
        )
    for column in others:
        if not is_harmless(heads[column]) and 1 < len(set(network.cells[:, column])) < len(network.cells):
            raise ValueError(
                f"{heads[column]!r} groups the lines; pass columns='network={heads[column]}', or {confirm}"
            )
