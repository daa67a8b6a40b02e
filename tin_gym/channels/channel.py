"""The usual channel: a scenario's networks under fading, mobility and other effects, known late or with errors."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.batches import with_band_axis
from tin_gym._support.draws import drawing, fill_normals
from tin_gym._support.failures import calls
from tin_gym._support.outputs import copied
from tin_gym._support.parts import declared
from tin_gym._support.streams import Purpose, generator
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels.effects import BlockProcess, ChannelEffect, EffectContext, TapedEffect
from tin_gym.channels.mobility import Walks
from tin_gym.channels.model import ChannelModel, ChannelState
from tin_gym.channels.network_batch import GAP_DB_COLUMN, NetworkBatch
from tin_gym.channels.scenarios import Scenario
from tin_gym.channels.varying import Variation
from tin_gym.network import Network
from tin_gym.rates import RateModel


class Processes(NamedTuple):
    """What moves a batch's gains. Their slots count from `csi_delay_slots` before the first one played."""

    fading: TapedEffect | None
    mobility: Walks | TapedEffect | None
    effects: tuple[TapedEffect, ...]
    error: TapedEffect | None
    past_gains: Floats | None  # [envs, delay + 1, bands, K, K]: a ring buffer of true gains, by slot number.
    past_positions_m: Floats | None  # The same for positions, where they move.
    antennas: Ints | None  # [envs, K]: the first link at each link's site, where sites are shared.


class Channel(ChannelModel):
    """Fading and errors are independent across bands, and all else is common to them.

    Args:
        source: Where the networks come from.
        context: What the effects are told.
        variation: The effects, the delay and the error.
        n_links: The size of each network.
        n_bands: The number of bands.
        n_slots: The slots that one network lasts.
    """

    def __init__(
        self, source: Scenario, context: EffectContext, variation: Variation, n_links: int, n_bands: int, n_slots: int
    ) -> None:
        self._source, self._context, self._variation = source, context, variation
        self._n_links, self._n_bands = n_links, n_bands
        self._block_slots = variation.block_slots(n_links, n_slots)
        self._trace = None if variation.trace is None else np.array([one.band_gains for one in variation.trace])
        self._trace_peak = None if self._trace is None else self._trace.diagonal(axis1=2, axis2=3).max()
        self.varies = variation.active

    def start(self, keys: Keys, given: Sequence[Network | None] = ()) -> ChannelState:
        drawn = self._source.draw(keys, self._n_links, given, self._n_bands)
        for name, part in drawn.antennas.items():
            kwarg = f"n_antennas={part.shape[3]}" if name == "channels" else "shared_transmitters=True"
            raise ValueError(f"the network has {name} of its own; make the env with {kwarg}")
        return self.start_on(keys, drawn)

    def start_on(self, keys: Keys, drawn: NetworkBatch) -> ChannelState:
        """The first slot on networks that have been drawn."""
        mean, gaps, placed_m = with_band_axis(drawn.gain, 4), np.empty(len(keys)), drawn.positions_m
        _fill_linear_gaps(drawn.scalars, gaps)
        known_m = np.full(placed_m.shape, np.nan) if self._variation.csi_error_db > 0.0 else placed_m
        processes = self._start_processes(keys, drawn) if self.varies else None
        state = ChannelState(mean, mean, mean, gaps, placed_m, known_m, drawn.scalars, {}, processes)
        if self.varies:  # The channel runs ahead by the delay, so that the first slot's knowledge is as stale as any.
            for age in range(-self._variation.csi_delay_slots, 1):
                state = self.advance(state, np.full(len(keys), age))
        return state

    def advance(self, state: ChannelState, ages: Ints) -> ChannelState:
        fading, mobility, effects, error, past_gains, past_positions_m, antennas = state.processes
        slots = ages + self._variation.csi_delay_slots
        true, moved_m = state.mean, None
        shown: dict[str, Floats] = {}
        if self._trace is not None:
            true = self._trace[np.maximum(ages, 0) % len(self._trace)]
            true = true if true.shape[1] == self._n_bands else true.repeat(self._n_bands, axis=1)
        if fading is not None:
            true = _scaled(fading.factors(slots), antennas, true)
        if mobility is not None:
            factors, moved_m = mobility.at(slots)
            true = true * factors
        for effect in effects:
            true = true * effect.factors(slots)
            shown |= effect.shown(shown)

        known = true if past_gains is None else delayed(past_gains, slots, true)
        if error is not None:
            known = _scaled(error.factors(slots), antennas, known)
        positions_m, known_m = state.positions_m if moved_m is None else moved_m, state.known_positions_m
        if moved_m is not None and error is None:
            known_m = moved_m if past_positions_m is None else delayed(past_positions_m, slots, moved_m)
        return ChannelState(
            state.mean, true, known, state.gaps, positions_m, known_m, state.scalars, shown, state.processes
        )

    def slot_arrays(self, state: ChannelState, power: Floats, rate_model: RateModel) -> dict[str, Floats]:
        return copied(state.shown) if state.shown else {}

    def peak_gains(self, state: ChannelState) -> Floats:
        return super().peak_gains(state) if self._trace_peak is None else np.full(len(state.gaps), self._trace_peak)

    @calls("channel effect")
    def _start_processes(self, keys: Keys, drawn: NetworkBatch) -> Processes:
        variation, n_links, n_bands = self._variation, self._n_links, self._n_bands
        by_band = [drawn._replace(gain=gain) for gain in with_band_axis(drawn.gain, 4).swapaxes(0, 1)]

        def taped(name: str, effect: ChannelEffect, purpose: Purpose, streams: Sequence[int]) -> TapedEffect:
            """A process for each env and each of the random streams, which stand for the first bands."""
            processes = [
                [
                    effect.start(generator(key, purpose, stream), networks.network(row), self._context)
                    for stream, networks in zip(streams, by_band, strict=False)
                ]
                for row, key in enumerate(keys)
            ]
            return TapedEffect.of(name, processes, n_links, self._block_slots)

        fading = mobility = error = past_gains = past_positions_m = None
        if variation.fading is not None:
            fading = taped("fading", variation.fading, Purpose.FADING, range(n_bands))
        if start_all := declared(variation.mobility, "start_all", ("start",)):
            mobility = start_all([generator(key, Purpose.MOBILITY) for key in keys], drawn.positions_m, self._context)
        elif variation.mobility is not None:
            mobility = taped("mobility", variation.mobility, Purpose.MOBILITY, [0])
        effects = tuple(
            taped(type(effect).__name__, effect, Purpose.EFFECTS, [number])
            for number, effect in enumerate(variation.channel_effects)
        )
        if variation.csi_error_db > 0.0:
            error = taped("error", _EstimationError(variation.csi_error_db), Purpose.KNOWLEDGE, range(n_bands))
        if variation.csi_delay_slots:
            ring = len(keys), variation.csi_delay_slots + 1
            past_gains = np.zeros((*ring, n_bands, n_links, n_links))
            past_positions_m = None if mobility is None else np.zeros((*ring, *drawn.positions_m.shape[1:]))
        antennas = first_at_each_site(drawn, self._context.scenario)
        return Processes(fading, mobility, effects, error, past_gains, past_positions_m, antennas)


class _EstimationError(NamedTuple):
    """A log-normal error on every known gain, new in each slot."""

    deviation_db: float

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> "_Errors":
        return _Errors(rng, network.n_links, self.deviation_db * math.log(10.0) / 10.0)


class _Errors(BlockProcess):
    def __init__(self, rng: np.random.Generator, n_links: int, nepers: float) -> None:
        self.rng, self.n_links, self.nepers = rng, n_links, nepers

    def fill(self, factors: Floats) -> None:
        drawing(self.rng, fill_normals, self.nepers, factors.ravel())
        np.exp(factors, out=factors)


def first_at_each_site(drawn: NetworkBatch, scenario: Scenario | None) -> Any:
    """[envs, K], the first link with each link's transmitter, or else its place. None if no sites are shared."""
    sites = drawn.antennas.get("transmitters")
    if sites is None and scenario and not scenario.shares_sites:
        return None
    sites = drawn.positions_m[:, 0, :, 0] + 1j * drawn.positions_m[:, 0, :, 1] if sites is None else sites
    return ((sites[:, :, None] == sites[:, None]) | np.eye(sites.shape[1], dtype=np.bool_)).argmax(axis=2)


def _scaled(new_factors: Floats, antennas: Ints | None, gain: Floats) -> Floats:
    """The gains times the factors, in the factors' place. Links that share an antenna share its factors."""
    if antennas is None:
        return np.multiply(new_factors, gain, new_factors)
    _scale_shared_rows(new_factors, antennas, gain)
    return new_factors


def delayed(ring: np.ndarray, slots: Ints, present: np.ndarray) -> Any:
    """Keep this slot's values in the ring buffer, and return the oldest that it holds."""
    envs, length = np.arange(len(ring)), ring.shape[1]
    ring[envs, slots % length] = present
    return ring[envs, (slots + 1) % length]


@kernel
def _scale_shared_rows(factors: Floats, antennas: Ints, gain: Floats) -> None:
    n_envs, n_bands, n_links, _ = factors.shape
    for env in range(n_envs):
        for band in range(n_bands):
            for tx in range(n_links - 1, -1, -1):  # A site's first link comes last, as the others read its factors.
                first = np.uint64(antennas[env, tx])
                for rx in range(n_links):
                    factors[env, band, tx, rx] = factors[env, band, first, rx] * gain[env, band, tx, rx]


@kernel
def _fill_linear_gaps(scalars: Floats, gaps: Floats) -> None:
    for env in range(len(gaps)):
        gaps[env] = 10.0 ** (scalars[env, GAP_DB_COLUMN] / 10.0)
