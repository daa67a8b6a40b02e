"""The channel of the streets. Its fading and movement are its own, and are known exactly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.batches import with_rows
from tin_gym._support.streams import subkey
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels import ChannelModel, ChannelState
from tin_gym.network import Network
from tin_gym.rates import RateModel
from tin_gym.v2x.radio import (
    BANDWIDTH_HZ,
    TX_POWER_DBM,
    SlowChannel,
    draw_fading,
    sidelink_gains,
    slow_channel,
    uplink_sinrs,
)
from tin_gym.v2x.roads import Vehicles, driven, drop_vehicles

_FIRST_MOVE_S, _LONGEST_MOVE_S = 0.1, 1000.0
_FADING, _FIRST_MOVE = range(2)  # The numbers of subkeys. A move has two: for its turns and for its shadows.


class Streets(NamedTuple):
    """One slot of a batch of streets. Observations and policies get it as `view.channel["streets"]`."""

    keys: Keys
    fading_keys: Keys
    vehicles: Vehicles
    slow: SlowChannel
    slots: Ints  # [envs]: the slots since the vehicles were dropped.
    fading: Floats  # A factor for each env, band and path of the slow channel.
    gain: Floats  # [envs, bands, K, K]: the sidelinks' gains, over the background.
    background: Floats  # [envs, bands, K]: the noise and the uplink at each link's receiver, over the noise.

    @property
    def positions_m(self) -> Floats:
        """The ends of each link, [envs, (tx, rx), links, (x, y)]."""
        tx_m = self.vehicles.positions_m
        return np.stack([tx_m, np.take_along_axis(tx_m, self.slow.receivers[:, :, None], axis=1)], axis=1)

    def mean_gain(self) -> Floats:
        """The sidelinks' gains without fading."""
        return sidelink_gains(self.slow.gain, self.slow.receivers, np.ones(self.fading.shape))[0]


class StreetChannel(ChannelModel):
    """Fading is new in every slot. Every `move_slots`, the vehicles move and find their neighbours again."""

    def __init__(
        self, speeds_m_s: tuple[float, float], n_links: int, n_bands: int, move_slots: int, slot_s: float
    ) -> None:
        self._speeds_m_s, self._n_links, self._n_bands = speeds_m_s, n_links, n_bands
        self._move_slots, self._move_s = move_slots, move_slots * slot_s
        if self._move_s > _LONGEST_MOVE_S:
            raise ValueError(f"slot_s={slot_s:g} would have vehicles drive {self._move_s:g} s at a time; shorten it")

    def start(self, keys: Keys, given: Sequence[Network | None] = ()) -> ChannelState:
        """Drop the vehicles and move them once, as the authors' code does."""
        if any(given):
            raise ValueError("options['network'] cannot replace the streets, whose uplinks it lacks; pass a seed")
        slowest_m_s, fastest_m_s = self._speeds_m_s
        dropped = drop_vehicles(keys, self._n_links, slowest_m_s, int(fastest_m_s - slowest_m_s + 1e-9) + 1)
        zeros = np.zeros(len(keys), np.int64)
        vehicles, slow = _after_a_move(keys, dropped, zeros, np.empty((0, 0, 0)), _FIRST_MOVE_S)
        return _state_of(self._with_fading(keys, _subkeys(keys, zeros + _FADING), vehicles, slow, zeros))

    def advance(self, state: ChannelState, ages: Ints) -> ChannelState:
        keys, fading_keys, vehicles, slow, slots, *_ = state.shown["streets"]
        due = ((ages % self._move_slots == 0) & (ages > slots)).nonzero()[0]
        if not len(due):
            streets = self._with_fading(keys, fading_keys, vehicles, slow, ages)
            return state._replace(true=streets.gain, known=streets.gain, shown={"streets": streets})
        moving, move_numbers = Vehicles._make(field[due] for field in vehicles), ages[due] // self._move_slots
        moved = _after_a_move(keys[due], moving, move_numbers, slow.shadows_db[due], self._move_s)
        return _state_of(self._with_fading(keys, fading_keys, *with_rows((vehicles, slow), due, moved), ages))

    def slot_arrays(self, state: ChannelState, power: Floats, rate_model: RateModel) -> dict[str, Floats]:
        """The rate of each band's uplink in bit/s/Hz, [envs, bands]."""
        streets = state.shown["streets"]
        sinrs = uplink_sinrs(streets.slow.gain, streets.fading, power)
        return {"uplink_rates": rate_model.solo_rates(sinrs, state.gaps)}

    def _with_fading(
        self, keys: Keys, fading_keys: Keys, vehicles: Vehicles, slow: SlowChannel, slots: Ints
    ) -> Streets:
        fading = draw_fading(fading_keys, slots, self._n_bands, self._n_links)
        gain, background = sidelink_gains(slow.gain, slow.receivers, fading)
        return Streets(keys, fading_keys, vehicles, slow, slots, fading, gain, background)


def _state_of(streets: Streets) -> ChannelState:
    n_envs, mean, positions_m = len(streets.keys), streets.mean_gain(), streets.positions_m
    scalars = np.tile([0.0, TX_POWER_DBM, BANDWIDTH_HZ, np.nan], (n_envs, 1))
    gaps, shown = np.ones(n_envs), {"streets": streets}
    return ChannelState(mean, streets.gain, streets.gain, gaps, positions_m, positions_m, scalars, shown)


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
