"""Links that move."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.channels.effects import EffectContext, EffectProcess
from tin_gym.channels.radio import budget_of, fill_path_gains
from tin_gym.channels.scenarios import SquareScenario
from tin_gym.network import Network


@dataclass(frozen=True, kw_only=True)
class RandomDirection:
    """Each link moves as a rigid pair in a random direction and bounces off the walls of the square."""

    speed_m_s: float = 1.0

    def __post_init__(self) -> None:
        checks.number("speed_m_s", self.speed_m_s, 0.0, 1e6)

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> EffectProcess:
        if network.tx_positions_m is None or not isinstance(context.scenario, SquareScenario):
            raise ValueError(
                "mobility needs a network with positions and a scenario with a radio, such as 'dense'; "
                "for gains alone, use fading= or trace="
            )
        headings = rng.uniform(0.0, 2.0 * math.pi, network.n_links)
        strides_m = self.speed_m_s * context.slot_s * np.column_stack([np.cos(headings), np.sin(headings)])
        return _Walk(np.array([network.tx_positions_m, network.rx_positions_m]), strides_m, context.scenario)


MOBILITY = {"random-direction": RandomDirection}


class _Walk:
    def __init__(self, positions_m: Floats, strides_m: Floats, scenario: SquareScenario) -> None:
        self.start_m = self.positions_m = positions_m
        self.strides_m, self.slot, self.budget = strides_m, 0, budget_of(scenario)
        # A given network may not lie in the scenario's square, so the walls widen to hold it.
        low_m = np.minimum(0.0, positions_m.min(axis=(0, 1)))
        high_m = np.maximum(scenario.side_for(positions_m.shape[1]), positions_m.max(axis=(0, 1)))
        self.from_wall_m = positions_m.min(axis=0) - low_m
        self.room_m = np.maximum(high_m - low_m - np.ptp(positions_m, axis=0), 1e-9)
        self.first_gain = self._path_gain()

    def advance(self) -> Floats:
        unfolded_m = (self.from_wall_m + self.slot * self.strides_m) % (2.0 * self.room_m)
        self.positions_m = self.start_m + (self.room_m - np.abs(unfolded_m - self.room_m) - self.from_wall_m)
        self.slot += 1
        return self._path_gain() / self.first_gain  # A ratio, so each path keeps its shadowing.

    def _path_gain(self) -> Floats:
        gain = np.empty((len(self.strides_m),) * 2)
        fill_path_gains(self.positions_m[0], self.positions_m[1], self.budget, gain)
        return gain
