"""Arrival processes for the Queue tasks. One unit of data is what 1 bit/s/Hz carries in one slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network

__all__ = ["Arrivals", "Bursty", "Poisson", "Traffic"]


class Arrivals(Protocol):
    def draw(self, n_slots: int) -> Floats:
        """The data that arrives in the next slots, [n_slots, links]."""
        ...


class Traffic(Protocol):
    def start(self, rng: np.random.Generator, network: Network) -> Arrivals:
        """One episode's arrivals. All their randomness must come from `rng`."""
        ...


@dataclass(frozen=True, kw_only=True)
class Poisson:
    """Poisson packets at a mean `load` in bit/s/Hz, one for all links or one a link.

    With `spread`, each episode scales each link's load by a draw from U[1 - spread, 1 + spread].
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
        return _PoissonArrivals(rng, self._packets_per_slot(rng, network.n_links), self.packet_size)

    def _packets_per_slot(self, rng: np.random.Generator, n_links: int) -> Floats:
        loads = checks.link_vector("load", self.load, n_links) if np.ndim(self.load) else np.asarray(self.load)
        return loads * rng.uniform(1.0 - self.spread, 1.0 + self.spread, n_links) / self.packet_size


@dataclass(frozen=True, kw_only=True)
class Bursty(Poisson):
    """Poisson packets only while a link's two-state Markov source is on, at the same mean load."""

    mean_on_slots: float = 10.0
    mean_off_slots: float = 30.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("mean_on_slots", self.mean_on_slots, 1.0, 1e6)
        checks.number("mean_off_slots", self.mean_off_slots, 1.0, 1e6)

    def start(self, rng: np.random.Generator, network: Network) -> Arrivals:
        return _BurstyArrivals(rng, self._packets_per_slot(rng, network.n_links), self)


TRAFFIC = {"poisson": Poisson, "bursty": Bursty}


@dataclass
class _PoissonArrivals:
    rng: np.random.Generator
    packets_per_slot: Floats
    packet_size: float

    def draw(self, n_slots: int) -> Floats:
        packets = self.rng.poisson(self.packets_per_slot, (n_slots, len(self.packets_per_slot)))
        return packets.astype(np.float64) * self.packet_size


class _BurstyArrivals:
    def __init__(self, rng: np.random.Generator, packets_per_slot: Floats, traffic: Bursty) -> None:
        duty = traffic.mean_on_slots / (traffic.mean_on_slots + traffic.mean_off_slots)
        self.rng, self.traffic = rng, traffic
        self.packets_while_on = packets_per_slot / duty
        self.on = rng.random(len(packets_per_slot)) < duty

    def draw(self, n_slots: int) -> Floats:
        tosses = self.rng.random((n_slots, len(self.on)))
        stays_on, turns_on = (tosses >= 1 / self.traffic.mean_on_slots, tosses < 1 / self.traffic.mean_off_slots)
        on = np.empty_like(stays_on)
        for slot in range(n_slots):
            on[slot] = self.on = np.where(self.on, stays_on[slot], turns_on[slot])
        return np.asarray(self.rng.poisson(on * self.packets_while_on), np.float64) * self.traffic.packet_size
