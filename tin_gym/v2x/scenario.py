"""Vehicles on an urban grid, whose sidelinks share the bands of their uplinks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.batches import with_rows
from tin_gym._support.compile import kernel
from tin_gym._support.streams import subkey
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels.scenarios import Backdrop, NetworkBatch, Scenario
from tin_gym.v2x.radio import (
    BANDWIDTH_HZ,
    BASE_STATION_M,
    TX_POWER_DBM,
    SlowChannel,
    draw_fading,
    sidelink_gains,
    slow_channel,
)
from tin_gym.v2x.roads import HEIGHT_M, LANES_M, WIDTH_M, Vehicles, driven, drop_vehicles

SCALARS = 0.0, TX_POWER_DBM, BANDWIDTH_HZ, np.nan  # As in a `NetworkBatch`.
_FIRST_MOVE_S = 0.1
_FADING, _FIRST_MOVE = range(2)  # The numbers of subkeys. A move has two: for its turns and for its shadows.


class Streets(NamedTuple):
    """A batch of drops in one slot."""

    keys: Keys
    fading_keys: Keys
    vehicles: Vehicles
    slow: SlowChannel
    slots: Ints
    fading: Floats  # [envs, bands] of the slow channel's paths.
    gain: Floats  # The sidelinks' [envs, bands, K, K], over the floors.
    floors: Floats  # [envs, bands, K]: the noise and the uplink at each link's receiver, over the noise.

    @property
    def positions_m(self) -> Floats:
        """As in a `NetworkBatch`."""
        tx_m = self.vehicles.positions_m
        return np.stack([tx_m, np.take_along_axis(tx_m, self.slow.receivers[:, :, None], axis=1)], axis=1)

    def mean_gain(self) -> Floats:
        """The sidelinks' gains without fading."""
        return sidelink_gains(self.slow.gain, self.slow.receivers, np.ones(self.fading.shape))[0]

    def at(self, slots: Ints) -> "Streets":
        """With these slots' fading."""
        return _in_slots(self.keys, self.fading_keys, self.vehicles, self.slow, slots, self.fading.shape[1])

    def moved(self, rows: Ints, move_numbers: Ints, seconds: float) -> "Streets":
        """The envs `rows` after one more drive, each with its new neighbours. Follow it with `at`."""
        keys, vehicles = self.keys[rows], Vehicles._make(field[rows] for field in self.vehicles)
        after = _after_a_move(keys, vehicles, move_numbers, self.slow.shadows_db[rows], seconds)
        vehicles, slow = with_rows((self.vehicles, self.slow), rows, after)
        return self._replace(vehicles=vehicles, slow=slow)


@dataclass(frozen=True, kw_only=True)
class StreetScenario(Scenario):
    """Each vehicle sends to its nearest neighbour, and vehicle m owns the uplink on band m.

    `n_vehicles` is another name for `n_links`. `speed_m_s` is one speed, or the ends of a range in steps of 1.
    """

    n_links: int = 4
    n_vehicles: int | None = None
    speed_m_s: float | Sequence[float] = (10.0, 14.0)

    usual_bands = 4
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

    def start(self, keys: Keys, n_links: int, n_bands: int) -> Streets:
        """The first slot of each key's drop, which has made one move."""
        self.check_size(n_links)
        slowest_m_s, fastest_m_s = np.broadcast_to(self.speed_m_s, 2).tolist()
        dropped = drop_vehicles(keys, n_links, slowest_m_s, int(fastest_m_s - slowest_m_s + 1e-9) + 1)
        zeros = np.zeros(len(keys), np.int64)
        vehicles, slow = _after_a_move(keys, dropped, zeros, np.empty((0, 0, 0)), _FIRST_MOVE_S)
        return _in_slots(keys, _subkeys(keys, zeros + _FADING), vehicles, slow, zeros, n_bands)

    def backdrop(self) -> Backdrop:
        lines = [np.array([[x_m, 0.0], [x_m, HEIGHT_M]]) for x_m in LANES_M[::2].ravel()]
        lines += [np.array([[0.0, y_m], [WIDTH_M, y_m]]) for y_m in LANES_M[1::2].ravel()]
        return Backdrop(lines, np.array([BASE_STATION_M]))

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        n_links = batch.gain.shape[-1]
        streets = self.start(keys, n_links, batch.gain[0].size // n_links**2)
        batch.gain[rows] = streets.gain.reshape(len(rows), *batch.gain.shape[1:])
        batch.positions_m[rows], batch.scalars[rows] = streets.positions_m, SCALARS


def _in_slots(
    keys: Keys, fading_keys: Keys, vehicles: Vehicles, slow: SlowChannel, slots: Ints, n_bands: int
) -> Streets:
    fading = draw_fading(fading_keys, slots, n_bands, slow.receivers.shape[1])
    return Streets(keys, fading_keys, vehicles, slow, slots, fading, *sidelink_gains(slow.gain, slow.receivers, fading))


def _after_a_move(
    keys: Keys, vehicles: Vehicles, move_numbers: Ints, shadows_db: Floats, seconds: float
) -> tuple[Vehicles, SlowChannel]:
    first = _FIRST_MOVE + 2 * move_numbers
    vehicles = driven(vehicles, _subkeys(keys, first), seconds)
    return vehicles, slow_channel(vehicles, _subkeys(keys, first + 1), shadows_db, seconds)


@kernel
def _subkeys(keys: Keys, numbers: Ints) -> Keys:
    found = np.empty_like(keys)
    for env in range(len(keys)):
        found[env] = subkey(keys[env], numbers[env])
    return found
