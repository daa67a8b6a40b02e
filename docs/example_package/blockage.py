"""A channel effect with state of its own. Importing this module registers an env ID that has it."""

from dataclasses import dataclass

import numpy as np

import tin_gym
from tin_gym.channels import EffectContext


@dataclass(frozen=True)
class Blockage:
    """Now and then someone steps in front of a receiver, and all that it hears falls by `loss_db` for a while."""

    loss_db: float = 20.0
    mean_clear_s: float = 0.1
    mean_blocked_s: float = 0.02

    def start(self, rng: np.random.Generator, network: tin_gym.Network, context: EffectContext) -> "Blockers":
        return Blockers(self, rng, network.n_links, context.slot_s)


class Blockers:
    """The effect on one network: a two-state Markov chain for each receiver."""

    def __init__(self, effect: Blockage, rng: np.random.Generator, n_links: int, slot_s: float) -> None:
        self.effect, self.rng, self.slot_s = effect, rng, slot_s
        self.is_blocked = np.zeros(n_links, bool)

    def advance(self) -> np.ndarray:
        mean_stay_s = np.where(self.is_blocked, self.effect.mean_blocked_s, self.effect.mean_clear_s)
        self.is_blocked ^= self.rng.random(len(mean_stay_s)) < self.slot_s / mean_stay_s
        by_receiver = np.where(self.is_blocked, 10.0 ** (-self.effect.loss_db / 10.0), 1.0)
        return np.tile(by_receiver, (len(by_receiver), 1))

    def shown(self) -> dict[str, np.ndarray]:
        return {"blocked": self.is_blocked}


tin_gym.register_env("Blockage/Fair-v0", channel_effects=[{"name": "blockage:Blockage"}])
