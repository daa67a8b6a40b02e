"""The streets in the place of a `Channel`. Their fading and movement are their own, and are known exactly."""

from collections.abc import Sequence

import numpy as np

from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels.channel import ChannelState
from tin_gym.network import Network
from tin_gym.v2x.scenario import SCALARS, Streets, StreetScenario

_LONGEST_MOVE_S = 1000.0


class StreetChannel:
    """Fading is new in every slot. Every `move_slots`, the vehicles move and find their neighbours again."""

    varies = True

    def __init__(self, scenario: StreetScenario, n_links: int, n_bands: int, move_slots: int, slot_s: float) -> None:
        self._scenario, self._n_links, self._n_bands = scenario, n_links, n_bands
        self._move_slots, self._move_s = move_slots, move_slots * slot_s
        if self._move_s > _LONGEST_MOVE_S:
            raise ValueError(f"slot_s={slot_s:g} would have vehicles drive {self._move_s:g} s at a time; shorten it")

    def start(self, keys: Keys, given: Sequence[Network | None] = ()) -> ChannelState:
        if any(given):
            raise ValueError("options['network'] cannot replace the streets, whose uplinks it lacks; pass a seed")
        return _state_of(self._scenario.start(keys, self._n_links, self._n_bands))

    def advance(self, state: ChannelState, ages: Ints) -> ChannelState:
        streets = state.streets
        assert streets is not None
        due = np.flatnonzero((ages % self._move_slots == 0) & (ages > streets.slots))
        if len(due):
            return _state_of(streets.moved(due, ages[due] // self._move_slots, self._move_s).at(ages))
        streets = streets.at(ages)
        return state._replace(true=streets.gain, known=streets.gain, streets=streets)

    def peak_gains(self, state: ChannelState) -> Floats:
        return state.mean.diagonal(axis1=2, axis2=3).max(axis=(1, 2))


def _state_of(streets: Streets) -> ChannelState:
    n_envs, gain, positions_m = len(streets.keys), streets.gain, streets.positions_m
    scalars = np.tile(SCALARS, (n_envs, 1))
    return ChannelState(
        streets.mean_gain(), gain, gain, np.ones(n_envs), positions_m, scalars, None, positions_m, streets
    )
