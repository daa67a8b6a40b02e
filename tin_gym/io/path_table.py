"""Reading the measurements of a table that has one path from a sender to a receiver on each line."""

import contextlib
import re
import warnings
from typing import Any

import numpy as np

from tin_gym._support.types import Floats, Ints
from tin_gym.io.header import columns_for, name_of
from tin_gym.io.headings import ROLES, TRANSMIT_POWER, implied_unit, is_harmless, level_columns, natural_order
from tin_gym.io.measured import Paths
from tin_gym.io.numbers import cleaned
from tin_gym.io.options import Options, as_name
from tin_gym.io.table import Table

_NEEDED = "sender", "receiver", "value"


def find_roles(heads: list[str], options: Options) -> dict[str, int]:
    """Return the column of each role that is in use. Without headings, three columns are sender, receiver and value."""
    chosen, places = options.columns or {}, dict[str, int]()
    optional = {
        "channel": options.channels,
        "time": options.time_step,
        "network": columns_for("network", heads, options),
    }
    for role in (*_NEEDED, *(role for role, wanted in optional.items() if wanted not in (None, []))):
        found = columns_for(role, heads, options) if role in chosen or role in ROLES else level_columns(heads)
        if role in _NEEDED and role not in chosen and not found and len(heads) == 3:
            free = set(range(3)).difference(places.values())
            found = [] if any(heads) and role != "value" else [min(free)]
        if len(found) != 1 or found[0] in places.values():
            listed = ", ".join(name_of(column, heads) for column in found or range(len(heads)))
            raise ValueError(f"no one column is known as the {role}, of {listed}; choose with columns='{role}=NAME'")
        places[role] = found[0]
    return places


def read_paths(heads: list[str], lines: Table, places: dict[str, int], options: Options) -> Paths:
    """Read the lines that have a value."""
    column = lines.part(columns=[places["value"]])
    for row in np.flatnonzero(~column.is_number):
        column.cells[row], column.is_number[row] = cleaned(re.sub(r"(?i)\s*dbm?$", "", column.cells[row, 0]))
    values = column.numbers(options.decimal, with_gaps=True)[:, 0]
    kept = np.flatnonzero(~np.isnan(values))
    if not len(kept):
        raise ValueError(f"no line has a number under {name_of(places['value'], heads)}")
    lines = lines if len(kept) == len(values) else lines.part(kept)
    names, ends = _indexed(lines.part(columns=[places["sender"], places["receiver"]]), "node")
    for row, end in np.argwhere(np.isin(ends, [n for n, name in enumerate(names) if re.match(r"-\d", name)]))[:1]:
        raise ValueError(f"{names[ends[row, end]]} is no node, in the line {lines.cells[row].tolist()}; delete it")
    paths = Paths(
        names,
        ends[:, 0],
        ends[:, 1],
        values[kept],
        lambda index: column.place((kept[index[0]], 0)),
        len(values) - len(kept),
    )
    if "channel" in places:
        channel_names, channels = _indexed(lines.part(columns=[places["channel"]]), "channel")
        paths = paths._replace(channel_names=channel_names, channels=channels[:, 0])
    if "network" in places:
        paths = paths._replace(networks=_indexed(lines.part(columns=[places["network"]]), "network")[1][:, 0])
    if "time" in places:
        paths = paths._replace(times=_times(lines.part(columns=[places["time"]]), options.decimal))
    _refuse_pooling(heads, lines, places, options)
    return paths


def _refuse_pooling(heads: list[str], lines: Table, places: dict[str, int], options: Options) -> None:
    """Refuse an unused column that sets lines apart which would be pooled, unless `repeats` says how to pool them."""
    import pandas as pd

    unused = [column for column in range(len(heads)) if column not in places.values()]
    if (options.unit or implied_unit(heads[places["value"]])) != "path-loss":
        for column in (c for c in unused if TRANSMIT_POWER.search(heads[c]) and len(set(lines.cells[:, c])) > 1):
            raise ValueError(f"the lines differ in {heads[column]!r}; keep those of one power, or give path losses")
    doubtful = [column for column in unused if not (any(heads) and is_harmless(heads[column]))]
    if options.repeats or not doubtful:
        return
    keys = [column for role, column in places.items() if role != "value"]
    frame = pd.DataFrame({column: lines.cells[:, column].astype(object) for column in keys + doubtful})
    if differing := [name_of(c, heads) for c, most in frame.groupby(keys).nunique().max().items() if most > 1]:
        raise ValueError(
            f"the lines of one path differ in {', '.join(differing)}; pass repeats='median' if they are repeated "
            "measurements, repeats='sum' if they are rays or taps, or columns='network=NAME' for a network each"
        )


def _indexed(columns: Table, what: str) -> tuple[list[str], Ints]:
    """Return the sorted names that occur in these columns, and each cell's index into them."""
    import pandas as pd

    columns.refuse(columns.cells == "", f"where a {what} belongs; name it, also in merged cells, or delete the line")
    codes, distinct = pd.factorize(columns.cells.ravel().astype(object))
    names, by_words = sorted(set(map(as_name, distinct)), key=natural_order), dict[Any, str]()
    for name in names:
        words = tuple(word.lstrip("0") for word in re.findall(r"\d+|[^\W\d_]+", name.casefold()))
        if words and (other := by_words.setdefault(words, name)) != name:
            raise ValueError(f"{other!r} and {name!r} may be one {what} or two; spell them alike, or more unlike")
    return names, pd.Index(names).get_indexer([*map(as_name, distinct)])[codes].reshape(columns.cells.shape)


def _times(column: Table, decimal: str | None) -> Floats:
    """Return numbers unchanged, and dates or times of day in seconds."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    if column.is_number.all():
        column.refuse(~np.isfinite(numbers := column.numbers(decimal)), "which is no time; correct it")
        return numbers[:, 0].real
    texts = pd.Series(column.cells[:, 0].astype(object)).str.replace(r"^(?=\d\d?:)", "1970-01-01 ", regex=True)
    day_first = [True] if re.match(r"\d\d?\.", texts[0]) else [True, False]
    with warnings.catch_warnings(action="ignore"):  # pandas warns where a date overrules `dayfirst`.
        formats = {guess_datetime_format(texts[0], dayfirst=one) for one in day_first} - {None}
    readings = []
    for form in ["ISO8601"] if re.match(r"\d{4}", texts[0]) else formats:
        with contextlib.suppress(ValueError):
            readings.append(
                (pd.to_datetime(texts, format=form, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
            )
    if not readings or not all((reading == readings[0]).all() for reading in readings):
        raise ValueError(f"the times, from {texts[0]!r} on, are not certain; write numbers, or as 2024-01-31T12:00:00")
    return np.asarray(readings[0])
