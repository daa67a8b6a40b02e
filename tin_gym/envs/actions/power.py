"""The action with a continuous power for each link."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support import checks
from tin_gym._support.batches import with_band_axis, without_lone_band
from tin_gym._support.types import Floats
from tin_gym.envs.actions.base import band_and_share, refuse_entry
from tin_gym.envs.bands import AnyBands
from tin_gym.knowledge import MEASUREMENTS, SIGNALLING

# By default, the lowest power leaves a link at least this far below the noise.
FLOOR_BELOW_NOISE_DB = 40.0
_NEPERS_PER_DB = math.log(10.0) / 10.0


@kernel
def _fill_power(actions: np.ndarray, half_ranges: Floats, power: Floats) -> bool:
    n_envs, n_bands, n_links = power.shape
    n_wrong = 0
    for place in range(len(actions)):
        n_wrong += not abs(actions[place]) < math.inf
    if n_wrong > 0:
        return False
    for env in range(n_envs):
        for band in range(n_bands):
            for link in range(n_links):
                action = np.float64(actions[np.uint64((env * n_links + link) * n_bands + band)])
                below_full = (min(action, 1.0) - 1.0) * half_ranges[env, link]
                power[env, band, link] = below_full if action > -1.0 else -math.inf
    if n_bands > 1:
        _silence_other_bands(actions, power)
    for env in range(n_envs):  # In a loop of their own, the calls overlap in the processor, which doubles their speed.
        for band in range(n_bands):
            for link in range(n_links):
                power[env, band, link] = math.exp(power[env, band, link])
    return True


@kernel_part
def _silence_other_bands(actions: np.ndarray, log_power: Floats) -> None:
    """Leave each link only the band of its largest action; among equals, the first."""
    n_envs, n_bands, n_links = log_power.shape
    for place in range(n_envs * n_links):
        first, chosen = place * n_bands, 0
        for band in range(1, n_bands):
            is_larger = actions[first + band] > actions[first + chosen]
            log_power[place // n_links, chosen if is_larger else band, place % n_links] = -math.inf
            chosen = band if is_larger else chosen


@dataclass(frozen=True, kw_only=True)
class PowerAction(AnyBands):
    """Each link gives a number from -1 (silence) to 1 (full power), which is linear in dB. The space is a Box.

    On several bands a link gives a number for each, and sends only on the band of its largest. The action lists the
    numbers of one link after another.

    Args:
        range_db: How far the scale reaches below full power. By default it is the largest known direct gain in dB,
            plus 40. Where all links act at once, none knows the others' gains, so each has the range of its own.
    """

    range_db: float | None = None

    power_control = True
    has_range_by_link = False  # Whether the default range follows from each link's own gain.
    decode_kernel = staticmethod(_fill_power)

    def __post_init__(self) -> None:
        if self.range_db is not None:
            checks.number("range_db", self.range_db, high=2000.0, above=0.0)

    @property
    def knowledge(self) -> str:
        """Links must announce their direct gains for a range that follows from the largest."""
        return MEASUREMENTS if self.has_range_by_link or self.range_db is not None else SIGNALLING

    @property
    def range_binds(self) -> bool:
        """The default range is only a scale, and forbids no power to a player that brings another action."""
        return self.range_db is not None

    def least_power(self, gain: Floats) -> Floats:
        """[envs, K], the share of full power at the bottom of each link's range."""
        return np.exp(-2.0 * self.kernel_arguments(gain))

    def for_env(self, settings: Any) -> Self:
        """The action with the default range that suits the env's protocol."""
        return self._with(has_range_by_link=settings.all_links_act)

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box from -1 to 1, with an entry for each link and band."""
        return spaces.Box(-1.0, 1.0, (n_links * self.n_bands,), np.float32)

    def kernel_arguments(self, gain: Floats) -> Floats:
        """Half of each link's range in nepers, [envs, K]."""
        half_ranges = np.empty((len(gain), gain.shape[-1]))
        _fill_half_ranges(with_band_axis(gain, 4), float(self.range_db or 0.0), self.has_range_by_link, half_ranges)
        return half_ranges

    def decode(self, action: Floats, gain: Floats) -> Floats:
        """Shares of full power, [envs, K] or [envs, bands, K], for actions of [envs, K * bands]."""
        power = np.empty((len(action), self.n_bands, action.shape[1] // self.n_bands))
        if len(action) > len(gain) or power.shape[2] > gain.shape[-1]:
            raise ValueError(f"the action has shape {action.shape} and the gain {gain.shape}; give those of one batch")
        if not _fill_power(action.ravel(), self.kernel_arguments(gain), power):
            refuse_entry(action, ~np.isfinite(action), "finite")
        return without_lone_band(power)

    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        """The actions, [envs, K * bands], that give these shares of full power. Less than the range is silence."""
        band_and_share(power)  # Refuses a link that has power on several bands.
        in_order = np.ascontiguousarray(power.swapaxes(1, -1)).reshape(len(power), -1)
        actions = np.empty(in_order.shape, np.float32)
        _fill_actions(in_order, self.kernel_arguments(gain), actions)
        return actions


@kernel
def _fill_half_ranges(gain: Floats, range_db: float, has_range_by_link: bool, half_ranges: Floats) -> None:
    n_envs, n_bands, n_links, _ = gain.shape
    n_sharing = 1 if has_range_by_link else n_links  # So many links in a row have one range.
    for env in range(n_envs):
        for first in range(0, n_links, n_sharing):
            strongest = 1.0
            for band in range(n_bands):
                for link in range(first, first + n_sharing):
                    strongest = max(strongest, gain[env, band, link, link])
            default = 0.5 * (math.log(strongest) + FLOOR_BELOW_NOISE_DB * _NEPERS_PER_DB)
            for link in range(first, first + n_sharing):
                half_ranges[env, link] = 0.5 * range_db * _NEPERS_PER_DB if range_db > 0.0 else default


@kernel
def _fill_actions(power: Floats, half_ranges: Floats, actions: np.ndarray) -> None:
    n_bands = power.shape[1] // half_ranges.shape[1]
    for env in range(power.shape[0]):
        for place in range(power.shape[1]):
            actions[env, place] = max(-1.0, 1.0 + np.log(power[env, place]) / half_ranges[env, place // n_bands])
