"""The link budget, which turns distances into gains over the noise."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network

_SPEED_OF_LIGHT_M_S = 299_792_458.0


class Budget(NamedTuple):
    """A radio's link budget in the form that kernels take. Its gains are linear, over the noise, at the breakpoint."""

    cross_gain: float
    direct_gain: float
    breakpoint_m: float
    min_distance_m: float


@dataclass(frozen=True, kw_only=True)
class Radio:
    """The radio of every link, with the line-of-sight median path loss of ITU-R P.1411.

    The defaults are those of the scenario `yi-caire-2`.

    Args:
        tx_power_dbm: The full transmit power.
        bandwidth_hz: The bandwidth over which noise is received.
        carrier_hz: The carrier frequency.
        noise_density_dbm_hz: The density of thermal noise.
        noise_figure_db: The noise that a receiver adds.
        tx_height_m: The height of a transmitter's antenna.
        rx_height_m: The height of a receiver's antenna.
        antenna_gain_db: The gain at each end of every path.
        direct_gain_db: A further gain, applied once and only to a link's own path.
        snr_gap_db: The gap to capacity, which divides every SINR.
        min_distance_m: Shorter distances count as this one.
    """

    tx_power_dbm: float = 30.0
    bandwidth_hz: float = 10e6
    carrier_hz: float = 2.4e9
    noise_density_dbm_hz: float = -174.0
    noise_figure_db: float = 7.0
    tx_height_m: float = 1.5
    rx_height_m: float = 1.5
    antenna_gain_db: float = -2.5
    direct_gain_db: float = 0.0
    snr_gap_db: float = 0.0
    min_distance_m: float = 1.0

    def __post_init__(self) -> None:
        for name in ("bandwidth_hz", "carrier_hz", "tx_height_m", "rx_height_m", "min_distance_m"):
            checks.number(name, getattr(self, name), 1e-3, 1e15)
        for name in ("tx_power_dbm", "noise_density_dbm_hz"):
            checks.number(name, getattr(self, name), -250.0, 150.0)
        for name in ("noise_figure_db", "antenna_gain_db", "direct_gain_db"):
            checks.number(name, getattr(self, name), -100.0, 100.0)
        checks.number("snr_gap_db", self.snr_gap_db, 0.0, 100.0)

    @property
    def noise_dbm(self) -> float:
        """The noise power at a receiver, with its noise figure."""
        return self.noise_density_dbm_hz + 10.0 * math.log10(self.bandwidth_hz) + self.noise_figure_db

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return _SPEED_OF_LIGHT_M_S / self.carrier_hz

    def network(self, tx_positions_m: ArrayLike, rx_positions_m: ArrayLike) -> Network:
        """Return the network of links with this radio at the given places, without shadowing or fading.

        Args:
            tx_positions_m: The transmitters' coordinates [K, 2] in metres.
            rx_positions_m: The receivers' coordinates [K, 2] in metres.
        """
        tx = checks.in_range("tx_positions_m", checks.real_array("tx_positions_m", tx_positions_m), -math.inf)
        rx = checks.in_range("rx_positions_m", checks.real_array("rx_positions_m", rx_positions_m), -math.inf)
        if tx.shape[1:] != (2,) or tx.shape != rx.shape:
            raise ValueError(f"the positions have shapes {tx.shape} and {rx.shape}; both must be (K, 2)")
        gain = np.empty((len(tx), len(tx)))
        fill_path_gains(tx, rx, budget_of(self), gain)
        return Network(
            gain,
            self.snr_gap_db,
            tx_positions_m=tx,
            rx_positions_m=rx,
            tx_power_dbm=self.tx_power_dbm,
            bandwidth_hz=self.bandwidth_hz,
        )


def budget_of(radio: Radio) -> Budget:
    """Return a radio's link budget for `fill_path_gains`."""
    heights = radio.tx_height_m * radio.rx_height_m
    loss_db = abs(20.0 * math.log10(radio.wavelength_m**2 / (8.0 * math.pi * heights))) + 6.0
    cross_db = radio.tx_power_dbm + 2.0 * radio.antenna_gain_db - loss_db - radio.noise_dbm
    return Budget(
        cross_gain=10.0 ** (cross_db / 10.0),
        direct_gain=10.0 ** ((cross_db + radio.direct_gain_db) / 10.0),
        breakpoint_m=4.0 * heights / radio.wavelength_m,
        min_distance_m=float(radio.min_distance_m),
    )


@kernel
def fill_path_gains(tx: Floats, rx: Floats, budget: Budget, gain: Floats) -> None:
    """Write the gain over the noise from each transmitter to each receiver into `gain`, for positions [K, 2] in m."""
    breakpoint_m2 = budget.breakpoint_m * budget.breakpoint_m
    least_m2 = budget.min_distance_m * budget.min_distance_m
    for i in range(len(tx)):
        x, y = tx[i, 0], tx[i, 1]
        for j in range(len(rx)):
            dx, dy = x - rx[j, 0], y - rx[j, 1]
            falloff = breakpoint_m2 / max(dx * dx + dy * dy, least_m2)
            # 20 dB a decade up to the breakpoint, 40 beyond.
            gain[i, j] = (budget.direct_gain if i == j else budget.cross_gain) * falloff * min(falloff, 1.0)
