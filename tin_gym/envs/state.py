"""The state of a batch of envs. It is replaced and never changed in place, so keeping it costs almost nothing."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks, streams
from tin_gym._support.batches import without_lone_band
from tin_gym._support.outputs import Memory
from tin_gym._support.tape import Tape
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.antennas.beams import Antennas
from tin_gym.channels.model import ChannelState
from tin_gym.envs.episodes import EpisodeSettings
from tin_gym.envs.power_limits import LimitState
from tin_gym.network import Network

# Each part that calls `view.uniforms` has a stream of its own. The power limits take those from the last on.
PLAYER_STREAM, PROTOCOL_STREAM, OBSERVATION_STREAM, ACTION_STREAM, ENV_ACTION_STREAM, LIMIT_STREAMS = range(6)
_UNIFORMS_START = 1 << 42  # Past the subkeys that a scenario takes from the same key.
_STREAM_SLOTS = 1 << 32


class Episodes(NamedTuple):
    """What changes only at a reset. Each array has an entry for each env."""

    roots: Keys  #: What each env's seed became.
    numbers: Ints  #: Which of the seed's episodes is running.
    keys: Keys  #: The key of each episode's first network.
    began: Ints  #: The clock at each reset.
    traffic: Tape | None  #: It draws ahead in place, but reads the same again.


class SlotState(NamedTuple):
    """All that holds during one slot. The fields that a `View` has too are in its shapes."""

    channel: ChannelState
    weights: Floats
    memory: Memory  #: The task's.
    last_gain: Floats
    last_weights: Floats
    last_power: Floats
    last_rates: Floats
    last_antennas: Antennas
    last_beams: Any
    limits: LimitState


class KnownChannel:
    """A state of the channel as the players know it, with what has been worked out from it so far."""

    def __init__(self, channel: ChannelState, settings: EpisodeSettings) -> None:
        self.channel, self.gain = channel, without_lone_band(channel.known)
        self.derived: dict[Hashable, Any] = {}
        self._networks: dict[int, Network] = {}
        self._scoring = settings.rate_model, settings.sinr_cap_db

    def network(self, row: int) -> Network:
        """One env's network."""
        if row not in self._networks:
            self._networks[row] = self.channel.known_networks().network(row, *self._scoring)
        return self._networks[row]


@dataclass(slots=True)
class Moment:
    """One reading of the clock, which counts the steps of all envs at once, so that a step need not touch an array."""

    clock: int
    began: Ints
    keys: Keys
    steps_per_slot: int
    slots_per_network: int | None
    stream: int

    def slots(self) -> Ints:
        """[envs], the slots since the reset."""
        steps = self.clock - self.began
        return steps if self.steps_per_slot == 1 else steps // self.steps_per_slot

    def steps_in_slot(self) -> Ints:
        """[envs], the steps since the slot began."""
        return (self.clock - self.began) % self.steps_per_slot

    def network_ages(self) -> Ints:
        """[envs], the slots since the network was drawn."""
        return self.slots() if self.slots_per_network is None else self.slots() % self.slots_per_network

    def uniforms(self, count: int) -> Floats:
        """[envs, count] random numbers between 0 and 1, which follow from the episode, the slot and the stream."""
        draws = np.empty((len(self.keys), checks.integer("the count of uniforms", count)))
        _fill_uniforms(self.keys, self.slots(), _UNIFORMS_START + self.stream * _STREAM_SLOTS, draws)
        return draws


@kernel
def _fill_uniforms(keys: Keys, slots: Ints, start: int, draws: Floats) -> None:
    for env in range(draws.shape[0]):
        key = streams.subkey(keys[env], start + slots[env])
        for place in range(draws.shape[1]):
            draws[env, place] = streams.uniform(key, place)
