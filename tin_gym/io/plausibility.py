"""The checks of physical sense. They choose nothing, and only refuse."""

from collections.abc import Callable

import numpy as np

from tin_gym._support import limits
from tin_gym._support.types import Floats
from tin_gym.io.options import NODE_ADVICE, UNITS, Options
from tin_gym.io.units import ASK_FOR_UNIT, DECIBEL_UNITS, Scale

_IMPOSSIBLE_SNR = 1e20  # No radio is this far above its noise, and no link this far below.
_IMPLAUSIBLE_SNR = 0.01
_LOSSES_DB = 25, 250
_ROUNDING = 2e-3


def checked_gains(values: np.ndarray, scale: Scale, locate: Callable[[np.ndarray], str]) -> Floats:
    """Convert values to gains over the noise, and refuse what cannot be in their unit. NaN stays, for a gap."""
    gains, unit = scale.gains(values), scale.unit

    def refuse(is_wrong: np.ndarray, problem: str) -> None:
        if is_wrong.any():
            index = np.argwhere(is_wrong)[0]
            raise ValueError(f"{locate(index)} is {values[*index]:g}, {problem}")

    if unit in DECIBEL_UNITS and (scale.greatest_gain < np.inf or unit in ("dbm", "dbw")):
        if scale.options.missing is None:
            refuse(values == 0, "and no real path has 0 dB; if that marks one that was never measured, pass missing=")
        gains[values == 0] = np.nan
    if unit in DECIBEL_UNITS and np.nanmin(values) >= 0 and 0 < np.nanmax(values) < 1:
        raise ValueError(f"all values lie between 0 and 1, like linear ones and unlike {UNITS[unit]}; {ASK_FOR_UNIT}")
    if unit not in DECIBEL_UNITS and not np.iscomplexobj(values) and (unit != "amplitude" or np.nanmax(values) < 0):
        refuse(values < 0, f"but {UNITS[unit]} cannot be negative; {ASK_FOR_UNIT}")
    refuse(
        gains > scale.greatest_gain,
        f"and no path returns more than is sent; check it and tx_power_dbm=, or {ASK_FOR_UNIT}",
    )
    refuse(gains > (_IMPOSSIBLE_SNR if unit in DECIBEL_UNITS else limits.MAX_GAIN), f"too much for {UNITS[unit]}")
    return gains


def check_snrs(direct_gains: Floats, scale: Scale) -> None:
    """Refuse links that are too weak for this to be the right reading."""
    typical = np.median(direct_gains)
    if scale.options.noise_dbm is None and typical < _IMPLAUSIBLE_SNR:
        raise ValueError(
            f"the median direct SNR would be {typical:.3g}, so these look like path gains without power and noise; "
            "pass tx_power_dbm= and noise_dbm= (0 and 0 keep the values as they are)"
        )
    if scale.unit in DECIBEL_UNITS and typical < 1 / _IMPOSSIBLE_SNR:
        raise ValueError(f"as {UNITS[scale.unit]}, most links lie over 200 dB below the noise; {ASK_FOR_UNIT}")


def check_links(values: np.ndarray, scale: Scale) -> None:
    """Refuse values [matrices, K, K] whose diagonal cannot be the direct gains of links."""
    direct, options = values.diagonal(axis1=1, axis2=2), scale.options
    if values.shape[1] < 2 or np.iscomplexobj(values):
        return
    gains = scale.gains(direct)
    is_filler = (gains == 0) | ~np.isfinite(gains) | np.isclose(gains, scale.greatest_gain)
    is_filler |= (direct == 0) & (scale.unit in DECIBEL_UNITS)
    if is_filler.all() and not (options.layout == "matrices" and np.isfinite(direct).all()):
        raise ValueError(
            f"the diagonal is all {direct[0, 0]:g}, like the filler of a matrix between nodes; {NODE_ADVICE}, "
            "or pass layout='matrices' if these are the direct gains"
        )
    if (
        options.unit is None
        and _LOSSES_DB[0] <= values.min() <= values.max() <= _LOSSES_DB[1]
        and direct.mean() < values.mean()
    ):
        raise ValueError(f"the values are least on the diagonal, like path losses in dB or distances; {ASK_FOR_UNIT}")


def check_totals(matrix: np.ndarray) -> None:
    """Refuse a matrix whose first or last row and column summarise the others."""
    for place, turned in (("last", matrix), ("first", matrix[::-1, ::-1])):
        if _ends_in_totals(turned) and _ends_in_totals(turned.T):
            raise ValueError(f"the {place} row and column are like totals; delete them, or pass layout='matrices'")


def check_positions(links: Floats) -> None:
    """Refuse lines of tx_x, tx_y, rx_x, rx_y that are not each a link."""
    n_tx, n_rx, n_pairs = (len(np.unique(ends, axis=0)) for ends in (links[:, :2], links[:, 2:], links))
    if min(n_tx, n_rx) > 1 and n_pairs >= 2 * max(n_tx, n_rx):
        raise ValueError(
            f"{n_pairs} lines join {n_tx} transmitters and {n_rx} receivers; for links, pass layout='positions'"
        )
    if _ends_in_totals(links):
        raise ValueError("the last line is like the totals of the others; delete it, or pass layout='positions'")


def _ends_in_totals(lines: np.ndarray) -> bool:
    last, others = lines[-1], lines[:-1]
    if len(others) < 2 or np.iscomplexobj(lines) or np.allclose(others, others[0], 10 * _ROUNDING, 0):
        return False
    return any(np.allclose(last, of(others, axis=0), _ROUNDING, 0) for of in (np.sum, np.mean, np.max, np.min))


def check_array(argument: str, gain: Floats) -> None:
    """Refuse gains that were passed as an array, if a file that held them would be refused for their levels."""
    values, scale = gain.reshape(-1, *gain.shape[-2:]), Scale("linear", Options())
    try:
        check_links(values, scale)
        check_snrs(values.diagonal(axis1=1, axis2=2), scale)
    except ValueError as error:
        advice = "give linear gains over the noise, and wrap them as tin_gym.Network(gain) if they are"
        raise ValueError(f"{argument}: {str(error).partition(';')[0]}; {advice}") from None
