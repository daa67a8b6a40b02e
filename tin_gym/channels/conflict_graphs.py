"""Random conflict graphs, as Zhao, Verma, Rao, Swami and Segarra schedule them."""

import abc
from dataclasses import dataclass

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.streams import stream_draws, uniform
from tin_gym._support.types import Bools, Ints, Keys
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.scenarios import Scenario
from tin_gym.network import Network, conflict_gains


@dataclass(frozen=True, kw_only=True)
class _GraphScenario(Scenario):
    """The parameters of both families.

    Args:
        mean_degree: About how many others a link conflicts with.
        least_rate: The links' rates without conflict are uniform from this, in bit/s/Hz.
        most_rate: Up to this.
    """

    n_links: int = 100
    mean_degree: float = 10.0
    least_rate: float = 0.0
    most_rate: float = 1.0

    draws_conflict_graphs = True
    bytes_per_path = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("mean_degree", self.mean_degree, 0.0)
        checks.number("most_rate", self.most_rate, checks.number("least_rate", self.least_rate, 0.0), 100.0, above=0.0)

    def check_size(self, n_links: int) -> None:
        if self.mean_degree > n_links - 1:
            raise ValueError(f"mean_degree={self.mean_degree:g} needs more than {n_links} links; lower it")

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        self.check_size(n_links := batch.gain.shape[1])
        edges, shares = np.zeros((len(keys), n_links, n_links), np.bool_), stream_draws(keys, 0, n_links, False)
        self._join(keys, edges)
        batch.gain[rows] = conflict_gains(edges, self.least_rate + (self.most_rate - self.least_rate) * shares)
        batch.positions_m[rows], batch.scalars[rows] = np.nan, (0.0, Network.tx_power_dbm, Network.bandwidth_hz, np.nan)

    @abc.abstractmethod
    def _join(self, keys: Keys, edges: Bools) -> None: ...


@dataclass(frozen=True, kw_only=True)
class ErdosRenyiScenario(_GraphScenario):
    """Each pair of links conflicts with the same chance."""

    def summary(self) -> str:
        return "a conflict graph in which all pairs are alike"

    def _join(self, keys: Keys, edges: Bools) -> None:
        _join_at_random(keys, self.mean_degree / max(1, edges.shape[1] - 1), edges)


@dataclass(frozen=True, kw_only=True)
class BarabasiAlbertScenario(_GraphScenario):
    """Each new link conflicts with `mean_degree / 2` earlier ones, and prefers those that have many conflicts."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mean_degree % 2:
            raise ValueError(f"mean_degree={self.mean_degree:g} must be even, as each new link brings half of it")

    def summary(self) -> str:
        return "a conflict graph with hubs"

    def _join(self, keys: Keys, edges: Bools) -> None:
        _join_by_preference(keys, int(self.mean_degree) // 2, edges)


@kernel
def _join_at_random(keys: Keys, chance: float, edges: Bools) -> None:
    n_envs, n_links, _ = edges.shape
    for env in range(n_envs):
        for link in range(n_links):
            for other in range(link):
                edges[env, link, other] = edges[env, other, link] = uniform(keys[env], link * n_links + other) < chance


@kernel
def _join_by_preference(keys: Keys, n_each: int, edges: Bools) -> None:
    n_envs, n_links, _ = edges.shape
    ends = np.empty(2 * n_each * n_links, np.int64)  # Each link stands here once for each of its conflicts.
    for env in range(n_envs):
        n_ends = position = 0
        for link in range(n_each, n_links):
            n_earlier = n_ends
            for number in range(n_each):
                other = number if link == n_each else link  # The first to join takes all that are there.
                while other == link or edges[env, link, other]:
                    other, position = ends[int(uniform(keys[env], position) * n_earlier)], position + 1
                edges[env, link, other] = edges[env, other, link] = True
                ends[n_ends], ends[n_ends + 1], n_ends = link, other, n_ends + 2
