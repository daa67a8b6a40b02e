"""The observations of a central scheduler, which hold every weight and every gain."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Floats, Floats32
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations.entries import Entry, for_each, for_each_band
from tin_gym.envs.observations.scaling import GAIN_OFFSET, LOW, box, gain_feature, weight_feature
from tin_gym.view import View


@kernel
def _fill_weights(weights: Floats, scale: float, flat: Floats32) -> None:
    for env in range(weights.shape[0]):
        for link in range(weights.shape[1]):
            flat[env, link] = weight_feature(weights[env, link], scale)


@dataclass(frozen=True)
class FlatObservation(AnyBands):
    """One vector: the K weights, then the K x K gains row by row, for one band after another."""

    bytes_per_path = 22  # The observation, the scaled gains that it is copied from, and the bounds of its space.
    shows_history = shows_limits = True
    weights_kernel = staticmethod(_fill_weights)

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box of `K + bands * K * K` entries."""
        return box(n_links + self.n_bands * n_links**2)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry."""
        weights = for_each("link", n_links, [Entry("weight", "The link's scaled weight.")])
        gain = Entry("gain", "The scaled gain from this transmitter to this receiver.")
        gains = for_each("tx", n_links, for_each("rx", n_links, [gain]))
        return weights + for_each_band(self.n_bands, gains)

    def encode(self, view: View) -> Any:
        """The scaled weights and gains as float32, [envs, K + bands * K * K]."""
        flat = view.derived("flat", lambda gain: _scaled_gains(gain, gain.shape[-1])).copy()
        _fill_weights(view.weights, view.weight_scale, flat)
        return flat

    def lower_bounds(self, n_links: int) -> Any:
        """The least value that each entry of one env's observation can have."""
        return np.repeat([LOW, -GAIN_OFFSET], [n_links, self.n_bands * n_links**2])


@dataclass(frozen=True)
class DictObservation(FlatObservation):
    """The flat observation's two parts as a dict: `weights` is [K], and `gain` is [K, K] or [bands, K, K]."""

    shows_history = shows_limits = True

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Dict of the Boxes `gain` and `weights`."""
        bands = () if self.n_bands == 1 else (self.n_bands,)
        return spaces.Dict({"gain": box(*bands, n_links, n_links), "weights": box(n_links)})

    def encode(self, view: View) -> Any:
        """The scaled `gain` and `weights` as float32, each with a first axis of envs."""
        gain, weights = view.derived("scaled gains", _scaled_gains), np.empty(view.weights.shape, np.float32)
        _fill_weights(view.weights, view.weight_scale, weights)
        return {"gain": gain.reshape(view.gain.shape).copy(), "weights": weights}

    def lower_bounds(self, n_links: int) -> Any:
        """The least value that each entry of one env's observation can have."""
        return {"gain": np.full(self.n_bands * n_links**2, -GAIN_OFFSET), "weights": np.full(n_links, LOW)}


def _scaled_gains(gain: Floats, n_weights: int = 0) -> Floats32:
    """Each env's in one row, after so many weights that are yet to be written."""
    paths = gain.reshape(len(gain), -1)
    flat = np.empty((len(gain), n_weights + paths.shape[1]), np.float32)
    _fill_gains(paths, flat)
    return flat


@kernel
def _fill_gains(paths: Floats, flat: Floats32) -> None:
    for env in range(len(paths)):
        gains, features = paths[env], flat[env, flat.shape[1] - paths.shape[1] :]
        for path in range(len(gains)):
            features[path] = gain_feature(gains[path])
