"""The urban grid of 3GPP TR 36.885 at half its size, and the vehicles that drive on it."""

from typing import NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support.streams import subkey, uniform
from tin_gym._support.types import Floats, Ints, Keys

WIDTH_M, HEIGHT_M = 375.0, 649.0
NORTH, EAST, SOUTH, WEST = range(4)  # Clockwise.
_TURN_CHANCE = 0.4
_FIRST_HEADINGS = SOUTH, NORTH, WEST, EAST

_EDGES, _OFFSETS_M = np.arange(3.0)[:, None], np.array([0.875, 2.625])
# [heading, lane]: the x of a lane that runs north or south, else its y; rising.
LANES_M = np.sort(
    [
        (125.0 * _EDGES + _OFFSETS_M).ravel(),
        (216.5 * (_EDGES + 1.0) - _OFFSETS_M).ravel(),
        (125.0 * (_EDGES + 1.0) - _OFFSETS_M).ravel(),
        (216.5 * _EDGES + _OFFSETS_M).ravel(),
    ]
)


class Vehicles(NamedTuple):
    """Where the vehicles of a batch of envs are, and where they are heading."""

    positions_m: Floats  # [envs, vehicles, (x, y)]
    headings: Ints  # [envs, vehicles]
    speeds_m_s: Floats


@kernel
def drop_vehicles(keys: Keys, n_vehicles: int, slowest_m_s: float, n_speeds: int) -> Vehicles:
    """Place the vehicles in groups of four, one for each heading, on lanes of the same number.

    Places along a lane and speeds are drawn in whole steps of 1, as in the authors' code.
    """
    shape = len(keys), n_vehicles
    positions_m, headings, speeds_m_s = np.empty((*shape, 2)), np.empty(shape, np.int64), np.empty(shape)
    for env, key in enumerate(keys):
        for vehicle in range(n_vehicles):
            headings[env, vehicle] = heading = _FIRST_HEADINGS[vehicle % 4]
            along = _axis_of(heading)
            lane = int(uniform(key, 3 * (vehicle - vehicle % 4)) * LANES_M.shape[1])
            positions_m[env, vehicle, 1 - along] = LANES_M[heading, lane]
            positions_m[env, vehicle, along] = int(uniform(key, 3 * vehicle + 1) * (HEIGHT_M if along else WIDTH_M))
            speeds_m_s[env, vehicle] = slowest_m_s + int(uniform(key, 3 * vehicle + 2) * n_speeds)
    return Vehicles(positions_m, headings, speeds_m_s)


@kernel
def driven(vehicles: Vehicles, keys: Keys, seconds: float) -> Vehicles:
    """The vehicles after driving for so long. Their turns follow from the keys, so each move needs new ones."""
    positions_m, headings = vehicles.positions_m.copy(), vehicles.headings.copy()
    for env, key in enumerate(keys):
        for vehicle in range(headings.shape[1]):
            distance_m, own = vehicles.speeds_m_s[env, vehicle] * seconds, subkey(key, vehicle)
            headings[env, vehicle] = _drive(positions_m[env, vehicle], headings[env, vehicle], distance_m, own)
    return Vehicles(positions_m, headings, vehicles.speeds_m_s)


@kernel_part
def _axis_of(heading: int) -> int:
    return 1 - heading % 2


@kernel_part
def _drive(position_m: Floats, heading: int, distance_m: float, key: np.uint64) -> int:
    """Moves the position, from one crossing lane to the next, and returns the last heading."""
    n_crossed = 0
    while distance_m > 0.0:
        along, sign, right = _axis_of(heading), 1.0 if heading <= EAST else -1.0, (heading + 1) % 4
        edge_m = crossing_m = LANES_M[right, -1 if sign > 0.0 else 0]  # The outermost lane runs clockwise.
        turned = right
        for side in (right, (heading + 3) % 4):
            for lane in range(LANES_M.shape[1]):
                if sign * position_m[along] < sign * LANES_M[side, lane] < sign * crossing_m:
                    crossing_m, turned = LANES_M[side, lane], side
        ahead_m = sign * (crossing_m - position_m[along])  # Negative for one that was dropped beyond the edge.
        if ahead_m > distance_m:
            position_m[along] += sign * distance_m
            break
        position_m[along], distance_m = crossing_m, distance_m - abs(ahead_m)
        if crossing_m == edge_m or uniform(key, n_crossed) < _TURN_CHANCE:
            heading = turned
        n_crossed += 1
    return heading
