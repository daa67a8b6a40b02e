"""Converting a file's values to linear gains over the noise, and catching the usual mistakes of unit."""

import math
import re
import warnings
from collections.abc import Callable

import numpy as np

from tin_gym._support import limits
from tin_gym._support.types import Floats
from tin_gym.io.advice import UnsettledError, unsettled

UNITS = {
    "linear": "linear power gains",
    "amplitude": "amplitudes, squared",
    "db": "power gains in dB",
    "dbm": "received powers in dBm",
    "path-loss": "path losses in dB",
    "alpha": "strength levels, as P ** alpha",
    "dbw": "received powers in dBW",
    "w": "received powers in watts",
    **{f"{prefix}w": f"received powers in {prefix}W" for prefix in "munp"},
}
DECIBEL_UNITS = ("db", "dbm", "dbw", "path-loss")
# The units of received power, each with the dBm that its reference power has.
RECEIVED_DBM = {"dbm": 0.0, "dbw": 30.0, "w": 30.0, "mw": 0.0, "uw": -30.0, "nw": -60.0, "pw": -90.0}
_POWER_UNIT = re.compile(
    r"(?:^(?=[a-z]*watt)|[(\[/] ?|\bin |(?<=\w\w)_|(?<=p)_|(?:power|pwr|rssi?|prx|level) ?)"
    r"(dbw|[munp]?w|(?:milli|micro|nano|pico)?watts?)(?![a-z\d])"
)
_IMPLAUSIBLE_SNR_DB = -20.0
REAL_BUDGET_DB = 60.0  # A transmit power this far above the noise implies physical path gains, which are never 0 dB.
_REAL_PATH_DB = 40.0  # So do cross gains this far from 0 dB.
NODE_ADVICE = "list the links with links='a>b,c>d', or draw them with pairing_seed=0"
ANY_LINKS = {"pairing_seed": 0, "min_snr_db": -300.0, "missing": "reverse"}  # These stand in for the user's links.


def cross_gains(matrices: np.ndarray) -> np.ndarray:
    """Return the entries off the diagonal of matrices [..., K, K], as [..., K * (K - 1)]."""
    *stack, size, _ = matrices.shape
    # A mask over all axes needs no arrays of indices, which would take twice the memory of the gains.
    return matrices[np.broadcast_to(~np.eye(size, dtype=bool), matrices.shape)].reshape(*stack, size * (size - 1))


def power_unit_in(heading: str) -> str | None:
    """Return the unit of received power other than dBm that a heading states, as `rx_power_w` and `RSS [mW]` do."""
    text = re.sub("[\u00b5\u03bc]", "u", heading.lower())
    found = _POWER_UNIT.search(text)
    if not found or re.search(r"(tx|transmit\w*)[ _]?(power|pwr)|p_?tx|noise", text):
        return None
    return re.sub(r"(illi|ano|ico)?watts?", "w", found[1].replace("micro", "u"))


def choose_unit(values: np.ndarray, unit: str | None, headings: str) -> str:
    """Return the unit of the values: the given one, "amplitude" for complex values, and otherwise "linear".

    If no unit is given while the values or their `headings` suggest another than linear, a ValueError asks for it.
    """
    if np.iscomplexobj(values):
        if unit not in (None, "linear", "amplitude"):
            raise ValueError(
                f"the values are complex channel coefficients, so unit={unit!r} cannot hold; leave unit out"
            )
        return "amplitude"
    if unit is not None:
        return unit
    if stated := power_unit_in(headings):
        raise unit_error(f"its heading or name speaks of {UNITS[stated]}", stated)
    if hint := re.search(r"(?<![a-z])(dbm?|path.?loss|amplitudes?|alpha)(?![a-z])", headings, re.IGNORECASE):
        meant = [name for name in UNITS if name[:2] == hint[0][:2].lower() and name != "dbw"]
        meant += ["path-loss"] if hint[0].lower() == "db" else []
        raise unit_error(f"its heading or name mentions {hint[0]!r}", *meant)
    direct = values.diagonal(axis1=1, axis2=2) if values.ndim == 3 else values
    if values.size and values.min() >= 25 and values.max() <= 250 and direct.mean() < values.mean():
        finding = "the values lie between 25 and 250 and are least on the diagonal, like path losses in dB"
        raise unit_error(finding, "path-loss")
    return "linear"


def unit_error(finding: str, *candidates: str) -> UnsettledError:
    """Return the error that asks for `unit=`. Of the candidates, those that work on the file will be advised."""
    conditions = {f"they are {UNITS[unit]}": {"unit": unit} for unit in candidates}
    return unsettled(finding, f"name their unit with unit= ({', '.join(UNITS)})", conditions)


def to_gains(
    values: np.ndarray, unit: str, budget_db: float | None, snr_db: float | None, locate: Callable[[np.ndarray], str]
) -> Floats:
    """Convert values in `unit` to linear gains over the noise, and refuse any that are impossible in that unit.

    `budget_db` is the transmit power over the noise, or None if the values already include it. `snr_db` is the SNR that
    an "alpha" level of 1 stands for. `locate` describes where in the file an index of `values` is.
    """
    numbers = np.abs(values.astype(np.complex128)) if np.iscomplexobj(values) else values.astype(np.float64)

    def refuse(wrong: np.ndarray, problem: str, *candidates: str) -> None:
        if wrong.any():
            index = np.argwhere(wrong)[0]
            finding = f"{locate(index)} is {numbers[tuple(index)]:g}, {problem}".replace(" is nan,", " is NaN,")
            raise unit_error(finding, *candidates) if candidates else ValueError(finding)

    is_linear = unit not in (*DECIBEL_UNITS, "amplitude", "alpha")
    refuse(np.isnan(numbers), "which is not a number; put a number there")
    if is_linear or unit == "alpha":
        refuse(numbers < 0, f"but {UNITS[unit]} cannot be negative", "db", "dbm")
    elif unit == "amplitude" and (numbers < 0).all():
        refuse(numbers < 0, "and all values are negative", "db", "dbm")
    elif unit == "path-loss" and np.median(numbers) < 0:
        refuse(numbers < 0, "and most values are negative, like gains", "db")
    elif unit == "dbm" and np.median(numbers) > 20:
        refuse(numbers > 20, "and most values are as far above any received power", "path-loss")

    with np.errstate(over="ignore"):
        if is_linear:
            gains = numbers
        elif unit == "amplitude":
            gains = numbers**2
        else:
            db_per_unit = {"path-loss": -1.0, "alpha": snr_db or 0.0}.get(unit, 1.0)
            gains = 10.0 ** (numbers * db_per_unit / 10.0)
        gains = gains * 10.0 ** ((budget_db or 0.0) / 10.0)
    refuse(~(gains <= limits.MAX_GAIN), f"which is too large for {UNITS[unit]}; check the value and unit=")
    return gains


def check_snrs(direct_gains: Floats, budget_db: float | None) -> None:
    """Refuse direct gains so small that they must be path gains, unless the power and the noise were given."""
    typical = float(np.median(direct_gains))
    if budget_db is None and typical < 10.0 ** (_IMPLAUSIBLE_SNR_DB / 10.0):
        level = f"{10 * math.log10(typical):.0f} dB" if typical else "zero"
        raise unsettled(
            f"the median direct SNR would be {level}, so these look like path gains without power and noise",
            "pass tx_power_dbm= and noise_dbm= (0 and 0 keep the values as they are)",
            stand_ins={"tx_power_dbm": 0.0, "noise_dbm": -100.0},
        )


def check_diagonal(values: np.ndarray, unit: str | None, budget_db: float | None) -> None:
    """Refuse matrices [N, K, K] whose diagonal is a placeholder, such as 0 dB, rather than the links' direct gains.

    Such a matrix is between nodes, not links. `unit` is None if the user gave none.
    """
    direct = values.diagonal(axis1=1, axis2=2)
    if values.shape[1] < 2 or np.iscomplexobj(values) or not ((direct == direct.flat[0]) | np.isnan(direct)).all():
        return
    filler = direct.flat[0]
    cross = cross_gains(values[0])
    cross = cross[np.isfinite(cross)]
    is_real = (budget_db or 0.0) >= REAL_BUDGET_DB
    if unit in DECIBEL_UNITS:
        weaker = np.greater if unit == "path-loss" else np.less
        is_unheard = not np.isfinite(filler) or (is_real and cross.size > 2 and weaker(filler, cross).all())
        is_physical = is_real or (cross.size and abs(np.median(cross)) > _REAL_PATH_DB)
        is_filler = is_unheard or (filler == 0 and is_physical)
    else:
        is_filler = not filler > 0 or (filler == 1 and is_real and unit != "alpha")
    if is_filler and cross.any():
        raise unsettled(
            f"every entry of the diagonal is {filler:g}, like the filler of a matrix between nodes",
            f"{NODE_ADVICE}, or pass layout='matrices' if these are the direct gains",
            stand_ins=ANY_LINKS,
        )


def warn_if_suspect(argument: str, gain: Floats) -> None:
    """Warn if gains that were passed as an array have a fault for which a file would be refused."""
    values = gain.reshape(-1, *gain.shape[-2:])
    try:
        check_diagonal(values, "linear", None)
        choose_unit(values, None, "")
        check_snrs(values.diagonal(axis1=1, axis2=2), None)
    except ValueError as error:
        warnings.warn(
            f"{argument}: {str(error).partition(';')[0]}; give linear gains over the noise, "
            "and wrap them as tin_gym.Network(gain) if they are",
            stacklevel=2,
        )
