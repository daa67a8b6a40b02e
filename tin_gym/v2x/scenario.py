"""Vehicles on an urban grid, whose sidelinks share the bands of their uplinks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.types import Ints, Keys
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.scenarios import Backdrop, Scenario
from tin_gym.v2x.channel import StreetChannel
from tin_gym.v2x.radio import BASE_STATION_M
from tin_gym.v2x.roads import HEIGHT_M, LANES_M, WIDTH_M

_USUAL_MOVE_SLOTS = 100


@dataclass(frozen=True, kw_only=True)
class StreetScenario(Scenario):
    """Each vehicle sends to its nearest neighbour, and vehicle m owns the uplink on band m.

    Args:
        n_vehicles: Another name for `n_links`.
        speed_m_s: The speed of all vehicles, or the ends of a range from which each draws its own, in steps of 1.
    """

    n_links: int = 4
    n_vehicles: int | None = None
    speed_m_s: float | Sequence[float] = (10.0, 14.0)

    usual_bands = 4
    has_own_channel = True
    bytes_per_path = 76
    _fills_bands = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_vehicles is not None:
            checks.integer("n_vehicles", self.n_vehicles, 2, limits.MAX_LINKS)
            if self.n_links == StreetScenario.n_links:
                vars(self)["n_links"] = self.n_vehicles
        speeds = checks.real_array("speed_m_s", self.speed_m_s)
        if speeds.shape not in ((), (2,)) or not 0.0 <= speeds.flat[0] <= speeds.flat[-1] <= 100.0:
            raise ValueError(f"speed_m_s={self.speed_m_s!r} must be one speed or [slowest, fastest], from 0 to 100")
        vars(self)["speed_m_s"] = tuple(speeds.tolist()) if speeds.ndim else float(speeds)

    def check_size(self, n_links: int) -> None:
        if n_links < 2:
            raise ValueError(f"n_links={n_links} leaves a vehicle no neighbour to send to; use at least 2")
        if self.n_vehicles not in (None, n_links):
            raise ValueError(f"n_links={n_links} and n_vehicles={self.n_vehicles} are one setting; give only one")

    def channel(self, n_links: int, n_bands: int, slot_s: float, period_slots: int | None) -> StreetChannel:
        slowest_m_s, fastest_m_s = np.broadcast_to(self.speed_m_s, 2).tolist()
        return StreetChannel((slowest_m_s, fastest_m_s), n_links, n_bands, period_slots or _USUAL_MOVE_SLOTS, slot_s)

    def summary(self) -> str:
        return "vehicles on an urban grid, each with an uplink"

    def backdrop(self) -> Backdrop:
        lines = [np.array([[x_m, 0.0], [x_m, HEIGHT_M]]) for x_m in LANES_M[::2].ravel()]
        lines += [np.array([[0.0, y_m], [WIDTH_M, y_m]]) for y_m in LANES_M[1::2].ravel()]
        return Backdrop(lines, np.array([BASE_STATION_M]))

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        self.check_size(n_links := batch.gain.shape[-1])
        n_bands = batch.gain[0].size // n_links**2
        first = self.channel(n_links, n_bands, slot_s=0.0, period_slots=None).start(keys)  # No time passes.
        batch.gain[rows], batch.positions_m[rows], batch.scalars[rows], _ = first.known_networks()
