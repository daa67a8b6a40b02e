"""Checking that a reading makes physical sense, and that a file's own words do not speak against it.

What cannot be right is refused. What is only unlikely gets a `DoubtfulReading` warning.
"""

import math
from collections.abc import Sequence

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.io.advice import doubt, unsettled
from tin_gym.io.headings import names_coordinate, names_places, names_received_power
from tin_gym.io.labels import link_of
from tin_gym.io.matrix_table import Matrices
from tin_gym.io.numbers import letters
from tin_gym.io.units import DECIBEL_UNITS, REAL_BUDGET_DB, RECEIVED_DBM, UNITS, cross_gains, unit_error

_IMPOSSIBLE_SNR_DB = 200.0  # No radio is this far above its noise, and no link this far below.
_JUDGED_MATRICES = 200


def check_levels(values: np.ndarray, gains: Floats, unit: str, budget_db: float | None) -> None:
    """Refuse or warn if the values, which gave these gains over the noise, make no sense in their unit."""
    if unit in DECIBEL_UNITS:
        _check_decibels(values, gains, UNITS[unit])
    if budget_db is None:
        return
    full_db = budget_db - RECEIVED_DBM.get(unit, 0.0)  # This is the SNR of 1 mW, or of a path without any loss.
    if full_db < REAL_BUDGET_DB or 2 * np.count_nonzero(gains >= 10.0 ** (full_db / 10.0)) <= gains.size:
        return
    if unit in RECEIVED_DBM:
        raise ValueError(
            f"as {UNITS[unit]}, most values are 1 mW or more, which radios do not receive; they may be linear, or "
            "numbers of nodes or channels, so check unit= and, in a table of one path a line, columns="
        )
    doubt(f"as {UNITS[unit]}, most paths deliver more power than is sent; check unit=")


def _check_decibels(values: np.ndarray, gains: Floats, meaning: str) -> None:
    if values.min() >= 0 < values.max():
        typical = np.median(values[values > 0])
        if values.max() < 1 and typical < 0.01:
            raise unit_error(
                f"all values lie between 0 and {values.max():.3g}, like watts or linear gains and unlike {meaning}"
            )
        if typical < 1:
            doubt(f"most values lie between 0 and 1, like linear gains and unlike {meaning}; check unit=")
    if gains.max() > 10.0 ** (_IMPOSSIBLE_SNR_DB / 10.0):
        doubt(f"as {meaning}, the values reach {10 * math.log10(gains.max()):.0f} dB over the noise; check unit=")


def check_links_are_heard(direct_gains: Floats, unit: str) -> None:
    """Refuse decibels that put most links impossibly far below the noise."""
    if unit in DECIBEL_UNITS and np.median(direct_gains) < 10.0 ** (-_IMPOSSIBLE_SNR_DB / 10.0):
        raise ValueError(
            f"as {UNITS[unit]}, most links lie over {_IMPOSSIBLE_SNR_DB:g} dB below the noise; the values may be "
            "linear, in tenths of a dB, or marks for no signal, so check them and unit="
        )


def check_transmit_power(heading: str, unit: str, tx_power_dbm: float | None) -> None:
    """Warn if the transmit power is added to what the file calls a received power."""
    if tx_power_dbm and unit not in RECEIVED_DBM and names_received_power(heading):
        doubt(
            f"{heading.strip()} already holds the transmit power, which unit={unit!r} adds again; "
            f"the units of a received power are {', '.join(RECEIVED_DBM)}"
        )


def check_matrices(found: Matrices, gains: Floats) -> None:
    """Refuse or warn if the labels, the title or the gains [matrices, K, K] suggest another kind of square table."""
    gains = gains[:_JUDGED_MATRICES]
    direct = gains.diagonal(axis1=1, axis2=2)
    if direct.shape[1] < 2:
        return
    stand_out = bool((direct > np.median(cross_gains(gains), axis=1, keepdims=True, overwrite_input=True)).all())
    are_weakest = (direct == gains.min(axis=1)).all() and (direct == gains.min(axis=2)).all()
    confirm = "if it is a matrix of gains, say so with layout="

    rows, columns = ([link_of(label) for label in labels] for labels in (found.names, found.heads))
    if found.has_row_labels and columns:
        odd = [place for place, (row, column) in enumerate(zip(rows, columns, strict=True)) if row != column]
        if 0 < 2 * len(odd) < len(rows):
            row, column = found.names[odd[0]], found.heads[odd[0]]
            doubt(f"the row {row!r} and the column {column!r} are read as a link, unlike in name; {confirm}")
    if not stand_out and not (found.has_row_labels and rows == columns):
        _check_heads(found.heads, confirm)
    if not stand_out and names_places(found.headings):
        doubt(f"{found.headings.strip()!r} speaks of positions or distances, which are read as gains; {confirm}")
    elif are_weakest and direct.size > 2 and direct.mean() < gains.mean():
        doubt(f"each direct gain is the least of its row and column, as distances or losses are; {confirm}")


def _check_heads(heads: Sequence[str], confirm: str) -> None:
    """Columns that are headed by different words, and not numbered alike, may each hold another quantity."""
    listed = ", ".join(heads[:6])
    if sum(map(names_coordinate, heads)) > 1:
        raise unsettled(
            f"the columns ({listed}) are headed like coordinates",
            f"positions need tx_x, tx_y, rx_x, rx_y in metres, or {confirm}",
        )
    if len({word for head in heads if len(word := letters(head).rstrip("0123456789")) > 2}) > 1:
        doubt(f"nothing shows that the columns ({listed}) are links, as no direct gain stands out; {confirm}")
