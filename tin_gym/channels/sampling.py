"""The base of scenarios that draw one network at a time, in plain Python."""

import abc
from dataclasses import dataclass

import numpy as np

from tin_gym._support import streams
from tin_gym._support.types import Ints, Keys
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.scenarios import Scenario
from tin_gym.network import Network


@dataclass(frozen=True, kw_only=True)
class SamplingScenario(Scenario):
    """Subclass this as a frozen dataclass, and define `sample`. The fields become kwargs of the envs."""

    bytes_per_path = 8  # The batch's networks are all sampled before any is stored.
    drawing_bytes_per_path = 48  # As much as distances and losses between all links take in NumPy.
    _fills_bands = True

    @abc.abstractmethod
    def sample(self, rng: np.random.Generator, n_links: int) -> Network:
        """Draw one network of `n_links` links, with no random numbers but those of `rng`."""

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        n_links, n_bands = batch.gain.shape[-1], batch.gain[0].size // batch.gain.shape[-1] ** 2
        networks = [self.sample(streams.generator(key, streams.Purpose.NETWORK), n_links) for key in keys]
        for network in networks:
            if not isinstance(network, Network) or network.n_links != n_links:
                raise ValueError(f"the scenario returned {network!r:.60}; return a Network of {n_links} links")
            if network.n_bands not in (1, n_bands):
                raise ValueError(f"the scenario returned {network.n_bands} bands; pass n_bands={network.n_bands}")
            if network.sinr_cap_db is not None:
                raise ValueError("the scenario returned a network with sinr_cap_db; give that to the env instead")
        for row, network in zip(rows, networks, strict=True):
            batch.put(row, network)
