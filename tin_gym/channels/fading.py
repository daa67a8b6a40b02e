"""Time-correlated Rayleigh and Rician fading, independent on every path, with mean power 1."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._numba.circle import on_circle
from tin_gym._numba.compile import kernel
from tin_gym._numba.lanes import DOUBLE_WIDTH, load, spread_doubles, store
from tin_gym._support import checks
from tin_gym._support.draws import drawing, fill_normals
from tin_gym._support.types import Floats, Keys
from tin_gym.channels.effects import BlockProcess, EffectContext, EffectProcess
from tin_gym.channels.radio import Radio
from tin_gym.network import Network

N_SINUSOIDS = 16
_GROUP = DOUBLE_WIDTH  # Paths that turn together.
_WALKING_M_S = 1.0


@dataclass(frozen=True, kw_only=True)
class RayleighFading:
    """Fading without a line of sight, which changes from slot to slot as fast as the devices move.

    Args:
        speed_m_s: The devices' speed. It is 1 m/s if `doppler_hz` is not given either.
        doppler_hz: The largest Doppler shift, f, in place of the speed.
        model: `"jakes"` sums sinusoids, whose correlation is J0(2 pi f t) at every lag t. `"gauss-markov"` is the
            first-order filter that has this correlation at one slot, an exact distribution and a tenth of the memory.
    """

    speed_m_s: float | None = None
    doppler_hz: float | None = None
    model: str = "jakes"

    def __post_init__(self) -> None:
        if self.speed_m_s is not None and self.doppler_hz is not None:
            raise ValueError("fading takes speed_m_s or doppler_hz; give only one")
        for name in ("speed_m_s", "doppler_hz"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), 0.0, 1e9)
        checks.one_of("fading model", self.model, ("jakes", "gauss-markov"))

    @property
    def bytes_per_path(self) -> int:
        """The memory that one path's state takes, by which an env refuses sizes that cannot fit."""
        return 64 + (58 * N_SINUSOIDS if self.model == "jakes" else 0)

    @property
    def drawing_bytes_per_path(self) -> int:
        """The further memory for each path of the one network whose fading is being drawn."""
        return 24 * N_SINUSOIDS if self.model == "jakes" else 0

    @property
    def steady_share(self) -> float:
        """The share of the power that comes by a line of sight."""
        return 0.0

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> EffectProcess:
        """Draw the fading of one network for an episode, and return the process that gives each slot's factors."""
        process = _Jakes if self.model == "jakes" else _GaussMarkov
        return process(rng, network.n_links, self.radians_per_slot(context), self.steady_share)

    def radians_per_slot(self, context: EffectContext) -> float:
        """How far the largest Doppler shift turns a wave in one slot."""
        doppler_hz = self.doppler_hz
        if doppler_hz is None:
            radio = Radio(carrier_hz=getattr(context.scenario, "carrier_hz", Radio.carrier_hz))
            doppler_hz = (_WALKING_M_S if self.speed_m_s is None else self.speed_m_s) / radio.wavelength_m
        return 2.0 * math.pi * doppler_hz * context.slot_s


@dataclass(frozen=True, kw_only=True)
class RicianFading(RayleighFading):
    """Rayleigh fading plus a steady line-of-sight wave. It also takes the arguments of `RayleighFading`.

    Args:
        k_factor_db: The power of the steady wave over that of the scattered ones.
    """

    k_factor_db: float = 6.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("k_factor_db", self.k_factor_db, -100.0, 100.0)

    @property
    def steady_share(self) -> float:
        return float(1.0 / (1.0 + 10.0 ** (-self.k_factor_db / 10.0)))


FADING = {"rayleigh": RayleighFading, "rician": RicianFading}


class _Jakes(BlockProcess):
    def __init__(self, rng: np.random.Generator, n_links: int, radians_per_slot: float, steady: float) -> None:
        self.n_links, self.steady = n_links, math.sqrt(steady)
        # Phasors are [groups of paths, sinusoids, (x, y), lanes], so that a group lies together in memory.
        self.turns, self.waves = np.empty((2, -(-(n_links**2) // _GROUP), N_SINUSOIDS, 2, _GROUP))
        uniforms, length = rng.random((2, N_SINUSOIDS, n_links**2)), math.sqrt((1.0 - steady) / N_SINUSOIDS)
        _fill_phasors(uniforms, radians_per_slot, length, self.turns, self.waves)

    def fill(self, factors: Floats) -> None:
        _turn_and_sum(self.waves, self.turns, self.steady, factors)


class _GaussMarkov(BlockProcess):
    def __init__(self, rng: np.random.Generator, n_links: int, radians_per_slot: float, steady: float) -> None:
        from scipy.special import j0

        self.rng, self.n_links, self.steady = rng, n_links, math.sqrt(steady)
        self.correlation = float(j0(radians_per_slot))
        deviation = math.sqrt((1.0 - steady) / 2.0)
        self.innovation = deviation * math.sqrt(1.0 - self.correlation**2)
        self.scatter = rng.normal(0.0, deviation, (2, n_links**2))

    def fill(self, factors: Floats) -> None:
        drawing(self.rng, _filter, self.scatter, self.correlation, self.innovation, self.steady, factors)


@kernel
def _fill_phasors(uniforms: Floats, radians_per_slot: float, length: float, turns: Floats, waves: Floats) -> None:
    """`uniforms` are those of the arrival angles and of the phases, [2, sinusoids, paths]."""
    n_paths = uniforms.shape[2]
    parts = np.zeros((4, len(turns) * _GROUP))
    for wave in range(N_SINUSOIDS):
        for path in range(n_paths):
            # One arrival angle from each equal sector keeps a single path's spectrum close to the mean one.
            shift = (
                radians_per_slot / (2.0 * math.pi) * on_circle((wave + uniforms[0, wave, path]) / (2 * N_SINUSOIDS))[0]
            )
            parts[0, path], parts[1, path] = on_circle(shift)
            parts[2, path], parts[3, path] = on_circle(uniforms[1, wave, path])
        for group in range(len(turns)):
            for part in range(2):
                place = (group * N_SINUSOIDS + wave) * 2 + part
                store(turns, place, 0, load(parts, part, group * _GROUP))
                store(waves, place, 0, load(parts, 2 + part, group * _GROUP) * length)


@kernel
def _turn_and_sum(waves: Floats, turns: Floats, steady: float, factors: Floats) -> None:
    """Write the power of each path's summed waves into `factors` [slots, paths], and turn the waves after each slot."""
    n_slots, n_paths = factors.shape
    last_group = np.empty(_GROUP)
    for group in range(len(waves)):
        first = group * _GROUP
        for slot in range(n_slots):
            real, imaginary = spread_doubles(steady), spread_doubles(0.0)
            for wave in range(N_SINUSOIDS):
                place = (group * N_SINUSOIDS + wave) * 2
                x, y = load(waves, place, 0), load(waves, place + 1, 0)
                cosine, sine = load(turns, place, 0), load(turns, place + 1, 0)
                store(waves, place, 0, x * cosine - y * sine)
                store(waves, place + 1, 0, x * sine + y * cosine)
                real, imaginary = real + x, imaginary + y
            power = real * real + imaginary * imaginary
            if first + _GROUP <= n_paths:
                store(factors, slot, first, power)
            else:
                store(last_group, 0, 0, power)
                for path in range(first, n_paths):
                    factors[slot, path] = last_group[path - first]


@kernel
def _filter(
    state: Keys, scatter: Floats, correlation: float, innovation: float, steady: float, factors: Floats
) -> None:
    """Advance each path's scattered wave by a first-order filter, and write its power into `factors` [slots, paths]."""
    n_paths, news = scatter.shape[1], np.empty(scatter.size)
    for slot in range(len(factors)):
        fill_normals(state, innovation, news)
        for path in range(np.uint64(n_paths)):
            x = correlation * scatter[0, path] + news[path]
            y = correlation * scatter[1, path] + news[np.uint64(n_paths) + path]
            scatter[0, path], scatter[1, path] = x, y
            factors[slot, path] = (x + steady) * (x + steady) + y * y
