"""The action through which a policy's continuous powers pass unchanged."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel
from tin_gym._support.batches import without_lone_band
from tin_gym._support.parts import declared
from tin_gym._support.types import Floats
from tin_gym.envs.actions.base import band_and_share
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.traits import traits_of
from tin_gym.knowledge import MEASUREMENTS


@kernel
def _fill_power(actions: np.ndarray, least_power: Floats, power: Floats) -> bool:
    n_envs, n_bands, n_links = power.shape
    for env in range(n_envs):
        for link in range(n_links):
            for band in range(n_bands):
                share = actions[(env * n_links + link) * n_bands + band]
                power[env, band, link] = share if share > least_power[env, link] else 0.0
    return True


@dataclass(frozen=True)
class Shares(AnyBands):
    """Each link gives its share of full power on each band, as float64.

    Args:
        continuous: The action that it stands in for. Below that one's range, a link stays silent.
    """

    continuous: Any = None

    power_control = True
    knowledge = MEASUREMENTS
    decode_kernel = staticmethod(_fill_power)

    def for_env(self, settings: Any) -> "Shares":
        """The range of the continuous action may follow from the env."""
        for_env = traits_of(self.continuous).for_env
        return Shares(for_env(settings)) if for_env else self

    def space(self, n_links: int) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (n_links * self.n_bands,), np.float64)

    def kernel_arguments(self, gain: Floats) -> Floats:
        return self.continuous.least_power(gain) if self.continuous else np.zeros((len(gain), gain.shape[-1]))

    def decode(self, action: Floats, gain: Floats) -> Floats:
        power = np.empty((len(action), self.n_bands, action.shape[1] // self.n_bands))
        _fill_power(action.ravel(), self.kernel_arguments(gain), power)
        return without_lone_band(power)

    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        band_and_share(power)  # Refuses a link that has power on several bands.
        return np.ascontiguousarray(power.swapaxes(1, -1)).reshape(len(power), -1)


def without_rounding(action: Any) -> Any:
    """The action through which given powers pass. For a continuous one, that spares them its scale and its float32."""
    return Shares(action) if declared(action, "least_power", ("decode", "encode")) else action
