"""Downlinks in hexagonal cells, as in Nasir and Guo's papers on power control."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support import checks, limits
from tin_gym._support.streams import normal, subkey, uniform
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.scenarios import Backdrop, Scenario

_ROOT_3 = math.sqrt(3.0)
_NEIGHBOURS = (1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)  # In steps at 0 and 60 degrees, anticlockwise.


@dataclass(frozen=True, kw_only=True)
class HexScenario(Scenario):
    """Each link runs from the base station of a hexagonal cell to a user at a random place in that cell.

    Args:
        n_cells: The number of cells, which lie in rings around the first.
        equal_cells: Whether the cells' numbers of users differ by at most one. Otherwise each user's cell is random.
        inradius_m: Half the distance between two base stations.
        min_distance_m: No user is nearer to its base station.
        loss_at_1km_db: The path loss at one kilometre.
        loss_per_decade_db: How much the path loss grows with ten times the distance.
        shadowing_db: The standard deviation of log-normal shadowing, independent for each base station and user.
        tx_power_dbm: One link's full power.
        noise_dbm: The noise in each band.
        bandwidth_hz: The width of a band, used for bit/J alone.
        carrier_hz: Used only by a fading that is set by its speed.
        snr_gap_db: The gap to capacity, which divides every SINR.
    """

    n_links: int = 20
    n_cells: int = 5
    equal_cells: bool = True
    inradius_m: float = 400.0
    min_distance_m: float = 35.0
    loss_at_1km_db: float = 128.1
    loss_per_decade_db: float = 37.6
    shadowing_db: float = 10.0
    tx_power_dbm: float = 38.0
    noise_dbm: float = -114.0
    bandwidth_hz: float = 1e6
    carrier_hz: float = 2e9
    snr_gap_db: float = 0.0

    shares_sites = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("n_cells", self.n_cells, 1, limits.MAX_LINKS)
        checks.flag("equal_cells", self.equal_cells)
        checks.number("inradius_m", self.inradius_m, 1e-2, 1e7)
        checks.number("min_distance_m", self.min_distance_m, 1e-3, self.inradius_m)
        checks.number("loss_at_1km_db", self.loss_at_1km_db, 0.0, 300.0)
        checks.number("loss_per_decade_db", self.loss_per_decade_db, 0.0, 60.0)
        checks.number("shadowing_db", self.shadowing_db, 0.0, 20.0)
        checks.number("snr_gap_db", self.snr_gap_db, 0.0, 100.0)
        for name in ("tx_power_dbm", "noise_dbm"):
            checks.number(name, getattr(self, name), -250.0, 150.0)
        for name in ("bandwidth_hz", "carrier_hz"):
            checks.number(name, getattr(self, name), 1e-3, 1e15)

    @property
    def sites_m(self) -> Floats:
        """The places of the base stations, [cells, (x, y)], ring by ring from the origin."""
        found, known = [(0, 0)], {(0, 0)}
        for east, slant in found:
            if len(found) >= self.n_cells:
                break
            found += (new := [site for a, b in _NEIGHBOURS if (site := (east + a, slant + b)) not in known])
            known.update(new)
        return np.array(found[: self.n_cells]) @ np.array([[2.0, 0.0], [1.0, _ROOT_3]]) * self.inradius_m

    def path_loss_db(self, distance_m: ArrayLike) -> Floats:
        """The path loss over these distances, without shadowing."""
        return self.loss_at_1km_db + self.loss_per_decade_db * np.log10(np.divide(distance_m, 1000.0))

    def summary(self) -> str:
        return f"downlinks in {self.n_cells} hexagonal cells, {self.tx_power_dbm:g} dBm"

    def backdrop(self) -> Backdrop:
        angles = np.radians(np.arange(30.0, 391.0, 60.0))
        corners_m = np.column_stack([np.cos(angles), np.sin(angles)]) * self.inradius_m * 2.0 / _ROOT_3
        return Backdrop([site_m + corners_m for site_m in self.sites_m], np.empty((0, 2)))

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        sizes_m = float(self.inradius_m), float(self.min_distance_m)
        cells, offsets_m = _drop_users(keys, batch.gain.shape[1], self.n_cells, self.equal_cells, *sizes_m)
        tx_m = self.sites_m[cells]
        rx_m = tx_m + offsets_m
        loss_db = self.path_loss_db(np.hypot(*(tx_m[:, :, None, n] - rx_m[:, None, :, n] for n in range(2))))
        loss_db += self.shadowing_db * _shadows(keys, cells)
        batch.gain[rows] = 10.0 ** ((self.tx_power_dbm - self.noise_dbm - loss_db) / 10.0)
        batch.positions_m[rows] = np.stack([tx_m, rx_m], axis=1)
        batch.scalars[rows] = self.snr_gap_db, self.tx_power_dbm, self.bandwidth_hz, np.nan


@kernel
def _drop_users(
    keys: Keys, n_links: int, n_cells: int, equal_cells: bool, inradius_m: float, nearest_m: float
) -> tuple[Ints, Floats]:
    """Each user's cell, and its place as seen from the site."""
    cells, offsets_m = np.empty((len(keys), n_links), np.int64), np.empty((len(keys), n_links, 2))
    for env, key in enumerate(keys):
        position = n_links
        for link in range(n_links):
            cells[env, link] = link * n_cells // n_links if equal_cells else int(uniform(key, link) * n_cells)
            x = y = 0.0
            while math.hypot(x, y) < nearest_m or abs(x) + _ROOT_3 * abs(y) > 2.0 * inradius_m:
                x = (2.0 * uniform(key, position) - 1.0) * inradius_m
                y = (2.0 * uniform(key, position + 1) - 1.0) * inradius_m * 2.0 / _ROOT_3
                position += 2
            offsets_m[env, link, 0], offsets_m[env, link, 1] = x, y
    return cells, offsets_m


@kernel
def _shadows(keys: Keys, cells: Ints) -> Floats:
    """Standard normals [envs, tx, rx], the same for all transmitters of a cell."""
    n_envs, n_links = cells.shape
    shadows = np.empty((n_envs, n_links, n_links))
    for env in range(n_envs):
        for tx in range(n_links):
            key = subkey(keys[env], cells[env, tx])
            for rx in range(n_links):
                shadows[env, tx, rx] = normal(key, 2 * rx)
    return shadows
