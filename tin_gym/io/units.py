"""From the numbers in a file to gains over the noise, with checks for this field's usual slips."""

import math
import re
from collections.abc import Callable

import numpy as np

from tin_gym._support import limits
from tin_gym._support.types import Floats

UNITS = {
    "linear": "linear power gains",
    "amplitude": "amplitudes, squared",
    "db": "power gains in dB",
    "path-loss": "path losses in dB",
    "alpha": "strength levels, as P ** alpha",
}
_IMPLAUSIBLE_SNR_DB = -20.0


def choose_unit(values: np.ndarray, unit: str | None, headings: str) -> str:
    """The given unit; else linear, unless the file itself suggests otherwise."""
    if np.iscomplexobj(values):
        if unit not in (None, "linear", "amplitude"):
            raise ValueError(
                f"the values are complex channel coefficients, so unit={unit!r} cannot hold; leave unit out"
            )
        return "amplitude"
    if unit is not None:
        return unit
    if hint := re.search(r"(?<![a-z])(dbm?|path.?loss|amplitudes?|alpha)(?![a-z])", headings, re.IGNORECASE):
        raise ValueError(f"its heading or name mentions {hint[0]!r}; say which with unit= ({', '.join(UNITS)})")
    direct = values.diagonal(axis1=1, axis2=2)
    if values.min() >= 25 and values.max() <= 250 and direct.mean() < values.mean():
        raise ValueError(
            "the values lie between 25 and 250 and are least on the diagonal, like path losses in dB; "
            "pass unit='path-loss', or unit='linear' if they are gains"
        )
    return "linear"


def to_gains(
    values: np.ndarray, unit: str, budget_db: float | None, snr_db: float | None, place: Callable[[np.ndarray], str]
) -> Floats:
    """`budget_db` is the transmit power over the noise, if the values lack it; `place` names an index."""
    numbers = np.abs(values.astype(np.complex128)) if np.iscomplexobj(values) else values.astype(np.float64)

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            index = np.argwhere(wrong)[0]
            raise ValueError(f"{place(index)} is {numbers[tuple(index)]:g}, {problem}".replace(" is nan,", " is NaN,"))

    refuse(np.isnan(numbers), "which is not a number; put a number there")
    if unit in ("linear", "alpha"):
        refuse(numbers < 0, f"but {UNITS[unit]} cannot be negative; for decibels pass unit='db'")
    elif unit == "amplitude":
        refuse((numbers < 0) & (numbers < 0).all(), "and all values are negative; for decibels pass unit='db'")
    elif unit == "path-loss":
        refuse((numbers < 0) & (np.median(numbers) < 0), "and most values are negative, like gains; pass unit='db'")

    with np.errstate(over="ignore"):
        if unit in ("linear", "amplitude"):
            gains = numbers if unit == "linear" else numbers**2
        else:
            gains = 10.0 ** (numbers * {"db": 1.0, "path-loss": -1.0, "alpha": snr_db or 0.0}[unit] / 10.0)
        gains = gains * 10.0 ** ((budget_db or 0.0) / 10.0)
    refuse(~(gains <= limits.MAX_GAIN), f"which is too large for {UNITS[unit]}; check the value and unit=")

    typical = float(np.median(gains.diagonal(axis1=1, axis2=2)))
    if budget_db is None and typical < 10.0 ** (_IMPLAUSIBLE_SNR_DB / 10.0):
        level = f"{10 * math.log10(typical):.0f} dB" if typical else "zero"
        raise ValueError(
            f"the median direct SNR would be {level}, so these look like path gains without power and noise; "
            "pass tx_power_dbm= and noise_dbm= (0 and 0 keep the values as they are)"
        )
    return gains
