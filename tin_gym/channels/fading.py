"""Time-correlated Rayleigh and Rician fading, independent on every path, with mean power 1."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats
from tin_gym.channels.effects import EffectContext, EffectProcess
from tin_gym.channels.radio import Radio
from tin_gym.network import Network

_N_SINUSOIDS = 16
_WALKING_M_S = 1.0


@dataclass(frozen=True, kw_only=True)
class RayleighFading:
    """Fading set by `speed_m_s` (1 if neither is given) or by the largest Doppler shift `doppler_hz`.

    `model="jakes"` sums sinusoids, whose correlation is J0(2 pi f t) at every lag. `"gauss-markov"` is the
    first-order filter that has this correlation at one slot, exact marginals and a tenth of the memory.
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
        return 64 + (56 * _N_SINUSOIDS if self.model == "jakes" else 0)

    @property
    def _steady_share(self) -> float:
        return 0.0

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> EffectProcess:
        doppler_hz = self.doppler_hz
        if doppler_hz is None:
            radio = context.scenario if isinstance(context.scenario, Radio) else Radio()
            doppler_hz = (_WALKING_M_S if self.speed_m_s is None else self.speed_m_s) / radio.wavelength_m
        process = _Jakes if self.model == "jakes" else _GaussMarkov
        return process(rng, network.n_links, 2.0 * math.pi * doppler_hz * context.slot_s, self._steady_share)


@dataclass(frozen=True, kw_only=True)
class RicianFading(RayleighFading):
    """Rayleigh fading plus a steady line-of-sight wave that is `k_factor_db` stronger."""

    k_factor_db: float = 6.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("k_factor_db", self.k_factor_db, -100.0, 100.0)

    @property
    def _steady_share(self) -> float:
        return float(1.0 / (1.0 + 10.0 ** (-self.k_factor_db / 10.0)))


FADING = {"rayleigh": RayleighFading, "rician": RicianFading}


class _Jakes:
    def __init__(self, rng: np.random.Generator, n_links: int, radians_per_slot: float, steady: float) -> None:
        self.n_links, self.steady = n_links, math.sqrt(steady)
        shape = (_N_SINUSOIDS, n_links**2)
        # One arrival angle from each equal sector keeps a single path's spectrum close to the mean one.
        angles = math.pi * (np.arange(_N_SINUSOIDS)[:, None] + rng.random(shape)) / _N_SINUSOIDS
        self.turns = _phasors(radians_per_slot * np.cos(angles))
        self.waves = _phasors(2.0 * math.pi * rng.random(shape))
        self.waves *= math.sqrt((1.0 - steady) / _N_SINUSOIDS)

    def advance(self) -> Floats:
        return _turn_and_sum(self.waves, self.turns, self.steady).reshape(self.n_links, self.n_links)


class _GaussMarkov:
    def __init__(self, rng: np.random.Generator, n_links: int, radians_per_slot: float, steady: float) -> None:
        from scipy.special import j0

        self.rng, self.steady = rng, math.sqrt(steady)
        self.correlation = float(j0(radians_per_slot))
        deviation = math.sqrt((1.0 - steady) / 2.0)
        self.innovation = deviation * math.sqrt(1.0 - self.correlation**2)
        self.scatter = rng.normal(0.0, deviation, (2, n_links, n_links))

    def advance(self) -> Floats:
        self.scatter = self.correlation * self.scatter + self.rng.normal(0.0, self.innovation, self.scatter.shape)
        return (self.scatter[0] + self.steady) ** 2 + self.scatter[1] ** 2


def _phasors(radians: Floats) -> Floats:
    parts = np.empty((2, *radians.shape))
    np.cos(radians, out=parts[0])
    np.sin(radians, out=parts[1])
    return parts


@kernel
def _turn_and_sum(waves: Floats, turns: Floats, steady: float) -> Floats:
    n_paths = waves.shape[2]
    real, imaginary = np.full(n_paths, steady), np.zeros(n_paths)
    for wave in range(waves.shape[1]):
        for path in range(n_paths):
            x, y = waves[0, wave, path], waves[1, wave, path]
            cosine, sine = turns[0, wave, path], turns[1, wave, path]
            waves[0, wave, path], waves[1, wave, path] = x * cosine - y * sine, x * sine + y * cosine
            real[path] += x
            imaginary[path] += y
    return real * real + imaginary * imaginary
