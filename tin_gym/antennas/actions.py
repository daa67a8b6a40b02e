"""Actions that choose each link's beam together with its power."""

import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from tin_gym._support import checks
from tin_gym._support.types import Complexes, Floats
from tin_gym.antennas.beams import Transmission, send
from tin_gym.envs.actions.base import is_not_below, refuse_entry
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.view import View

_N_PHASES = 16


def codebook(n_antennas: int, n_beams: int) -> Complexes:
    """[beams, antennas]: the evenly spread beams of Ge and others, on phase shifters of four bits."""
    places = (np.arange(n_beams)[:, None] + n_beams / 2) % n_beams
    steps = np.floor(_N_PHASES * np.arange(n_antennas) * places / n_beams)
    return np.asarray(np.exp(2j * np.pi * steps / _N_PHASES) / np.sqrt(n_antennas))


class _ChoosesBeams(AnyBands):
    knowledge = MEASUREMENTS
    power_control = reads_view = chooses_beams = True
    n_antennas, rule = 1, "matched"

    def for_env(self, settings: Settings) -> Self:
        """The action for the env's antennas. It refuses an env without any."""
        if settings.n_antennas is None:
            raise ValueError(f"{type(self).__name__} chooses beams, which need antennas; pass n_antennas")
        return self._with(n_antennas=settings.n_antennas, rule=settings.beams)

    def _wished(self, wish: Floats | Transmission, view: View) -> Transmission:
        """The powers with beams of length 1, which are the env's own unless the wish has some."""
        power, beams = wish if isinstance(wish, Transmission) else (wish, self.rule)
        envs, known = np.arange(len(power)), view.antennas
        shared = send(view.band_gains, known, known, power[:, None], beams, envs)
        return Transmission(power, shared.beams)


@dataclass(frozen=True, kw_only=True)
class CodebookAction(_ChoosesBeams):
    """Each link is silent (0), or takes one of B beams at a level. The choice `1 + (level - 1) B + b` sends on beam b.

    Args:
        n_beams: The number of beams, B.
        n_levels: The number of powers, with silence. They are evenly spaced up to full power.
    """

    n_beams: int = 4
    n_levels: int = 5
    knowledge = MEASUREMENTS

    def __post_init__(self) -> None:
        checks.integer("n_beams", self.n_beams, 1, 256)
        checks.integer("n_levels", self.n_levels, 2, 256)

    @functools.cached_property
    def beams(self) -> Complexes:
        """The codebook, [beams, antennas]."""
        return codebook(self.n_antennas, self.n_beams)

    def space(self, n_links: int) -> spaces.Space[Any]:
        """One choice for each link."""
        return spaces.MultiDiscrete([1 + (self.n_levels - 1) * self.n_beams] * n_links)

    def decode(self, action: Floats, view: View) -> Transmission:
        """The powers and beams of these choices."""
        n_choices = 1 + (self.n_levels - 1) * self.n_beams
        if (is_wrong := is_not_below(action, n_choices)).any():
            refuse_entry(action, is_wrong, f"a whole number from 0 to {n_choices - 1}")
        levels, beams = np.divmod(action.astype(np.int64) - 1, self.n_beams)
        return Transmission((levels + 1) / (self.n_levels - 1), self.beams[beams])

    def encode(self, wish: Floats | Transmission, view: View) -> np.ndarray:
        """The nearest level, on the beam that lies closest to the wished one."""
        power, beams = self._wished(wish, view)
        levels, nearest = np.rint(power * (self.n_levels - 1)), np.abs(beams @ self.beams.conj().T).argmax(axis=2)
        return np.where(levels > 0, 1 + (levels - 1) * self.n_beams + nearest, 0).astype(np.int64)


@dataclass(frozen=True)
class BeamsAction(_ChoosesBeams):
    """Each link gives its beam's real and then its imaginary parts. Their squared length, up to 1, is its power."""

    knowledge = MEASUREMENTS

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box from -1 to 1, with the numbers of one link after another."""
        return spaces.Box(-1.0, 1.0, (n_links * 2 * self.n_antennas,), np.float32)

    def decode(self, action: Floats, view: View) -> Transmission:
        """The powers and beams of these numbers."""
        if not np.isfinite(action).all():
            refuse_entry(action, ~np.isfinite(action), "finite")
        parts = action.clip(-1.0, 1.0).reshape(len(action), -1, 2, self.n_antennas)
        return Transmission(np.minimum(1.0, (parts**2).sum(axis=(2, 3))), parts[:, :, 0] + 1j * parts[:, :, 1])

    def encode(self, wish: Floats | Transmission, view: View) -> np.ndarray:
        """The wished beams, each as long as the root of its power."""
        power, beams = self._wished(wish, view)
        parts = np.sqrt(power)[..., None] * np.concatenate([beams.real, beams.imag], axis=2)
        return np.asarray(parts.reshape(len(power), -1), np.float32)
