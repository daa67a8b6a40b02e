"""Arrival processes for tasks with traffic. One unit of data is what 1 bit/s/Hz carries in one slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.failures import calls
from tin_gym._support.outputs import within
from tin_gym._support.poisson import poisson_counts
from tin_gym._support.streams import Purpose, generator
from tin_gym._support.tape import Tape
from tin_gym._support.types import Bools, Floats, Keys
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.network import Network

_BLOCK_SLOTS = 128  # Bursts depend on it, so another number would need new env versions.
_MAX_ARRIVAL = 1e100


class Arrivals(Protocol):
    """The data that arrives in one episode of one env."""

    def draw(self, n_slots: int) -> Floats:
        """The data that arrives in the next slots, [n_slots, links]."""
        ...


class Traffic(Protocol):
    """An arrival process, for a task's `traffic`. If it needs much memory, it says so as `bytes_per_link`."""

    def start(self, rng: np.random.Generator, network: Network) -> Arrivals:
        """One episode's arrivals. All their randomness must come from `rng`."""
        ...


@dataclass(frozen=True, kw_only=True)
class Poisson:
    """Packets that arrive independently of each other.

    Args:
        load: The mean arrivals in bit/s/Hz, as one number for all links or one for each.
        spread: Each episode scales each link's load by a uniform draw between `1 - spread` and `1 + spread`.
        packet_size: The data in one packet, in units of what 1 bit/s/Hz carries in a slot.
    """

    load: float | Sequence[float] = 1.0
    spread: float = 0.0
    packet_size: float = 1.0

    def __post_init__(self) -> None:
        loads = checks.in_range("load", np.atleast_1d(checks.real_array("load", self.load)), high=1e6)
        if loads.ndim != 1:
            raise ValueError(f"load has shape {loads.shape}; give one number, or one a link")
        vars(self)["load"] = float(loads[0]) if np.ndim(self.load) == 0 else tuple(loads.tolist())
        checks.number("spread", self.spread, 0.0, 1.0)
        checks.number("packet_size", self.packet_size, 1e-6)

    def start(self, rng: np.random.Generator, network: Network) -> Arrivals:
        """One episode's arrivals."""
        return _PoissonArrivals(rng, self._packets_per_slot(rng, network.n_links), self.packet_size)

    def _packets_per_slot(self, rng: np.random.Generator, n_links: int) -> Floats:
        loads = self.load if isinstance(self.load, float) else checks.link_vector("load", self.load, n_links)
        return loads * rng.uniform(1.0 - self.spread, 1.0 + self.spread, n_links) / self.packet_size


@dataclass(frozen=True, kw_only=True)
class Bursty(Poisson):
    """Packets that arrive only while a link's source is on. The source switches on and off at random.

    Args:
        mean_on_slots: The mean length of a burst. The mean load over all slots is still `load`.
        mean_off_slots: The mean length of a pause.
    """

    mean_on_slots: float = 10.0
    mean_off_slots: float = 30.0

    bytes_per_link = 7000  # It draws the switches ahead too.

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("mean_on_slots", self.mean_on_slots, 1.0, 1e6)
        checks.number("mean_off_slots", self.mean_off_slots, 1.0, 1e6)

    def start(self, rng: np.random.Generator, network: Network) -> Arrivals:
        duty = self.mean_on_slots / (self.mean_on_slots + self.mean_off_slots)
        means = self._packets_per_slot(rng, network.n_links) / duty
        return _BurstyArrivals(rng, means, rng.random(network.n_links) < duty, self)


TRAFFIC = {"poisson": Poisson, "bursty": Bursty}


@calls("traffic")
def start_traffic(traffic: Traffic, keys: Keys, networks: NetworkBatch) -> Tape:
    """The arrivals of a batch of episodes, with their first slots drawn."""
    arrivals = [traffic.start(generator(key, Purpose.TRAFFIC), networks.network(row)) for row, key in enumerate(keys)]
    tape = Tape.of([[_Source(one)] for one in arrivals], _BLOCK_SLOTS, networks.gain.shape[-1])
    tape.read(np.zeros(len(keys), np.int64))
    return tape


@dataclass
class _Source:
    arrivals: Arrivals

    @calls("traffic")
    def __call__(self, block: Floats) -> None:
        drawn = checks.real_array("the traffic's arrivals", self.arrivals.draw(len(block)))
        if drawn.shape != block.shape:
            raise ValueError(f"the traffic drew shape {drawn.shape}; return {block.shape}")
        block[:] = within("the traffic's arrivals", drawn, 0.0, _MAX_ARRIVAL)


@dataclass
class _PoissonArrivals:
    rng: np.random.Generator
    means: Floats
    packet_size: float

    def draw(self, n_slots: int) -> Floats:
        return poisson_counts(self.rng, self.means, np.ones((n_slots, len(self.means)), np.bool_)) * self.packet_size


@dataclass
class _BurstyArrivals:
    rng: np.random.Generator
    means: Floats
    on: Bools
    traffic: Bursty

    def draw(self, n_slots: int) -> Floats:
        tosses = self.rng.random((n_slots, len(self.on)))
        on = _switch(self.on, tosses, 1 / self.traffic.mean_on_slots, 1 / self.traffic.mean_off_slots)
        return poisson_counts(self.rng, self.means, on) * self.traffic.packet_size


@kernel
def _switch(state: Bools, tosses: Floats, off_chance: float, on_chance: float) -> Bools:
    on = np.empty(tosses.shape, np.bool_)
    for slot in range(len(tosses)):
        for link in range(len(state)):
            toss = tosses[slot, link]
            on[slot, link] = state[link] = toss >= off_chance if state[link] else toss < on_chance
    return on
