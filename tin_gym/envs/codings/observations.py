"""Observation codings: what the scheduler knows, scaled for a neural network."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from tin_gym._support import checks
from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.logarithm import log2
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.rates import RateModel
from tin_gym.v2x.scenario import Streets

# Typical gains and weights show near zero: a perceptron learns badly from many inputs with a common offset.
LOW, HIGH = -2.0, 6.0
BITS_PER_UNIT, GAIN_OFFSET = 20.0, 0.5
_OWN_FEATURES = 6
_NEIGHBOUR_FEATURES = 5


@dataclass
class View:
    """The scheduler's knowledge, batch-first. A coding must not change it."""

    gain: Floats  #: [envs, K, K]. With several bands, gains and powers have a second axis for them.
    weights: Floats  #: [envs, K]
    last_power: Floats  #: [envs, K]
    weight_scale: float  #: About three times a typical weight.
    last_gain: Floats | None = None  #: As known in the last slot.
    last_weights: Floats | None = None  #: The last slot's. In an episode's first slot, an env's are NaN.
    gaps: Floats | None = None  #: [envs], the SNR gaps, linear.
    rate_model: RateModel | None = None
    streets: Streets | None = None
    period_slots: int | None = None  #: The task's.
    notes: Any = None  #: What the coding's own `remember` returned after the last slot.

    def __post_init__(self) -> None:
        self._derived_from: Floats | None = None
        self._derived: dict[Any, Any] = {}

    def derived(self, key: Hashable, compute: Callable[[Floats], Any]) -> Any:
        """`compute(gain)`, kept under `key` until the gains change."""
        if self._derived_from is not self.gain:
            self._derived_from, self._derived = self.gain, {}
        if key not in self._derived:
            self._derived[key] = compute(self.gain)
        return self._derived[key]


class ObservationCoding(Protocol):
    """What an agent sees: `space(n_links)` gives the space, and `encode(view)` a batch of observations in it."""

    def space(self, n_links: int) -> spaces.Space[Any]: ...

    def encode(self, view: View) -> Any:
        """A new batch-first array, or a dict of them."""
        ...


@dataclass(frozen=True)
class FlatObservation:
    """K weights, then the K x K gains row by row."""

    def space(self, n_links: int) -> spaces.Space[Any]:
        return _box(n_links + n_links**2)

    def floors(self, n_links: int) -> Any:
        """The least that each entry can be. An agent that has seen less was trained behind a wrapper."""
        return np.repeat([LOW, -GAIN_OFFSET], [n_links, n_links**2])

    def encode(self, view: View) -> Any:
        flat = view.derived("flat", _flat_gains).copy()
        fill_flat_weights(view.weights, view.weight_scale, flat)
        return flat


@dataclass(frozen=True)
class DictObservation(FlatObservation):
    """The flat observation's two parts, under `weights` and `gain`."""

    def space(self, n_links: int) -> spaces.Space[Any]:
        return spaces.Dict({"gain": _box(n_links, n_links), "weights": _box(n_links)})

    def floors(self, n_links: int) -> Any:
        return {"gain": np.full((n_links, n_links), -GAIN_OFFSET), "weights": np.full(n_links, LOW)}

    def encode(self, view: View) -> Any:
        flat, n_links = super().encode(view), view.weights.shape[1]
        gain = np.ascontiguousarray(flat[:, n_links:]).reshape(view.gain.shape)
        return {"gain": gain, "weights": flat[:, :n_links].copy()}


@dataclass(frozen=True, kw_only=True)
class LocalObservation:
    """A row a link: its own state, then that of the links it is most strongly coupled with."""

    n_neighbours: int = 4

    def __post_init__(self) -> None:
        checks.integer("n_neighbours", self.n_neighbours, 0, 256)

    def space(self, n_links: int) -> spaces.Space[Any]:
        return _box(n_links, self._n_features)

    def floors(self, n_links: int) -> Any:
        rows = np.full((n_links, self._n_features), -GAIN_OFFSET)
        rows[:, 0] = rows[:, _OWN_FEATURES::_NEIGHBOUR_FEATURES] = LOW
        return rows

    @property
    def _n_features(self) -> int:
        return _OWN_FEATURES + _NEIGHBOUR_FEATURES * self.n_neighbours

    def encode(self, view: View) -> Any:
        neighbours, channel_features = view.derived(("local", self.n_neighbours), self._of_channel)
        rows = channel_features.copy()
        _fill_slot_features(view.gain, view.weights, view.last_power, view.weight_scale, neighbours, rows)
        return rows

    def _of_channel(self, gain: Floats) -> tuple[Ints, Floats32]:
        neighbours = np.empty((*gain.shape[:2], self.n_neighbours), np.int64)
        rows = np.zeros((*gain.shape[:2], self._n_features), np.float32)
        _survey(gain, neighbours, rows)
        return neighbours, rows


def row_of(observations: Any, env: int | Ints) -> Any:
    """One env's part of a batch of observations."""
    if isinstance(observations, dict):
        return {name: values[env] for name, values in observations.items()}
    return observations[env]


def _box(*shape: int) -> spaces.Box:
    return spaces.Box(LOW, HIGH, shape, np.float32)


@kernel_part
def gain_feature(gain: float) -> float:
    return min(HIGH, log2(1.0 + gain) * (1.0 / BITS_PER_UNIT) - GAIN_OFFSET)


@kernel_part
def power_feature(share: float) -> float:
    return max(0.0, 1.0 + 0.1 * math.log10(share)) if share > 0.0 else 0.0


@kernel_part
def weight_feature(weight: float, scale: float) -> float:
    return LOW + (HIGH - LOW) * weight / (weight + scale)


def _flat_gains(gain: Floats) -> Floats32:
    n_envs, n_links = len(gain), gain.shape[-1]
    flat = np.empty((n_envs, n_links + gain.size // n_envs), np.float32)
    _fill_flat_gains(gain.reshape(n_envs, -1), flat)
    return flat


@kernel
def _fill_flat_gains(paths: Floats, flat: Floats32) -> None:
    for env in range(len(paths)):
        gains, features = paths[env], flat[env, flat.shape[1] - paths.shape[1] :]
        for path in range(len(gains)):
            features[path] = gain_feature(gains[path])


@kernel
def fill_flat_weights(weights: Floats, scale: float, flat: Floats32) -> None:
    for env in range(weights.shape[0]):
        for link in range(weights.shape[1]):
            flat[env, link] = weight_feature(weights[env, link], scale)


@kernel
def _survey(gain: Floats, neighbours: Ints, out: Floats32) -> None:
    for env in range(len(gain)):
        find_neighbours(gain[env], neighbours[env])
        _fill_channel_features(gain[env], neighbours[env], out[env])


@kernel
def _fill_slot_features(
    gain: Floats, weights: Floats, power: Floats, scale: float, neighbours: Ints, out: Floats32
) -> None:
    n_envs, n_links = weights.shape
    heard = np.empty(n_links)
    for env in range(n_envs):
        heard[:] = 0.0
        for tx in range(n_links):
            share = power[env, tx]
            out[env, tx, 0] = weight_feature(weights[env, tx], scale)
            out[env, tx, 2] = power_feature(share)
            if share > 0.0:
                for rx in range(n_links):
                    heard[rx] += gain[env, tx, rx] * share if rx != tx else 0.0
        for link in range(n_links):
            out[env, link, 3] = gain_feature(heard[link])
            for rank in range(min(neighbours.shape[2], n_links - 1)):
                other, first = neighbours[env, link, rank], _OWN_FEATURES + _NEIGHBOUR_FEATURES * rank
                out[env, link, first], out[env, link, first + 2] = out[env, other, 0], out[env, other, 2]


@kernel
def find_neighbours(gain: Floats, neighbours: Ints) -> None:
    """For each link, the others with the largest gain to or from it; ties go to the lower index."""
    n_links, n_kept = neighbours.shape
    if n_kept == 0:
        return
    strengths = np.full(neighbours.shape, -1.0)
    tile = 32  # Keeps the transposed reads in cache.
    for first_link in range(0, n_links, tile):
        for first_other in range(0, n_links, tile):
            for link in range(first_link, min(first_link + tile, n_links)):
                for other in range(first_other, min(first_other + tile, n_links)):
                    strength = max(gain[link, other], gain[other, link])
                    if strength > strengths[link, n_kept - 1] and other != link:
                        rank = n_kept - 1
                        while rank > 0 and strength > strengths[link, rank - 1]:
                            strengths[link, rank] = strengths[link, rank - 1]
                            neighbours[link, rank] = neighbours[link, rank - 1]
                            rank -= 1
                        strengths[link, rank], neighbours[link, rank] = strength, other


@kernel
def _fill_channel_features(gain: Floats, neighbours: Ints, out: Floats32) -> None:
    n_links = len(gain)
    incoming = np.zeros(n_links)
    for tx in range(n_links):
        outgoing = 0.0
        for rx in range(n_links):
            cross = gain[tx, rx] if rx != tx else 0.0
            incoming[rx] += cross
            outgoing += cross
        out[tx, 1], out[tx, 5] = gain_feature(gain[tx, tx]), gain_feature(outgoing)
    for link in range(n_links):
        out[link, 4] = gain_feature(incoming[link])
        for rank in range(min(neighbours.shape[1], n_links - 1)):
            other, first = neighbours[link, rank], _OWN_FEATURES + _NEIGHBOUR_FEATURES * rank
            out[link, first + 1] = out[other, 1]
            out[link, first + 3] = gain_feature(gain[other, link])
            out[link, first + 4] = gain_feature(gain[link, other])
