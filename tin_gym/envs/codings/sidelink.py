"""The actions and the observation of Liang, Ye and Li's vehicular setting."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.logarithm import log2
from tin_gym._support.ranking import list_largest
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.envs.codings.actions import whole_numbers
from tin_gym.envs.codings.banded import KnowsBands, choices_of
from tin_gym.envs.codings.observations import HIGH, LOW, View
from tin_gym.policies.bands import on_chosen_bands
from tin_gym.v2x.radio import LEVELS_DB, NOISE_DBM, SIDELINK_BUDGET_DB, UPLINK_BUDGET_DB

_DB_PER_BIT = 10.0 * math.log10(2.0)
_TINY = 1e-30


@dataclass(frozen=True, kw_only=True)
class SidelinkAction(KnowsBands):
    """MultiDiscrete: `a` picks the band `a % n_bands` and the power `levels_db[a // n_bands]`, under full power."""

    levels_db: Sequence[float] = LEVELS_DB
    power_control = True

    def __post_init__(self) -> None:
        levels_db = checks.in_range("levels_db", checks.real_array("levels_db", self.levels_db), -1000.0, 0.0)
        if levels_db.ndim != 1 or not levels_db.size:
            raise ValueError(f"levels_db={self.levels_db!r} must be a list of powers, such as [0, -10, -100]")
        vars(self)["levels_db"] = tuple(levels_db.tolist())

    def space(self, n_links: int) -> spaces.Space[Any]:
        return spaces.MultiDiscrete([self.n_bands * len(self.levels_db)] * n_links)

    def decode(self, action: Floats, gain: Floats) -> Floats:
        levels, bands = np.divmod(whole_numbers(action, self.n_bands * len(self.levels_db)), self.n_bands)
        return on_chosen_bands(bands, (10.0 ** (np.array(self.levels_db) / 10.0))[levels], self.n_bands)

    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        bands, shares = choices_of(power.reshape(len(power), self.n_bands, -1))
        shares_db = 10.0 * np.log10(np.maximum(shares, 1e-300))
        return np.abs(shares_db[..., None] - self.levels_db).argmin(axis=2) * self.n_bands + bands


@dataclass(frozen=True, kw_only=True)
class SidelinkObservation(KnowsBands):
    """A row a link: its paths from itself and from the `n_neighbours` loudest vehicles, and what it senses and owes.

    With `own_choices`, each band's SINR, the link's last power there and whether its own uplink is there follow.
    """

    n_neighbours: int = 3
    own_choices: bool = True

    def __post_init__(self) -> None:
        checks.integer("n_neighbours", self.n_neighbours, 0, 256)
        checks.flag("own_choices", self.own_choices)

    def space(self, n_links: int) -> spaces.Space[Any]:
        return spaces.Box(LOW, HIGH, self.floors(n_links).shape, np.float32)

    def floors(self, n_links: int) -> Any:
        n_paths = self.n_neighbours + 2
        return np.full((n_links, (n_paths + 1 + 3 * self.own_choices) * self.n_bands + n_paths + 2), LOW)

    def encode(self, view: View) -> Any:
        streets, (n_envs, n_links) = view.streets, view.weights.shape
        assert streets is not None
        rows = np.empty((n_envs, n_links, self.floors(0).shape[1]), np.float32)
        time_left = 1.0 - streets.slots % (view.period_slots or 1) / (view.period_slots or 1)
        channel = streets.slow.gain, streets.slow.receivers, streets.fading, streets.floors
        links = view.last_power.reshape(n_envs, self.n_bands, n_links), view.weights / view.weight_scale, time_left
        _fill_rows(*channel, *links, self.n_neighbours, rows)
        return rows


@kernel
def _fill_rows(
    slow: Floats,
    receivers: Ints,
    fading: Floats,
    floors: Floats,
    last_power: Floats,
    payload_left: Floats,
    time_left: Floats,
    n_neighbours: int,
    out: Floats32,
) -> None:
    """Most entries are linear in a ratio's decibels. So the ratios are listed first, and one loop takes logarithms."""
    n_envs, n_bands, n_links = last_power.shape
    n_paths, n_features = n_neighbours + 2, out.shape[2]
    first_sensed = n_paths * n_bands
    first_slow = first_sensed + n_bands
    first_own = first_slow + n_paths + 2
    slopes, offsets = np.zeros(n_features), np.zeros(n_features)
    slopes[:first_sensed], offsets[:first_sensed] = -_DB_PER_BIT / 35.0, 10.0 / 35.0
    slopes[first_sensed : first_slow + n_paths] = -_DB_PER_BIT / 60.0
    offsets[first_sensed:first_slow] = (-NOISE_DBM - 60.0) / 60.0
    offsets[first_slow], offsets[first_slow + 1 :] = (
        (UPLINK_BUDGET_DB - 80.0) / 60.0,
        (SIDELINK_BUDGET_DB - 80.0) / 60.0,
    )
    slopes[first_own:], offsets[first_own:] = _DB_PER_BIT / 30.0, 0.0
    ratios, loudness, others = np.ones(n_features), np.empty(n_links), np.empty(n_neighbours, np.int64)

    for env in range(n_envs):
        for link in range(n_links):
            rx = receivers[env, link]
            for tx in range(n_links):
                loudness[tx] = slow[env, tx, rx] if tx != link else 0.0
            n_found = list_largest(loudness, others)
            for path in range(n_paths):
                is_there = path < n_found + 2
                tx, end = others[path - 2] if path >= 2 and is_there else link, rx if path else n_links
                ratios[first_slow + path] = slow[env, tx, end] if is_there else 1e-6
                for band in range(n_bands):
                    ratios[path * n_bands + band] = fading[env, band, tx, end] if is_there else 1.0
            for band in range(n_bands):
                heard = floors[env, band, link]
                for tx in range(n_links):
                    is_heard = (tx != link) & (payload_left[env, tx] > 0.0)
                    heard += slow[env, tx, rx] * fading[env, band, tx, rx] * last_power[env, band, tx] * is_heard
                ratios[first_sensed + band] = heard
                if first_own < n_features:
                    ratios[first_own + band] = slow[env, link, rx] * fading[env, band, link, rx] / heard
                    ratios[first_own + n_bands + band] = 1.0 + 999.0 * last_power[env, band, link]
                    ratios[first_own + 2 * n_bands + band] = 1000.0 if band % n_links == link else 1.0
            for entry in range(n_features):
                value = offsets[entry] + slopes[entry] * log2(max(ratios[entry], _TINY))
                out[env, link, entry] = max(LOW, min(value, HIGH))
            out[env, link, first_own - 2] = time_left[env]
            out[env, link, first_own - 1] = min(payload_left[env, link], HIGH)
