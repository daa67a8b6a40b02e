"""The units of a file's values, and their conversion to linear gains over the noise."""

from typing import NamedTuple, Self

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.io import headings
from tin_gym.io.options import UNITS, Options

DECIBEL_UNITS = ("db", "dbm", "dbw", "path-loss")
# The units of received power, each with the dBm that its reference power has.
RECEIVED_DBM = {"dbm": 0.0, "dbw": 30.0, "w": 30.0, "mw": 0.0, "uw": -30.0, "nw": -60.0, "pw": -90.0}
ASK_FOR_UNIT = f"name their unit with unit= ({', '.join(UNITS)})"
_DEFAULT_SNR_DB = 30.0
_REAL_BUDGET_DB = 60.0


class Scale(NamedTuple):
    """How a file's values become gains over the noise."""

    unit: str
    options: Options

    @classmethod
    def of(cls, values: np.ndarray, title: str, options: Options, implied: str | None = None) -> Self:
        """The scale of values under this title, heading or name. `implied` is the unit that a heading implies."""
        unit, stated = options.unit or implied, headings.power_unit_in(title)
        if np.iscomplexobj(values):
            if unit not in (None, "linear", "amplitude"):
                raise ValueError(f"the values are complex channel coefficients, so unit={unit!r} cannot hold")
            unit = "amplitude"
        if unit is None and (word := headings.unit_mentioned(title)):
            raise ValueError(f"the values' heading or name mentions {word!r}; {ASK_FOR_UNIT}")
        if stated and unit != stated:
            raise ValueError(f"{title!r:.60} speaks of {UNITS[stated]}, and not of unit={unit!r}; correct one")
        unit = unit or "linear"
        options.refuse("tx_power_dbm noise_dbm" if unit == "alpha" else "snr_db", f"unit={unit!r}")
        if unit in RECEIVED_DBM and options.noise_dbm is None:
            raise ValueError(f"the values are {UNITS[unit]}; give the receivers' noise, as in noise_dbm=-100")
        if unit not in RECEIVED_DBM and (options.tx_power_dbm is None) != (options.noise_dbm is None):
            raise ValueError(
                f"the values are taken for {UNITS[unit]}; give both tx_power_dbm= and noise_dbm=, or neither if the "
                "gains are already over the noise, or the unit of received powers with unit="
            )
        if options.bandwidth_hz is not None and options.tx_power_dbm is None and unit != "alpha":
            raise ValueError("bandwidth_hz= serves bit/J, which needs tx_power_dbm= too; give both or neither")
        if unit not in RECEIVED_DBM and options.tx_power_dbm and headings.names_received_power(title):
            raise ValueError(f"{title!r:.60} already holds the transmit power, which unit={unit!r} would add again")
        return cls(unit, options)

    @property
    def budget_db(self) -> float:
        """The SNR that a value of 1, or of 0 dB, stands for. A received power already includes the transmit power."""
        options = self.options
        return RECEIVED_DBM.get(self.unit, options.tx_power_dbm or 0.0) - (options.noise_dbm or 0.0)

    @property
    def greatest_gain(self) -> float:
        """That of a path without loss, if the power is as far above the noise as that of real radios."""
        sent_dbm = self.options.tx_power_dbm or 0.0
        span_db = (max(0.0, sent_dbm) if self.unit in RECEIVED_DBM else sent_dbm) - (self.options.noise_dbm or 0.0)
        return 10.0 ** (span_db / 10.0) if span_db >= _REAL_BUDGET_DB else np.inf

    @property
    def in_words(self) -> str:
        """What has been assumed of the power and the noise."""
        if (noise_dbm := self.options.noise_dbm) is None:
            return "already over the noise"
        return f"noise {noise_dbm:g} dBm, so that a value of 1 or 0 dB is an SNR of {self.budget_db:g} dB"

    @property
    def snr_db(self) -> float | None:
        """The SNR that a GDoF level of 1 stands for."""
        return _DEFAULT_SNR_DB if self.unit == "alpha" and self.options.snr_db is None else self.options.snr_db

    @np.errstate(over="ignore")
    def gains(self, values: np.ndarray) -> Floats:
        """Convert values to linear gains over the noise."""
        gains = np.abs(values.astype(np.complex128)) if np.iscomplexobj(values) else values.astype(np.float64)
        if self.unit == "amplitude":
            gains = gains**2
        elif self.unit in (*DECIBEL_UNITS, "alpha"):
            gains = 10.0 ** (gains * {"path-loss": -1.0, "alpha": self.snr_db or 0.0}.get(self.unit, 1.0) / 10.0)
        return np.asarray(gains * 10.0 ** (self.budget_db / 10.0))
