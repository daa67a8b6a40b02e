"""A protocol of one's own, with its observation. Importing this module registers them.

Before the links send data, they all send a probe at once. Each receiver measures what the others' probes would do to
it, and its link may then think again.
"""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np

import tin_gym
from tin_gym.envs import Protocol, ProtocolStep, Simulator, View
from tin_gym.envs.protocols import ALL_LINKS, Simultaneous


class ProbeObservation:
    """A row for each link: its weight, its SNR, its SINR under the last probes, and the number of the step."""

    knowledge = "measurements"

    def space(self, n_links: int) -> gym.Space:
        return gym.spaces.Box(0.0, np.inf, (n_links, 4), np.float32)

    def encode(self, view: View) -> np.ndarray:
        snr = view.gain.diagonal(axis1=1, axis2=2)
        step = np.broadcast_to(view.step[:, None], snr.shape)
        rows = [view.weights / view.weight_scale, np.log1p(snr) / 10, np.log1p(snr / view.heard[:, 0]) / 10, step]
        return np.stack(rows, axis=-1).astype(np.float32)


@dataclass(frozen=True)
class Probing(Protocol):
    """All links send `n_probes` probes, and then their data."""

    n_probes: int = 1  # This becomes an env kwarg.

    who_acts = ALL_LINKS
    observation = "probes"
    knowledge = "signalling"
    training = Simultaneous.training._replace(rival="flashlinq-tuned")

    def steps_per_slot(self, n_links: int) -> int:
        return self.n_probes + 1

    def start_slot(self, simulator: Simulator) -> np.ndarray:
        """The state is what each receiver hears, [envs, bands, K]. At first, that is the noise."""
        return np.ones(simulator.last_power.shape)

    def step(self, state: np.ndarray, power: np.ndarray, simulator: Simulator) -> ProtocolStep:
        cross_gain = simulator.channel.true * (1.0 - np.eye(power.shape[-1]))
        return ProtocolStep(state=1.0 + (power[..., None] * cross_gain).sum(axis=2), power=power)

    def shown(self, state: np.ndarray, simulator: Simulator) -> dict[str, np.ndarray]:
        return {"heard": state}


tin_gym.register_observation("probes", ProbeObservation)
tin_gym.register_protocol("probing", Probing)
tin_gym.register_env("Probing/Fair-v0", protocol="probing")
