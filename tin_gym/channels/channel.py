"""The channel of a batch of envs: its true gains, and those that the schedulers know."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tin_gym._support.compile import kernel
from tin_gym._support.streams import Purpose, generator
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels.effects import BlockProcess, ChannelEffect, EffectContext, TapedEffect
from tin_gym.channels.mobility import RandomDirection, Walks
from tin_gym.channels.scenarios import NetworkBatch, Scenario
from tin_gym.channels.varying import Variation
from tin_gym.network import Network
from tin_gym.v2x.scenario import Streets


class Changes(NamedTuple):
    """What moves a batch's gains. Their slots count from `csi_delay_slots` before the first one played."""

    fading: TapedEffect | None
    mobility: Walks | TapedEffect | None
    error: TapedEffect | None
    history: Floats | None  # [envs, delay + 1, bands, K, K]: a ring of true gains, by slot number.
    trail_m: Floats | None  # The same ring of positions, where they move.
    antennas: Ints | None  # [envs, K]: the first link at each link's site, where sites are shared.


class ChannelState(NamedTuple):
    """One slot of a batch. Gains are [envs, bands, K, K], and are never changed in place."""

    mean: Floats
    true: Floats
    known: Floats
    gaps: Floats  # [envs], linear.
    positions_m: Floats
    scalars: Floats  # As in a `NetworkBatch`, like the positions.
    changes: Changes | None
    known_positions_m: Floats  # As old as the known gains; NaN where those have errors, which positions would undo.
    streets: Streets | None = None

    def networks(self, gain: Floats) -> NetworkBatch:
        """The mean, true or known gains, with the rest of each network."""
        return NetworkBatch(without_lone_band(gain), self.positions_m, self.scalars)

    def known_networks(self) -> NetworkBatch:
        return NetworkBatch(without_lone_band(self.known), self.known_positions_m, self.scalars)


class Channel:
    """Starts and advances channel states. Fading and errors are independent across bands; all else is common."""

    def __init__(
        self, source: Scenario, context: EffectContext, variation: Variation, n_links: int, n_bands: int, n_slots: int
    ) -> None:
        """Networks come from `source`, and last `n_slots`."""
        self._source, self._context, self._variation = source, context, variation
        self._n_links, self._n_bands = n_links, n_bands
        self._block_slots = variation.block_slots(n_links, n_slots)
        self._trace = None if variation.trace is None else np.array([one.band_gains for one in variation.trace])
        self._trace_peak = None if self._trace is None else self._trace.diagonal(axis1=2, axis2=3).max()
        self.varies = variation.active

    def start(self, keys: Keys, given: Sequence[Network | None] = ()) -> ChannelState:
        """The first slot on each key's network, or on the one given in its place."""
        drawn = self._source.draw(keys, self._n_links, given, self._n_bands)
        mean = drawn.gain[:, None] if self._n_bands == 1 else drawn.gain
        changes = self._start_changes(keys, drawn) if self.varies else None
        placed_m, gaps = drawn.positions_m, _linear_gaps(drawn.scalars)
        known_m = np.full(placed_m.shape, np.nan) if self._variation.csi_error_db > 0.0 else placed_m
        state = ChannelState(mean, mean, mean, gaps, placed_m, drawn.scalars, changes, known_m)
        if self.varies:  # The channel runs ahead by the delay, so that the first slot's knowledge is as stale as any.
            for age in range(-self._variation.csi_delay_slots, 1):
                state = self.advance(state, np.full(len(keys), age))
        return state

    def advance(self, state: ChannelState, ages: Ints) -> ChannelState:
        """The state when each network is `ages` slots old: one more than in `state`, or as many."""
        assert state.changes is not None
        fading, mobility, error, history, trail_m, antennas = state.changes
        slots, true, positions_m = ages + self._variation.csi_delay_slots, state.mean, None
        if self._trace is not None:
            true = self._trace[np.maximum(ages, 0) % len(self._trace)]
            true = true if true.shape[1] == self._n_bands else true.repeat(self._n_bands, axis=1)
        if fading is not None:
            true = _scaled(fading.factors(slots), antennas, true)
        if mobility is not None:
            factors, positions_m = mobility.at(slots)
            true = true * factors
        known = true if history is None else _remember(history, slots, true)
        if error is not None:
            known = _scaled(error.factors(slots), antennas, known)
        known_m = state.known_positions_m
        if positions_m is None:
            positions_m = state.positions_m
        elif error is None:
            known_m = positions_m if trail_m is None else _remember(trail_m, slots, positions_m)
        return ChannelState(state.mean, true, known, state.gaps, positions_m, state.scalars, state.changes, known_m)

    def peak_gains(self, state: ChannelState) -> Floats:
        """Each env's largest direct gain before fading, [envs]."""
        if self._trace_peak is not None:
            return np.full(len(state.gaps), self._trace_peak)
        return state.mean.diagonal(axis1=2, axis2=3).max(axis=(1, 2))

    def _start_changes(self, keys: Keys, drawn: NetworkBatch) -> Changes:
        variation, n_links, n_bands = self._variation, self._n_links, self._n_bands

        def taped(name: str, effect: ChannelEffect, purpose: Purpose, n_bands: int) -> TapedEffect:
            by_band = [drawn] if drawn.gain.ndim == 3 else [drawn._replace(gain=g) for g in drawn.gain.swapaxes(0, 1)]
            processes = [
                [
                    effect.start(generator(key, purpose, band), by_band[band].network(row), self._context)
                    for band in range(n_bands)
                ]
                for row, key in enumerate(keys)
            ]
            return TapedEffect.of(name, processes, n_links, self._block_slots)

        fading = None if variation.fading is None else taped("fading", variation.fading, Purpose.FADING, n_bands)
        mobility: Walks | TapedEffect | None = None
        if type(variation.mobility) is RandomDirection:
            rngs = [generator(key, Purpose.MOBILITY) for key in keys]
            mobility = variation.mobility.start_all(rngs, drawn.positions_m, self._context)
        elif variation.mobility is not None:
            mobility = taped("mobility", variation.mobility, Purpose.MOBILITY, 1)
        error = history = trail_m = None
        if variation.csi_error_db > 0.0:
            error = taped("error", _Misjudging(variation.csi_error_db), Purpose.KNOWLEDGE, n_bands)
        if variation.csi_delay_slots:
            history = np.zeros((len(keys), variation.csi_delay_slots + 1, n_bands, n_links, n_links))
            trail_m = None if mobility is None else np.zeros((*history.shape[:2], *drawn.positions_m.shape[1:]))
        antennas = _first_at_each_site(drawn.positions_m[:, 0]) if self._context.scenario.shares_sites else None
        return Changes(fading, mobility, error, history, trail_m, antennas)


def without_lone_band(array: Floats) -> Floats:
    """[envs, bands, ...] as users see it: with one band, that axis is left out."""
    return array[:, 0] if array.shape[1] == 1 else array


class _Misjudging(NamedTuple):
    """A log-normal error on every known gain, new in each slot."""

    deviation_db: float

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> "_Errors":
        return _Errors(rng, network.n_links, self.deviation_db * math.log(10.0) / 10.0)


class _Errors(BlockProcess):
    def __init__(self, rng: np.random.Generator, n_links: int, nepers: float) -> None:
        self.rng, self.n_links, self.nepers = rng, n_links, nepers

    def fill(self, factors: Floats) -> None:
        self.rng.standard_normal(out=factors)
        factors *= self.nepers
        np.exp(factors, out=factors)


def _first_at_each_site(tx_m: Floats) -> Ints:
    is_together = (tx_m[:, :, None] == tx_m[:, None]).all(axis=3) | np.eye(tx_m.shape[1], dtype=np.bool_)
    return is_together.argmax(axis=2)


def _scaled(new_factors: Floats, antennas: Ints | None, gain: Floats) -> Floats:
    if antennas is not None:
        _share_rows(new_factors, antennas)
    return np.multiply(new_factors, gain, new_factors)


def _remember(history: Floats, slots: Ints, true: Floats) -> Floats:
    """Keep this slot's values, and return the oldest kept."""
    envs, length = np.arange(len(history)), history.shape[1]
    history[envs, slots % length] = true
    return history[envs, (slots + 1) % length]


@kernel
def _share_rows(factors: Floats, antennas: Ints) -> None:
    n_envs, n_bands, n_links, _ = factors.shape
    for env in range(n_envs):
        for band in range(n_bands):
            for tx in range(n_links):
                for rx in range(n_links):
                    factors[env, band, tx, rx] = factors[env, band, antennas[env, tx], rx]


@kernel
def _linear_gaps(scalars: Floats) -> Floats:
    gaps = np.empty(len(scalars))
    for env in range(len(scalars)):
        gaps[env] = 10.0 ** (scalars[env, 0] / 10.0)
    return gaps
