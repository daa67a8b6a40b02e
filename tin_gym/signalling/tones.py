"""The two summed tones with which all links signal at once, and the row that a link makes of them.

The envs and the policies share this code, so that a policy decides alike inside and outside an env.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part, reassociating_kernel
from tin_gym._numba.logarithm import log2
from tin_gym._support import checks
from tin_gym._support.batches import with_band_axis
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.rates import fill_interference, gap_of, rate_of
from tin_gym.view import View

ECHO_GAIN = 100.0  # Prices are small, so receivers amplify them by this much to be heard over the noise.
N_ENTRIES = 12
LOWEST_ENTRY, HIGHEST_ENTRY = -2.0, 6.0
_DB_PER_BIT = 10.0 * math.log10(2.0)
_TINY = 1e-300  # In place of zero, under a logarithm.


class Tones(NamedTuple):
    """`view.tones`: what each link sent and read in the step before. Arrays are [envs, K], or [envs, bands, K].

    In a slot's first step, they are those of the last slot's data. An episode starts with silence and the noise.
    """

    power: Floats  #: The link's own share of full power.
    heard: Floats  #: The noise plus the other links' tones at its receiver, over the noise.
    echo: Floats  #: The noise plus the other receivers' echoes at its transmitter, over the noise.
    n_rounds: int  #: The rounds of tones before a slot's data.


def checked_n_rounds(n_rounds: int) -> int:
    """Check a number of rounds of signalling in parallel."""
    return checks.integer("n_rounds", n_rounds, 0, 1000)


def exchange_tones(gain: Floats, power: Floats, weights: Floats, weight_scale: float) -> tuple[Floats, Floats]:
    """Send a tone at each link's power, and let each receiver echo its price of interference.

    Args:
        gain: The linear gains over the noise, [envs, bands, K, K].
        power: The shares of full power, [envs, bands, K].
        weights: The links' weights, [envs, K].
        weight_scale: The task's constant, about a typical weight, in whose units the prices are sent.

    Returns:
        `heard` and `echo`, each [envs, bands, K].
    """
    heard, prices, echo = np.empty(power.shape), np.empty(power.shape), np.empty(power.shape)
    _fill_heard_and_prices(gain, power, weights, ECHO_GAIN / weight_scale, heard, prices)
    _fill_echo(gain, prices, echo)
    return heard, echo


def tone_rows(view: View) -> Floats32:
    """Each link's row on each band, [envs, K, bands, entries]. The `"tones"` observation names the entries."""
    power, heard, echo = (with_band_axis(readings, 3) for readings in view.tones[:3])
    n_envs, n_bands, n_links = power.shape
    model, rows = view.rate_model, np.empty((N_ENTRIES, n_bands, n_envs, n_links))
    direct = np.ascontiguousarray(view.band_gains.diagonal(axis1=2, axis2=3))
    rules = model.code, model.sinr_cap or math.inf, float(view.weight_scale), max(1, view.tones.n_rounds)
    _fill_rows(direct, view.weights, power, heard, echo, view.gaps, view.step, rules, rows)
    return np.ascontiguousarray(rows.transpose(2, 3, 1, 0), np.float32)


@kernel
def _fill_heard_and_prices(
    gain: Floats, power: Floats, weights: Floats, factor: float, heard: Floats, prices: Floats
) -> None:
    n_envs, n_bands, n_links = power.shape
    for env in range(n_envs):
        for band in range(n_bands):
            fill_interference(gain[env, band], power[env, band], heard[env, band])
            for link in range(n_links):
                sinr = gain[env, band, link, link] * power[env, band, link] / heard[env, band, link]
                price = factor * weights[env, link] * sinr / (1.0 + sinr) / heard[env, band, link]
                prices[env, band, link] = min(1.0, price)


@reassociating_kernel
def _fill_echo(gain: Floats, prices: Floats, echo: Floats) -> None:
    """An echo takes the path from a transmitter to that receiver backwards, with the same gain."""
    n_envs, n_bands, n_links = prices.shape
    for env in range(n_envs):
        for band in range(n_bands):
            for tx in range(n_links):
                total = 0.0
                for rx in range(n_links):
                    total += gain[env, band, tx, rx] * prices[env, band, rx] if rx != tx else 0.0
                echo[env, band, tx] = 1.0 + total


@kernel
def _fill_rows(
    direct: Floats,
    weights: Floats,
    power: Floats,
    heard: Floats,
    echo: Floats,
    gaps: Floats,
    steps: Ints,
    rules: tuple[Any, ...],
    rows: Floats,
) -> None:
    """`rows` is [entries, bands, envs, K], so that the loop over the links can use vector instructions."""
    model, sinr_cap, weight_scale, n_rounds = rules
    n_envs, n_bands, n_links = power.shape
    for env in range(n_envs):
        gap = gap_of(model, gaps[env])
        for band in range(n_bands):
            for link in range(n_links):
                weight, share = weights[env, link] / weight_scale, power[env, band, link]
                full_sinr = direct[env, band, link] / heard[env, band, link]
                balancing = ECHO_GAIN * weight / echo[env, band, link]
                weight_db, power_db, balancing_db = _decibels(weight), _decibels(share), _decibels(balancing)
                entries = (
                    4.0 * weight / (1.0 + weight) - 2.0,
                    weight_db / 5.0,
                    _decibels(direct[env, band, link]) / 20.0 - 2.0,
                    power_db / 20.0 + 1.0,
                    _decibels(heard[env, band, link]) / 20.0 - 1.0,
                    _decibels(echo[env, band, link]) / 20.0 - 1.0,
                    rate_of(model, min(sinr_cap, full_sinr * share) / gap) / 5.0,
                    rate_of(model, min(sinr_cap, full_sinr) / gap) / 5.0,
                    (power_db - balancing_db) / 30.0 if share > 0.0 else LOWEST_ENTRY,
                    balancing_db / 20.0 + 1.0,
                    rate_of(model, min(sinr_cap, full_sinr * min(1.0, balancing)) / gap) / 5.0,
                    steps[env] / n_rounds,
                )
                for place in range(len(entries)):
                    rows[place, band, env, link] = min(HIGHEST_ENTRY, max(LOWEST_ENTRY, entries[place]))


@kernel_part
def _decibels(value: float) -> float:
    return _DB_PER_BIT * log2(max(_TINY, value))
