"""The channel of transmitters that have several antennas or several links."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tin_gym._numba.circle import on_circle
from tin_gym._numba.compile import kernel
from tin_gym._numba.logarithm import log2
from tin_gym._support.parts import declared
from tin_gym._support.streams import subkey, uniform
from tin_gym._support.types import Complexes, Floats, Ints, Keys
from tin_gym.antennas.beams import Antennas, matched_gains
from tin_gym.channels.channel import Channel, delayed, first_at_each_site
from tin_gym.channels.effects import EffectContext
from tin_gym.channels.fading import N_SINUSOIDS
from tin_gym.channels.model import ChannelModel, ChannelState
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.scenarios import Scenario
from tin_gym.channels.varying import Variation
from tin_gym.network import Network
from tin_gym.rates import RateModel

_WAVES, _PHASES, _ERRORS = range(1 << 44, (1 << 44) + 3)  # Subkeys, past those of all other parts.


class _Moving(NamedTuple):
    """What a batch's coefficients follow from. Arrays have a row for each env."""

    large_scale: ChannelState  # The mean gains under mobility and other effects.
    keys: Keys
    sites: Ints  # [envs, K]: the first link that has each link's antennas.
    amplitudes: Complexes  # [envs, K, K, antennas]: given channels, or else the roots of the mean gains.
    is_drawn: np.ndarray  # [envs]: whether those are multiplied by random coefficients.
    rays: Complexes  # [envs, K, K, rays]: each ray's turn from one antenna to the next. Empty if antennas fade apart.
    waves: Complexes  # [envs, K, K, rays or antennas], of mean power 1.
    steady: Complexes | None  # The line of sight that is added to those, if there is one.
    ages: Ints
    past: Complexes  # A ring buffer of true channels, where they are known late.


class AntennaChannel(ChannelModel):
    """Gives each path a coefficient for each antenna. Its gains are those under matched beams.

    Rayleigh and Rician fading move each coefficient on its own. All other effects are common to a path's antennas.
    The arguments are those of `Channel`, and the env kwargs of the same names.
    """

    def __init__(
        self,
        source: Scenario,
        context: EffectContext,
        variation: Variation,
        n_links: int,
        n_slots: int,
        n_antennas: int | None,
        shared_transmitters: bool,
    ) -> None:
        self._source, self._scenario, self._n_links, self.varies = source, context.scenario, n_links, variation.active
        self._n_antennas, self._is_shared, self._variation = n_antennas, shared_transmitters, variation
        moves = n_antennas and declared(variation.fading, "radians_per_slot", ("start",))
        self._fading: Any = variation.fading if moves else None
        self._radians = moves(context) if moves else 0.0
        if n_antennas:
            variation = dataclasses.replace(variation, csi_delay_slots=0, csi_error_db=0.0)
            variation = dataclasses.replace(variation, fading=None) if moves else variation
        self._large_scale = Channel(source, context, variation, n_links, 1, n_slots + self._variation.csi_delay_slots)

    def start(self, keys: Keys, given: Sequence[Network | None] = ()) -> ChannelState:
        drawn = self._source.draw(keys, self._n_links, given)
        shared, channels = self._transmitters(drawn), drawn.antennas.get("channels")
        if channels is not None and channels.shape[3] != self._n_antennas:
            raise ValueError(f"the network has channels of its own; pass n_antennas={channels.shape[3]}")
        drawn = drawn._replace(antennas=shared)
        if not self._n_antennas:
            return self._large_scale.start_on(keys, drawn)._replace(antennas=shared, known_antennas=shared)

        amplitudes = np.sqrt(drawn.gain)[..., None] * np.ones(self._n_antennas, np.complex128)
        is_given = np.zeros(len(keys), np.bool_) if channels is None else ~np.isnan(channels[:, 0, 0, 0])
        if channels is not None:
            amplitudes[is_given] = channels[is_given]
            drawn.gain[is_given] = np.mean(np.abs(channels[is_given]) ** 2, axis=3)
        large_scale, rays = self._large_scale.start_on(keys, drawn), self._scenario.rays(keys, drawn.positions_m)
        sites = first_at_each_site(drawn, self._scenario)
        sites = np.tile(np.arange(self._n_links), (len(keys), 1)) if sites is None else sites
        waves = np.zeros((*amplitudes.shape[:3], rays.shape[3] or self._n_antennas), np.complex128)
        delay, is_drawn = self._variation.csi_delay_slots, ~is_given | (self._fading is not None)
        past = np.zeros((len(keys), (delay + 1) * bool(delay), *amplitudes.shape[1:]), np.complex128)
        steady, ages = self._steady_waves(keys, sites, waves), np.full(len(keys), -1)
        moving = _Moving(large_scale, keys, sites, amplitudes, is_drawn, rays, waves, steady, ages, past)
        mean = large_scale.mean * (1.0 + (self._n_antennas - 1) * np.eye(self._n_links))
        state = large_scale._replace(mean=mean, processes=moving, antennas=shared)
        for age in range(-delay, 1):  # As in `Channel`, it runs ahead by the delay.
            state = self.advance(state, np.full(len(keys), age))
        return state

    def advance(self, state: ChannelState, ages: Ints) -> ChannelState:
        if not self._n_antennas:
            return self._large_scale.advance(state, ages)._replace(
                antennas=state.antennas, known_antennas=state.antennas
            )
        before, slots = state.processes, ages + self._variation.csi_delay_slots
        large_scale, amplitudes, waves = before.large_scale, before.amplitudes, self._waves(before, slots)
        if self._large_scale.varies:
            large_scale = self._large_scale.advance(large_scale, slots)
            factors = large_scale.true / np.where(large_scale.mean > 0.0, large_scale.mean, 1.0)
            amplitudes = amplitudes * np.sqrt(factors[:, 0, :, :, None])
        true = np.empty_like(amplitudes)
        both = waves if before.steady is None else before.steady + math.sqrt(1.0 - self._fading.steady_share) * waves
        _fill_channels(amplitudes, before.is_drawn, before.rays, both, true)
        known = delayed(before.past, slots, true) if before.past.size else true
        if deviation_db := self._variation.csi_error_db:  # The phase errs by as many radians as the size by nepers.
            errors = _next_waves(before.keys, _ERRORS, slots, before.sites, np.zeros_like(true), 0.0)
            known = known * np.exp(errors * (deviation_db * math.log(10.0) / 20.0 * math.sqrt(2.0)))
        gain, is_exact = matched_gains(true), known is true
        return large_scale._replace(
            mean=state.mean,
            true=gain,
            known=gain if is_exact else matched_gains(known),
            known_positions_m=large_scale.positions_m if is_exact else np.full(state.positions_m.shape, np.nan),
            processes=before._replace(large_scale=large_scale, waves=waves, ages=slots),
            antennas={**state.antennas, "channels": true},
            known_antennas={**state.antennas, "channels": known},
        )

    def slot_arrays(self, state: ChannelState, power: Floats, rate_model: RateModel) -> dict[str, Floats]:
        return self._large_scale.slot_arrays(state, power, rate_model)

    def _transmitters(self, drawn: NetworkBatch) -> Antennas:
        """Those that the networks name. Where one names none, the links at one place share a transmitter."""
        named = drawn.antennas.get("transmitters")
        if not self._is_shared:
            if named is not None:
                raise ValueError("the network's links share transmitters; pass shared_transmitters=True")
            return {}
        by_place = first_at_each_site(drawn._replace(antennas={}), None)
        return {"transmitters": by_place if named is None else np.where(named < 0, by_place, named)}

    def _waves(self, before: _Moving, slots: Ints) -> Complexes:
        is_first = before.ages[0] < 0
        if self._fading is not None and self._fading.model == "jakes":
            return _summed_sinusoids(before.keys, slots, before.sites, self._radians, np.empty_like(before.waves))
        if self._fading is None and not is_first:
            return before.waves
        from scipy.special import j0

        waves = _next_waves(
            before.keys, _WAVES, slots, before.sites, before.waves, 0.0 if is_first else j0(self._radians)
        )
        waves[slots == before.ages] = before.waves[slots == before.ages]
        return waves

    def _steady_waves(self, keys: Keys, sites: Ints, zeros: Complexes) -> Complexes | None:
        """A line of sight has a phase of its own at each antenna."""
        if self._fading is None or not (share := self._fading.steady_share):
            return None
        steady = _next_waves(keys, _PHASES, np.zeros(len(keys), np.int64), sites, zeros, 0.0)
        return np.asarray(math.sqrt(share) * steady / np.abs(steady))


@kernel
def _next_waves(keys: Keys, stream: int, slots: Ints, sites: Ints, before: Complexes, correlation: float) -> Complexes:
    """One step of a first-order filter, whose news follow from the key, the stream and the slot (Box-Muller)."""
    n_envs, n_links = sites.shape
    after, size = np.empty_like(before), before.shape[2] * before.shape[3]
    old, new = before.reshape(n_envs * n_links, size), after.reshape(n_envs * n_links, size)
    factor, parts = -math.log(2.0) * (1.0 - correlation**2), np.empty((2, size))
    for row in range(len(new)):
        env, link = divmod(row, n_links)
        if link == 0 or sites[env, link] != sites[env, link - 1]:
            key = subkey(subkey(subkey(keys[env], stream), slots[env]), sites[env, link])
            for place in range(size):
                radius = math.sqrt(abs(factor * log2(uniform(key, 2 * place))))
                x, y = on_circle(uniform(key, 2 * place + 1))
                parts[0, place], parts[1, place] = radius * x, radius * y
        for place in range(size):
            x, y = correlation * old[row, place].real, correlation * old[row, place].imag
            new[row, place] = complex(x + parts[0, place], y + parts[1, place])
    return after


@kernel
def _summed_sinusoids(keys: Keys, slots: Ints, sites: Ints, radians_per_slot: float, waves: Complexes) -> Complexes:
    """Jakes fading, as in `RayleighFading`."""
    n_envs, n_links = sites.shape
    size = waves.shape[2] * waves.shape[3]
    rows, parts = waves.reshape(n_envs * n_links, size), np.empty((2, size))
    for row in range(len(rows)):
        env, link = divmod(row, n_links)
        if link == 0 or sites[env, link] != sites[env, link - 1]:
            parts[:], turns = 0.0, slots[env] * radians_per_slot / (2.0 * math.pi)
            for wave in range(N_SINUSOIDS):
                key = subkey(subkey(subkey(keys[env], _WAVES), wave), sites[env, link])
                for place in range(size):
                    shift = on_circle((wave + uniform(key, 2 * place)) / (2 * N_SINUSOIDS))[0]
                    x, y = on_circle(turns * shift + uniform(key, 2 * place + 1))
                    parts[0, place], parts[1, place] = parts[0, place] + x, parts[1, place] + y
        for place in range(size):
            rows[row, place] = complex(parts[0, place], parts[1, place]) * N_SINUSOIDS**-0.5
    return waves


@kernel
def _fill_channels(amplitudes: Complexes, is_drawn: Any, rays: Complexes, waves: Complexes, out: Complexes) -> None:
    """Unsigned indices spare these short loops the check for negative ones, which would triple their time."""
    n_antennas, n_rays, n_paths = np.uint64(out.shape[3]), np.uint64(rays.shape[3]), np.uint64(out.shape[1] ** 2)
    turned, scale = np.empty(rays.shape[3], np.complex128), out.shape[3] ** -0.5
    for env in range(len(out)):
        own, factors, of_env, turns = out[env].ravel(), amplitudes[env].ravel(), waves[env].ravel(), rays[env].ravel()
        if not (n_rays and is_drawn[env]):
            for entry in range(len(own)):
                own[entry] = factors[entry] * of_env[entry] if is_drawn[env] else factors[entry]
            continue
        for path in range(n_paths):
            for antenna in range(n_antennas):
                total = 0j
                for ray in range(n_rays):
                    turned[ray] = turned[ray] * turns[path * n_rays + ray] if antenna else of_env[path * n_rays + ray]
                    total += turned[ray]
                place = path * n_antennas + antenna
                own[place] = complex(scale * total.real, scale * total.imag) * factors[place]
