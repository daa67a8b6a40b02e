"""The cells in which Ge, Liang, Joung and Sun (2020) choose beams from a codebook."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.streams import stream_draws
from tin_gym._support.types import Complexes, Floats, Ints, Keys
from tin_gym.cellular.scenario import HexScenario
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.scenarios import Backdrop, Scenario

_PLACES, _SHADOWS, _RAYS = range(3)
_TURNED = np.array([[math.sqrt(0.75), 0.5], [-0.5, math.sqrt(0.75)]])  # By 30 degrees, as their sites lie.


@dataclass(frozen=True, kw_only=True)
class RayScenario(Scenario):
    """Each site of a hexagonal grid serves one user, at a uniform distance and angle. A path is a few close rays.

    The antennas stand in a line along the x axis, half a wavelength apart.

    Args:
        site_distance_m: The distance between two neighbouring sites.
        min_link_m: The least distance from a site to its user.
        max_link_m: The largest such distance.
        n_rays: The rays of each path, which fade independently.
        spread_deg: Each ray leaves between a half and the whole of this angle clockwise of its user.
        shadowing_db: The standard deviation of log-normal shadowing, which is independent on every path.
        tx_power_dbm: A site's full power.
        noise_dbm: The noise.
    """

    n_links: int = 19
    site_distance_m: float = 400.0
    min_link_m: float = 10.0
    max_link_m: float = 200.0
    n_rays: int = 4
    spread_deg: float = 3.0
    shadowing_db: float = 8.0
    tx_power_dbm: float = 38.0
    noise_dbm: float = -114.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("site_distance_m", self.site_distance_m, 100.0, 1e7)
        checks.number("max_link_m", self.max_link_m, checks.number("min_link_m", self.min_link_m, 0.1, 1e7), 1e7)
        checks.integer("n_rays", self.n_rays, 1, 8)
        checks.number("spread_deg", self.spread_deg, 0.0, 720.0)
        checks.number("shadowing_db", self.shadowing_db, 0.0, 20.0)
        for name in ("tx_power_dbm", "noise_dbm"):
            checks.number(name, vars(self)[name], -250.0, 150.0)

    def summary(self) -> str:
        return f"one user for each site of a grid, with {self.n_rays} rays on each path"

    def rays(self, keys: Keys, positions_m: Floats) -> Complexes:
        n_links, towards = positions_m.shape[2], _towards(positions_m)
        offsets = stream_draws(keys, _RAYS, n_links**2 * self.n_rays, False).reshape(*towards.shape, self.n_rays)
        return np.exp(
            1j * np.pi * np.cos(np.angle(towards)[..., None] + np.radians(self.spread_deg) * (offsets / 2 - 1))
        )

    def backdrop(self) -> Backdrop:
        cells = self._grid(self.n_links).backdrop()
        return cells._replace(lines=[line @ _TURNED for line in cells.lines])

    def _grid(self, n_sites: int) -> HexScenario:
        return HexScenario(n_cells=n_sites, inradius_m=self.site_distance_m / 2.0)

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        n_links = batch.gain.shape[1]
        lengths, turns = np.split(stream_draws(keys, _PLACES, 2 * n_links, False), 2, axis=1)
        offsets = (self.min_link_m + (self.max_link_m - self.min_link_m) * lengths) * np.exp(2j * np.pi * turns)
        batch.positions_m[rows] = self._grid(n_links).sites_m @ _TURNED
        batch.positions_m[rows, 1] += np.stack([offsets.real, offsets.imag], axis=2)
        loss_db = 120.9 + 37.6 * np.log10(np.maximum(np.abs(_towards(batch.positions_m[rows])), 0.1) / 1000.0)
        loss_db += self.shadowing_db * stream_draws(keys, _SHADOWS, n_links**2, True).reshape(loss_db.shape)
        batch.gain[rows] = 10.0 ** ((self.tx_power_dbm - self.noise_dbm - loss_db) / 10.0)
        batch.scalars[rows] = 0.0, self.tx_power_dbm, HexScenario.bandwidth_hz, np.nan


def _towards(positions_m: Floats) -> Complexes:
    """[envs, tx, rx], the way from each transmitter to each receiver."""
    tx, rx = (positions_m[..., 0] + 1j * positions_m[..., 1]).swapaxes(0, 1)
    return rx[:, None] - tx[:, :, None]
