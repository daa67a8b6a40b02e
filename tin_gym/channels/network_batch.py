"""Many networks of one size, held as arrays."""

import math
from typing import NamedTuple

import numpy as np

from tin_gym._support.batches import rows_of
from tin_gym._support.types import Floats
from tin_gym.antennas.beams import Antennas
from tin_gym.network import Network, unchecked_network

GAP_DB_COLUMN, POWER_DBM_COLUMN, BANDWIDTH_COLUMN = range(3)  # In `scalars`.
_ABSENT = {"channels": np.nan, "transmitters": -1}


class NetworkBatch(NamedTuple):
    """Networks of one size, with a row for each env."""

    gain: Floats  # [envs, tx, rx], or [envs, bands, tx, rx] with several bands, as in a `Network`.
    positions_m: Floats  # [envs, (tx, rx), links, (x, y)]; NaN where unknown.
    scalars: Floats  # [envs, (snr_gap_db, tx_power_dbm, bandwidth_hz, snr_db or NaN)]
    antennas: Antennas = {}  # A network that lacks them has NaN for its channels, and -1 for its transmitters.  # noqa: RUF012

    @classmethod
    def empty(cls, n_envs: int, n_links: int, n_bands: int = 1) -> "NetworkBatch":
        """A batch of zeros."""
        size = n_envs * n_bands * n_links**2
        room = np.zeros(size + 7)
        first = -room.ctypes.data // 8 % 8 if n_envs > 1 else 0  # Rows that start on a cache line are read faster.
        gain = room[first : first + size].reshape(n_envs, *(n_bands,) * (n_bands > 1), n_links, n_links)
        return cls(gain, np.zeros((n_envs, 2, n_links, 2)), np.zeros((n_envs, 4)), {})

    def put(self, row: int, network: Network) -> None:
        """Write a network into one row. A network of one band is the same on every band."""
        self.gain[row] = network.gain
        self.positions_m[row, 0] = np.nan if network.tx_positions_m is None else network.tx_positions_m
        self.positions_m[row, 1] = np.nan if network.rx_positions_m is None else network.rx_positions_m
        snr_db = np.nan if network.snr_db is None else network.snr_db
        self.scalars[row] = network.snr_gap_db, network.tx_power_dbm, network.bandwidth_hz, snr_db
        for name, part in network.antennas.items():
            if name not in self.antennas:
                self.antennas[name] = np.full((len(self.gain), *part.shape[1:]), _ABSENT[name], part.dtype)
            self.antennas[name][row] = part[0]

    def network(self, row: int, rate_model: str = "shannon", sinr_cap_db: float | None = None) -> Network:
        """One row as a `Network`. Its values are not checked."""
        snr_gap_db, tx_power_dbm, bandwidth_hz, snr_db = self.scalars[row].tolist()
        return unchecked_network(
            self.gain[row],
            None if math.isnan(self.positions_m[row, 0, 0, 0]) else self.positions_m[row],
            self.antennas and rows_of(self.antennas, row),
            snr_gap_db=snr_gap_db,
            tx_power_dbm=tx_power_dbm,
            bandwidth_hz=bandwidth_hz,
            snr_db=None if math.isnan(snr_db) else snr_db,
            rate_model=rate_model,
            sinr_cap_db=sinr_cap_db,
        )
