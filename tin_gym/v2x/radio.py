"""The channel of Liang, Ye and Li's vehicular setting: path losses, shadowing, and each slot's gains."""

import math
from typing import NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._numba.logarithm import log2
from tin_gym._support.streams import normal, subkey, uniform
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.v2x.roads import Vehicles

TX_POWER_DBM, NOISE_DBM, BANDWIDTH_HZ = 23.0, -114.0, 1e6
LEVELS_DB = 0.0, -8.0, -18.0, -123.0  # The published choice of 23, 15, 5 and -100 dBm.
BASE_STATION_M = 375.0, 649.5
# A path's gain over the noise is this less its loss. The brackets hold two antenna gains and a noise figure.
SIDELINK_BUDGET_DB = TX_POWER_DBM + (3.0 + 3.0 - 9.0) - NOISE_DBM
UPLINK_BUDGET_DB = TX_POWER_DBM + (3.0 + 8.0 - 5.0) - NOISE_DBM

_MAST_OVER_ANTENNA_M = 25.0 - 1.5
_CARRIER = math.log10(2.0 / 5.0)  # 2 GHz, as the formulas take it.
_OWN_LOSS_DB = 50.0
_SHADOW_DB, _SHADOW_M = 3.0, 10.0  # The deviation, and the distance over which it decorrelates.
_BASE_SHADOW_DB, _BASE_SHADOW_M = 8.0, 50.0
_NEPERS_PER_DB = math.log(10.0) / 10.0
_LN_2 = math.log(2.0)


class SlowChannel(NamedTuple):
    """What holds from one move to the next. Paths are [envs, tx vehicle, rx vehicle and last the base station]."""

    shadows_db: Floats
    gain: Floats  # At full power, over the noise.
    receivers: Ints  # [envs, vehicles]: each one's nearest neighbour.


@kernel
def vehicle_loss_db(dx_m: float, dy_m: float) -> float:
    """The path loss between two vehicles that are so far apart along the two axes."""
    if min(dx_m, dy_m) < 7.0:
        return _in_sight_db(math.hypot(dx_m, dy_m) + 0.001)
    return min(_round_a_corner_db(dx_m, dy_m), _round_a_corner_db(dy_m, dx_m))


@kernel
def base_loss_db(x_m: float, y_m: float) -> float:
    """The path loss from a vehicle at this place to the base station."""
    distance_m = math.hypot(math.hypot(x_m - BASE_STATION_M[0], y_m - BASE_STATION_M[1]), _MAST_OVER_ANTENNA_M)
    return 128.1 + 37.6 * math.log10(distance_m / 1000.0)


@kernel_part
def _in_sight_db(distance_m: float) -> float:
    if distance_m < 20.0 / 3.0:
        return 22.7 * math.log10(max(distance_m, 3.0)) + 41.0 + 20.0 * _CARRIER
    return 40.0 * math.log10(distance_m) + 9.45 - 34.6 * math.log10(1.5) + 2.7 * _CARRIER


@kernel_part
def _round_a_corner_db(before_m: float, after_m: float) -> float:
    exponent = max(2.8 - 0.0024 * after_m, 1.84)
    return _in_sight_db(before_m) + 20.0 - 12.5 * exponent + 10.0 * exponent * math.log10(after_m) + 3.0 * _CARRIER


@kernel
def slow_channel(vehicles: Vehicles, keys: Keys, before_db: Floats, seconds: float) -> SlowChannel:
    """The gains after a drive of `seconds`. `before_db` is the shadowing before the drive, and is empty at first."""
    n_envs, n = vehicles.headings.shape
    shadows_db, gain = np.empty((n_envs, n, n + 1)), np.empty((n_envs, n, n + 1))
    receivers = np.zeros((n_envs, n), np.int64)
    for env, key in enumerate(keys):
        places_m, speeds_m_s = vehicles.positions_m[env], vehicles.speeds_m_s[env]
        for tx in range(n):
            x_m, y_m = places_m[tx, 0], places_m[tx, 1]
            for rx in range(tx, n + 1):
                if rx == n:
                    level_db, deviation_db = UPLINK_BUDGET_DB - base_loss_db(x_m, y_m), _BASE_SHADOW_DB
                    kept = math.exp(-speeds_m_s[tx] * seconds / _BASE_SHADOW_M)
                elif rx == tx:
                    level_db, deviation_db, kept = SIDELINK_BUDGET_DB - _OWN_LOSS_DB, _SHADOW_DB, 1.0
                else:
                    loss_db = vehicle_loss_db(abs(x_m - places_m[rx, 0]), abs(y_m - places_m[rx, 1]))
                    level_db, deviation_db = SIDELINK_BUDGET_DB - loss_db, _SHADOW_DB
                    kept = math.exp(-(speeds_m_s[tx] + speeds_m_s[rx]) * seconds / _SHADOW_M)
                shadow_db = deviation_db * normal(key, 2 * (tx * (n + 1) + rx))
                if len(before_db):
                    shadow_db = kept * before_db[env, tx, rx] + math.sqrt(1.0 - kept**2) * shadow_db
                shadows_db[env, tx, rx], gain[env, tx, rx] = (
                    shadow_db,
                    math.exp((level_db - shadow_db) * _NEPERS_PER_DB),
                )
                if rx < n:
                    shadows_db[env, rx, tx], gain[env, rx, tx] = shadow_db, gain[env, tx, rx]
            nearest = math.inf
            for rx in range(n):
                squared_m = (x_m - places_m[rx, 0]) ** 2 + (y_m - places_m[rx, 1]) ** 2
                if rx != tx and squared_m < nearest:
                    nearest, receivers[env, tx] = squared_m, rx
    return SlowChannel(shadows_db, gain, receivers)


@kernel
def draw_fading(keys: Keys, slots: Ints, n_bands: int, n_vehicles: int) -> Floats:
    """Rayleigh fading of mean 1 for each env, band and path of a `SlowChannel`. The key and the slot decide it."""
    fading = np.empty((len(keys), n_bands * n_vehicles * (n_vehicles + 1)))
    for env in range(len(keys)):
        key = subkey(keys[env], slots[env])
        for path in range(fading.shape[1]):
            fading[env, path] = uniform(key, path)
    values = fading.ravel()
    for place in range(len(values)):
        values[place] = -_LN_2 * log2(values[place])
    return fading.reshape(len(keys), n_bands, n_vehicles, n_vehicles + 1)


@kernel
def sidelink_gains(slow_gain: Floats, receivers: Ints, fading: Floats) -> tuple[Floats, Floats]:
    """The sidelinks' gains, [envs, bands, K, K], and the background that each receiver hears, [envs, bands, K].

    No one can silence a band's uplink, so it counts as noise. The background is the noise plus the uplink, over the
    noise, and the gains are over the background.
    """
    n_envs, n_bands, n, _ = fading.shape
    gain, background = np.empty((n_envs, n_bands, n, n)), np.empty((n_envs, n_bands, n))
    for env in range(n_envs):
        for band in range(n_bands):
            owner = band % n
            for link in range(n):
                rx = receivers[env, link]
                background[env, band, link] = 1.0 + slow_gain[env, owner, rx] * fading[env, band, owner, rx]
                inverse = 1.0 / background[env, band, link]
                for tx in range(n):
                    gain[env, band, tx, link] = slow_gain[env, tx, rx] * fading[env, band, tx, rx] * inverse
    return gain, background


@kernel
def uplink_sinrs(slow_gain: Floats, fading: Floats, power: Floats) -> Floats:
    """Each uplink's SINR, [envs, bands], when the sidelinks send at these shares of full power, [envs, bands, K]."""
    n_envs, n_bands, n = power.shape
    sinrs = np.empty((n_envs, n_bands))
    for env in range(n_envs):
        for band in range(n_bands):
            heard = 1.0
            for tx in range(n):
                heard += slow_gain[env, tx, n] * fading[env, band, tx, n] * power[env, band, tx]
            sinrs[env, band] = slow_gain[env, band % n, n] * fading[env, band, band % n, n] / heard
    return sinrs
