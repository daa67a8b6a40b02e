"""Links that move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints
from tin_gym.channels.effects import EffectContext, EffectProcess
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.radio import Budget, budget_of, fill_path_gains
from tin_gym.channels.scenarios import SquareScenario
from tin_gym.network import Network


@dataclass(frozen=True, kw_only=True)
class RandomDirection:
    """Each link moves as a rigid pair in a random direction and bounces off the walls of the square.

    Args:
        speed_m_s: The speed of every link, in metres a second.
    """

    speed_m_s: float = 1.0

    def __post_init__(self) -> None:
        checks.number("speed_m_s", self.speed_m_s, 0.0, 1e6)

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> EffectProcess:
        """The walks of one network's links."""
        batch = NetworkBatch.empty(1, network.n_links, network.n_bands)
        batch.put(0, network)
        return _OneWalk(self.start_all([rng], batch.positions_m, context))

    def start_all(self, rngs: Sequence[np.random.Generator], positions_m: Floats, context: EffectContext) -> "Walks":
        """The walks of a batch of networks, each from its own generator."""
        scenario, n_links = context.scenario, positions_m.shape[2]
        if np.isnan(positions_m).any() or not isinstance(scenario, SquareScenario):
            raise ValueError(
                "mobility needs a network with positions and a scenario with a radio in a square, such as 'dense'; "
                "elsewhere, use fading= or trace="
            )
        headings = np.array([rng.uniform(0.0, 2.0 * math.pi, n_links) for rng in rngs])
        strides_m = self.speed_m_s * context.slot_s * np.stack([np.cos(headings), np.sin(headings)], axis=-1)
        # A given network may not lie in the scenario's square, so the walls widen to hold it.
        low_m = np.minimum(0.0, positions_m.min(axis=(1, 2)))[:, None]
        high_m = np.maximum(scenario.side_for(n_links), positions_m.max(axis=(1, 2)))[:, None]
        room_m = np.maximum(high_m - low_m - np.ptp(positions_m, axis=1), 1e-9)
        budget = budget_of(scenario)
        from_wall_m = positions_m.min(axis=1) - low_m
        return Walks(positions_m, strides_m, from_wall_m, room_m, _path_gains(positions_m, budget), budget)


MOBILITY = {"random-direction": RandomDirection}


class Walks(NamedTuple):
    """Straight walks, folded at the walls, so a position follows from the slot's number alone."""

    start_m: Floats  # [envs, (tx, rx), links, (x, y)]
    strides_m: Floats  # [envs, links, (x, y)], as are the next two.
    from_wall_m: Floats
    room_m: Floats
    first_gain: Floats
    budget: Budget

    def at(self, slots: Ints) -> tuple[Floats, Floats]:
        """The factors on each env's gains in its slot, [envs, 1, K, K], and the positions there."""
        unfolded_m = (self.from_wall_m + slots[:, None, None] * self.strides_m) % (2.0 * self.room_m)
        positions_m = self.start_m + (self.room_m - np.abs(unfolded_m - self.room_m) - self.from_wall_m)[:, None]
        factors = _path_gains(positions_m, self.budget)
        factors /= self.first_gain  # A ratio, so each path keeps its shadowing.
        return factors[:, None], positions_m


class _OneWalk:
    def __init__(self, walks: Walks) -> None:
        self.walks, self.slot = walks, 0
        self.positions_m = walks.start_m[0]

    def advance(self) -> Floats:
        factors, positions_m = self.walks.at(np.array([self.slot]))
        self.positions_m, self.slot = positions_m[0], self.slot + 1
        return factors[0, 0]


@kernel
def _path_gains(positions_m: Floats, budget: Budget) -> Floats:
    n_envs, _, n_links, _ = positions_m.shape
    gain = np.empty((n_envs, n_links, n_links))
    for env in range(n_envs):
        fill_path_gains(positions_m[env, 0], positions_m[env, 1], budget, gain[env])
    return gain
