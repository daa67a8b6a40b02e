"""The delayed local observations of Nasir and Guo: one for a lone band, and one for several."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._numba.logarithm import log2
from tin_gym._support import checks
from tin_gym._support.outputs import Memory
from tin_gym._support.ranking import in_whole_lanes, list_largest_by_column
from tin_gym._support.types import Bools, Floats, Floats32
from tin_gym.cellular.names import row_entries
from tin_gym.cellular.scenario import HexScenario
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations import Entry
from tin_gym.envs.observations.reports import AUDIBLE, Reports, heard_under
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.view import View

_BOUND = 10.0
_DECADES_PER_BIT = math.log10(2.0)
_FIRST = 1e200  # Puts the links that used a band before those that did not.

# Physical gains, and powers in watts, show in decades over the published cells' path gain at a typical distance.
_CELLS = HexScenario()
_WATTS = _CELLS.tx_power_dbm / 10.0 - 3.0
_NEAR, _FAR = (
    float(_CELLS.tx_power_dbm - _CELLS.noise_dbm - _CELLS.path_loss_db(radii * _CELLS.inradius_m / math.sqrt(0.75)))
    / 10
    for radii in (0.75, 2.5)
)


@dataclass(frozen=True, kw_only=True)
class CellularObservation(AnyBands):
    """A row for each link: its own state, then the links that disturbed it most and those that it disturbed most.

    A link is another's *interferer*, and that one its *victim*, if it arrives there at more than twice the noise. Path
    gains, and powers in watts, appear as log10 of their ratio to a typical path gain. On the *near scale*, that is the
    gain over 0.75 of the distance from a cell's centre to its corner, and on the *far scale* over 2.5 times it.

    On one band, the interferers are the strongest of the last slot and of the one before. A link that had no victims
    in the last slot keeps its earlier ones. On several bands the row is another, in which the links that used a band
    in the last slot come first. Where there is no such link, their entries are -1.

    Args:
        n_neighbours: How many of each kind a row shows.
    """

    n_neighbours: int = 5
    knowledge = MEASUREMENTS
    shows_history = shows_limits = True

    def __post_init__(self) -> None:
        checks.integer("n_neighbours", self.n_neighbours, 0, 256)

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box with a row for each of the links."""
        return spaces.Box(-_BOUND, _BOUND, (n_links, self._n_features), np.float32)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        return row_entries(self.n_bands, self.n_neighbours)

    def first_memory(self, view: View) -> Memory:
        """The row for one band looks two slots back. That for several needs only the last slot, which the view has."""
        if self.n_bands > 1:
            return {}
        n_envs, n_links = view.weights.shape
        blank = np.array([_WATTS - _NEAR, *(-1.0, _WATTS - _FAR) * self.n_neighbours], np.float32)
        past = np.tile(blank, (n_envs, n_links, 1))
        victims, reports = np.zeros((n_envs, n_links, n_links), np.bool_), Reports.of(view)
        return {"latest": past, "earlier": past, "victims": victims, "heard": reports.heard, "rates": reports.rates}

    def remember(self, view: View) -> Memory:
        """Keep what the links measured in the slot that has just ended, and in the one before it."""
        if self.n_bands > 1:
            return {}
        earlier, victims = view.memory["latest"], view.memory["victims"]
        latest, reports = np.empty_like(earlier), Reports.of(view)
        _remember_slot(reports, latest, victims)
        return {
            "latest": latest,
            "earlier": earlier,
            "victims": victims,
            "heard": reports.heard,
            "rates": reports.rates,
        }

    def encode(self, view: View) -> Any:
        """The links' rows as float32, [envs, K, entries]."""
        rows = np.empty((*view.weights.shape, self._n_features), np.float32)
        if self.n_bands == 1:
            memory = view.memory
            reports = Reports.given(view, memory["heard"], memory["rates"])
            _fill_one_band(view.gain, reports, memory["latest"], memory["earlier"], memory["victims"], rows)
        else:
            reports = Reports.of(view)
            _fill_bands(view.gain, heard_under(view.gain, reports.power), reports, self.n_neighbours, rows)
        return rows

    @property
    def _n_features(self) -> int:
        return 6 + 7 * self.n_neighbours if self.n_bands == 1 else self.n_bands * (5 + 9 * self.n_neighbours)


@kernel_part
def _decades(ratio: float, over: float) -> float:
    """How many factors of ten the ratio lies above `10 ** over`."""
    return max(-_BOUND, min(_DECADES_PER_BIT * log2(max(ratio, 1e-30)) - over, _BOUND))


@kernel_part
def _rate_feature(rate: float) -> float:
    return min(rate / 2.0, _BOUND)


@kernel
def _remember_slot(last: Reports, past: Floats32, victims: Bools) -> None:
    """Write each link's interference and loudest interferers into `past`. One that nobody heard keeps its victims."""
    n_envs, n_links, width = past.shape
    received, loudest = np.zeros((n_links, in_whole_lanes(n_links))), np.empty((n_links, width // 2), np.int64)
    for env in range(n_envs):
        gain, power, rates = last.gain[env, 0], last.power[env, 0], last.rates[env, 0]
        for tx in range(n_links):
            n_victims = 0
            for rx in range(n_links):
                is_victim = (rx != tx) & (gain[tx, rx] * power[tx] > AUDIBLE)
                received[tx, rx] = gain[tx, rx] * power[tx] if is_victim else 0.0
                n_victims += is_victim
            for rx in range(n_links if n_victims else 0):
                victims[env, tx, rx] = received[tx, rx] > 0.0
        list_largest_by_column(received, loudest)
        for link in range(n_links):
            past[env, link, 0] = _decades(last.heard[env, 0, link], _NEAR - _WATTS)
            for rank in range(width // 2):
                other = loudest[link, rank]
                past[env, link, 1 + 2 * rank] = _rate_feature(rates[other]) if other >= 0 else -1.0
                arrived = gain[other, link] * power[other] if other >= 0 else 1.0
                past[env, link, 2 + 2 * rank] = _decades(arrived, _FAR - _WATTS)


@kernel
def _fill_one_band(
    gain: Floats, last: Reports, latest: Floats32, earlier: Floats32, victims: Bools, out: Floats32
) -> None:
    n_envs, n_links, width = latest.shape
    shares, worst = np.zeros((n_links, in_whole_lanes(n_links))), np.empty((n_links, width // 2), np.int64)
    directs = np.empty(n_links)
    for env in range(n_envs):
        before, rates, heard = last.gain[env, 0], last.rates[env, 0], last.heard[env, 0]
        for rx in range(n_links):
            directs[rx] = _decades(before[rx, rx], _NEAR)
            for tx in range(n_links):
                shares[rx, tx] = before[tx, rx] * victims[env, tx, rx]
            for tx in range(shares.shape[1]):
                shares[rx, tx] /= heard[rx]
        list_largest_by_column(shares, worst)
        for link in range(n_links):
            row = out[env, link]
            row[0], row[1] = last.power[env, 0, link], _decades(gain[env, link, link], _NEAR)
            row[2], row[3] = directs[link] if last.exists[env] else row[1], _rate_feature(rates[link])
            row[4], row[5] = earlier[env, link, 0], latest[env, link, 0]
            for entry in range(1, width):
                row[5 + entry], row[4 + width + entry] = latest[env, link, entry], earlier[env, link, entry]
            for rank in range(width // 2):
                other, first = worst[link, rank], 4 + 2 * width + 3 * rank
                row[first] = row[first + 1] = row[first + 2] = _WATTS - _NEAR
                if other >= 0:
                    row[first], row[first + 1] = _decades(before[link, other] / heard[other], _WATTS), directs[other]
                    row[first + 2] = _rate_feature(rates[other])


@kernel_part
def _fill_ranks(gain: Floats, heard: Floats, ranks: Floats) -> None:
    """Rank each link's bands by their SINR, from 0 for the best to 1 for the worst."""
    n_bands, n_links = heard.shape
    for link in range(n_links):
        for band in range(n_bands):
            own, ahead = gain[band, link, link] / heard[band, link], 0
            for other in range(n_bands):
                theirs = gain[other, link, link] / heard[other, link]
                ahead += (theirs > own) | ((theirs == own) & (other < band))
            ranks[band, link] = ahead / (n_bands - 1)


@kernel
def _fill_bands(gain: Floats, heard: Floats, last: Reports, n_neighbours: int, out: Floats32) -> None:
    n_envs, n_bands, n_links = heard.shape
    ranks, last_ranks = np.empty((n_bands, n_links)), np.empty((n_bands, n_links))
    inward, outward = np.zeros((n_links, in_whole_lanes(n_links))), np.zeros((n_links, in_whole_lanes(n_links)))
    loudest, worst = np.empty((n_links, n_neighbours), np.int64), np.empty((n_links, n_neighbours), np.int64)
    directs, heard_decades, width = np.empty(n_links), np.empty(n_links), 5 + 9 * n_neighbours
    listed = np.empty(2 * loudest.size)
    paths = listed.reshape(n_links, n_neighbours, 2)
    for env in range(n_envs):
        _fill_ranks(gain[env], heard[env], ranks)
        _fill_ranks(last.gain[env], last.heard[env], last_ranks)
        for band in range(n_bands):
            now, before, power = gain[env, band], last.gain[env, band], last.power[env, band]
            rates, heard_before = last.rates[env, band], last.heard[env, band]
            for other in range(n_links):
                directs[other] = _decades(before[other, other], _NEAR)
                heard_decades[other] = _decades(heard_before[other], _NEAR - _WATTS)
                lead_in = (_FIRST * power[other] + 1.0) * last.exists[env]
                lead_out = (_FIRST if power[other] > 0.0 else 1.0) / heard_before[other] * last.exists[env]
                for link in range(n_links):
                    inward[other, link] = before[other, link] * lead_in
                for link in range(n_links):
                    outward[other, link] = before[link, other] * lead_out
                inward[other, other] = outward[other, other] = 0.0
            list_largest_by_column(inward, loudest)
            list_largest_by_column(outward, worst)
            for link in range(n_links):
                for rank in range(n_neighbours):
                    paths[link, rank, 0], paths[link, rank, 1] = (
                        now[loudest[link, rank], link],
                        before[link, worst[link, rank]],
                    )
            for place in range(len(listed)):  # In a loop of their own, the logarithms use vector instructions.
                listed[place] = _decades(listed[place], _FAR)
            for link in range(n_links):
                row = out[env, link, band * width : (band + 1) * width]
                for entry in range(5, width):
                    row[entry] = -1.0
                row[0], row[1], row[2] = power[link], _rate_feature(rates[link]), _decades(now[link, link], _NEAR)
                row[3], row[4] = _decades(heard[env, band, link], _NEAR - _WATTS), ranks[band, link]
                for rank in range(n_neighbours):
                    other, first = loudest[link, rank], 5 + 4 * rank
                    if other >= 0:
                        row[first], row[first + 1] = paths[link, rank, 0], power[other]
                        row[first + 2], row[first + 3] = _rate_feature(rates[other]), last_ranks[band, other]
                    other, first = worst[link, rank], 5 + 4 * n_neighbours + 5 * rank
                    if other >= 0:
                        row[first], row[first + 1] = directs[other], paths[link, rank, 1]
                        row[first + 2] = heard_decades[other]
                        row[first + 3], row[first + 4] = _rate_feature(rates[other]), last_ranks[band, other]
