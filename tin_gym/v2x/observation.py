"""The observation of Liang, Ye and Li's vehicular setting."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel
from tin_gym._numba.logarithm import log2
from tin_gym._support import checks
from tin_gym._support.ranking import in_whole_lanes, list_largest_by_column
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations.entries import Entry, for_each, for_each_band
from tin_gym.envs.observations.scaling import HIGH, LOW, box
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import MEASUREMENTS, SIGNALLING
from tin_gym.v2x.radio import NOISE_DBM, SIDELINK_BUDGET_DB, UPLINK_BUDGET_DB
from tin_gym.v2x.scenario import StreetScenario
from tin_gym.view import View

_DB_PER_BIT = 10.0 * math.log10(2.0)
_TINY = 1e-30


@dataclass(frozen=True, kw_only=True)
class SidelinkObservation(AnyBands):
    """A row for each vehicle: its paths, the interference that it senses, and the time and payload that it has left.

    Path 0 leads from the link's vehicle to the base station, and path 1 to its receiver. The others lead to that
    receiver from other vehicles, loudest first. A receiver senses the present channel under the last slot's powers,
    without the links that the task has silenced since.

    Args:
        n_neighbours: How many other vehicles' paths into the link's receiver a row shows. They are the strongest.
        own_choices: Whether the row ends with three more entries for each band: the link's SINR there, its last power
            there, and whether its own uplink is there. The published row lacks them.
    """

    n_neighbours: int = 3
    own_choices: bool = True
    shows_history = shows_limits = True
    # Vehicles without payload are not heard where the task silences them. The first interface never heard them.
    hears_idle = False
    idle_are_silent = True

    def __post_init__(self) -> None:
        checks.integer("n_neighbours", self.n_neighbours, 0, 256)
        checks.flag("own_choices", self.own_choices)

    @property
    def knowledge(self) -> str:
        """To leave out senders that have no payload, a link would have to be told who they are."""
        return MEASUREMENTS if self.hears_idle or self.idle_are_silent else SIGNALLING

    def for_env(self, settings: Settings) -> Self:
        """The observation under the env's task. It refuses a scenario without streets."""
        if not isinstance(settings.scenario, StreetScenario):
            raise ValueError("observation='sidelink' shows vehicles and their uplinks; pass scenario='streets'")
        silenced = settings.task.silences_idle
        return self._with(idle_are_silent=silenced, hears_idle=not silenced)

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box with a row for each of the links."""
        return box(n_links, self._n_features)

    def encode(self, view: View) -> Any:
        """The links' rows as float32, [envs, K, entries]."""
        streets, period = view.channel["streets"], view.period_slots or 1
        rows = np.empty((*view.weights.shape, self._n_features), np.float32)
        channel = streets.slow.gain, streets.slow.receivers, streets.fading, streets.background
        links = view.last_band_powers, view.weights / view.weight_scale, 1.0 - streets.slots % period / period
        _fill_rows(*channel, *links, self.hears_idle, self.n_neighbours, rows)
        return rows

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""

        def by_band(name: str, meaning: str) -> list[Entry]:
            return for_each_band(self.n_bands, [Entry(name, meaning)])

        def by_path(entries: list[Entry]) -> list[Entry]:
            return for_each("path", self.n_neighbours + 2, entries)

        published = [
            *by_path(by_band("fading", "(F + 10) / 35, for the path's present fading loss F in dB.")),
            *by_band("sensed", "(-P - 60) / 60, for the noise and interference P in dBm that the receiver senses."),
            *by_path([Entry("slow_loss", "(S - 80) / 60, for the path loss and shadowing S in dB.")]),
            Entry("time_left", "The share of the time to the deadline that is left."),
            Entry("payload_left", "The share of the link's payload that is left."),
        ]
        own = [
            *by_band("sinr", "dB(the link's SINR at full power under what it senses) / 30."),
            *by_band("last_power", "log10(1 + 999 p) / 3, for its last share p of full power here."),
            *by_band("is_own_uplink", "1 on the band of the vehicle's own uplink."),
        ]
        return published + own if self.own_choices else published

    @property
    def _n_features(self) -> int:
        n_paths = self.n_neighbours + 2  # The first two lead from the vehicle to the base station and to its receiver.
        return (n_paths + 1 + 3 * self.own_choices) * self.n_bands + n_paths + 2


@kernel
def _fill_rows(
    slow: Floats,
    receivers: Ints,
    fading: Floats,
    background: Floats,
    last_power: Floats,
    payload_left: Floats,
    time_left: Floats,
    hears_idle: bool,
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
    ratios, loudness = np.ones(n_features), np.zeros((n_links, in_whole_lanes(n_links)))
    others = np.empty((n_links, n_neighbours), np.int64)

    for env in range(n_envs):
        for link in range(n_links):
            for tx in range(n_links):
                loudness[tx, link] = slow[env, tx, receivers[env, link]] if tx != link else 0.0
        list_largest_by_column(loudness, others)
        for link in range(n_links):
            rx = receivers[env, link]
            for path in range(n_paths):
                tx, end = others[link, path - 2] if path >= 2 else link, rx if path else n_links
                is_there = tx >= 0
                ratios[first_slow + path] = slow[env, tx, end] if is_there else 1e-6
                for band in range(n_bands):
                    ratios[path * n_bands + band] = fading[env, band, tx, end] if is_there else 1.0
            for band in range(n_bands):
                heard = background[env, band, link]
                for tx in range(n_links):
                    is_heard = (tx != link) & (hears_idle | (payload_left[env, tx] > 0.0))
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
