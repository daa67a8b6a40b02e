"""The observation that a link makes of the announcements when its turn comes."""

from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._numba.logarithm import log2
from tin_gym._support.types import Floats, Floats32
from tin_gym.rates import Code, heard_with
from tin_gym.signalling.turns import (
    HEARD,
    OFFER,
    SIGNAL,
    SOLO_WEIGHTED_RATE,
    WAITING,
    WEIGHT,
    deciding_link,
    weighted_rate_of,
)

OWN_FEATURES, RIVAL_FEATURES = 23, 7  # The observation has so many entries about the link, and about each rival.
SOFT = 0.01  # The observation also describes sending softly, at this share of full power (-20 dB).

_MAX_RATIO = 3.0
_MAX_SIR = 2.0**20
_TINY = 1e-200  # In place of a divisor of zero.
# The rows of `rates`: each link's weighted rate if the deciding link is silent, sends at full power and sends softly.
# Once the last has been read, it holds each waiting link's loss, by which the rivals are ranked.
_IF_SILENT, _IF_FULL, _IF_SOFT = range(3)
_RIVALRY, _NO_RIVAL = _IF_SOFT, -1.0


@kernel
def fill_turn_observations(announcements: Floats, known: Floats, rules: tuple[Any, ...], out: Floats32) -> None:
    """`fill_turn_observation` for every env and band. `known` is [envs, bands, K, K], and `out` has a row for each."""
    rates = np.empty((3, announcements.shape[2]))
    for env in range(known.shape[0]):
        for band in range(known.shape[1]):
            row = env * known.shape[1] + band
            table = announcements[row]
            fill_turn_observation(table, known[env, band], deciding_link(table), rules, rates, out[row])


@kernel_part
def fill_turn_observation(
    table: Floats, gain: Floats, own: int, rules: tuple[Any, ...], rates: Floats, out: Floats32
) -> None:
    """Write what the link whose turn it is observes on one band. The manual lists the entries.

    Args:
        table: The band's announcements, [layers, K].
        gain: Its known gains, [K, K]. Only the deciding link's row and column are read.
        own: That link.
        rules: The rate model's code, the price of full power and the task's typical weight.
        rates: Room to work in, [3, K].
        out: The observation: `OWN_FEATURES` entries, and then `RIVAL_FEATURES` for each rival that fits.
    """
    model, price, typical_weight = rules
    n_links = table.shape[1]
    for row in range(3):
        share = (0.0, 1.0, SOFT)[row]
        for link in range(n_links):
            heard = heard_with(model, table[HEARD, link], gain[own, link] * share)
            rates[row, link] = weighted_rate_of(table, model, link, table[OFFER, link], heard)
    best_solo, n_waiting = _TINY, 0.0
    for link in range(n_links):
        best_solo = max(best_solo, table[SOLO_WEIGHTED_RATE, link])
        n_waiting += table[WAITING, link]

    signal, heard, weight = table[SIGNAL, own], table[HEARD, own], table[WEIGHT, own]
    solo = max(table[SOLO_WEIGHTED_RATE, own], _TINY)  # Most weighted rates are shown as shares of this.
    own_rate = weighted_rate_of(table, model, own, 1.0, heard)
    out[0] = own_rate / solo
    out[1] = weighted_rate_of(table, model, own, SOFT, heard) / solo
    out[4] = _ratio(price, solo)
    out[7] = _level(signal) - 1.5
    out[8] = _level(signal / heard)
    out[10] = 4.0 * weight / (weight + typical_weight) - 1.0
    out[11] = table[SOLO_WEIGHTED_RATE, own] / best_solo
    out[12] = (n_links - n_waiting) / n_links
    out[13] = log2(n_waiting) / 4.0
    harm = _describe_senders(table, gain, model, own, rates, solo, out)
    out[19] = max(-1.0, min(4.0 * (own_rate - harm - price) / best_solo, 4.0))
    best_waiting = _describe_waiting(table, gain, own, rates, solo, best_solo, out)
    _describe_rivals(table, gain, model, own, rates, solo, own_rate, best_waiting, out)


@kernel_part
def _describe_senders(
    table: Floats, gain: Floats, model: Code, own: int, rates: Floats, solo: float, out: Floats32
) -> float:
    """Write the entries about the links that send already. Return what they would lose to link `own` at full power."""
    harm = soft_harm = n_senders = 0.0
    lowest_sir = lowest_sinr = _MAX_SIR
    for link in range(table.shape[1]):
        if table[OFFER, link] > table[WAITING, link]:  # It has decided on a power above 0.
            n_senders += 1.0
            harm += rates[_IF_SILENT, link] - rates[_IF_FULL, link]
            soft_harm += rates[_IF_SILENT, link] - rates[_IF_SOFT, link]
            received = table[SIGNAL, link] * table[OFFER, link]
            lowest_sir = min(lowest_sir, received / max(gain[own, link], 1e-30))
            lowest_sinr = min(lowest_sinr, received / heard_with(model, table[HEARD, link], gain[own, link]))
    out[2] = _ratio(harm, solo)
    out[3] = _ratio(soft_harm, solo)
    out[5] = _level(lowest_sir)
    out[6] = _level(lowest_sinr)
    out[14] = log2(1.0 + n_senders) / 4.0
    return harm


@kernel_part
def _describe_waiting(
    table: Floats, gain: Floats, own: int, rates: Floats, solo: float, best_solo: float, out: Floats32
) -> float:
    """Write the entries about the other waiting links, and rank them as rivals. Return their largest weighted rate."""
    total = best = best_if_full = 0.0  # Of their weighted rates.
    harm = soft_harm = likely_harm = 0.0  # What they would lose to link `own`.
    interference = likely_interference = 0.0  # What link `own` would hear of them.
    for link in range(table.shape[1]):
        rivalry = _NO_RIVAL
        if link != own and table[WAITING, link] > 0.0:
            loss = rates[_IF_SILENT, link] - rates[_IF_FULL, link]
            chance = _undisturbed(table, rates, link) ** 4  # A link that others disturb is unlikely to send.
            total += rates[_IF_SILENT, link]
            best = max(best, rates[_IF_SILENT, link])
            best_if_full = max(best_if_full, rates[_IF_FULL, link])
            harm += loss
            soft_harm += rates[_IF_SILENT, link] - rates[_IF_SOFT, link]
            likely_harm += chance * loss
            interference += gain[link, own]
            likely_interference += chance * gain[link, own]
            rivalry = max(0.0, loss)
        rates[_RIVALRY, link] = rivalry
    out[9] = _level(table[SIGNAL, own] / (table[HEARD, own] + interference))
    out[15] = _total(harm, solo)
    out[16] = _total(soft_harm, solo)
    out[17] = _total(total, best_solo)
    out[18] = _ratio(best, solo)
    out[20] = _ratio(best_if_full, solo)
    out[21] = _total(likely_harm, solo)
    out[22] = _level(table[SIGNAL, own] / (table[HEARD, own] + likely_interference))
    return best


@kernel_part
def _describe_rivals(
    table: Floats,
    gain: Floats,
    model: Code,
    own: int,
    rates: Floats,
    solo: float,
    own_rate: float,
    best_waiting: float,
    out: Floats32,
) -> None:
    """Write the entries about the waiting links that would lose most to link `own`, and zeros once none is left."""
    for first in range(OWN_FEATURES, len(out), RIVAL_FEATURES):
        rival, most = -1, _NO_RIVAL
        for link in range(table.shape[1]):
            if rates[_RIVALRY, link] > most:
                rival, most = link, rates[_RIVALRY, link]
        if rival < 0:
            for feature in range(first, len(out)):
                out[feature] = 0.0
            return
        rates[_RIVALRY, rival] = _NO_RIVAL
        own_rate_beside = weighted_rate_of(
            table, model, own, 1.0, heard_with(model, table[HEARD, own], gain[rival, own])
        )
        out[first] = _ratio(rates[_IF_SILENT, rival], solo)
        out[first + 1] = _ratio(rates[_IF_FULL, rival], solo)
        out[first + 2] = _ratio(own_rate - own_rate_beside, solo)
        out[first + 3] = _level(1.0 + gain[own, rival])
        out[first + 4] = _level(1.0 + gain[rival, own])
        out[first + 5] = _ratio(rates[_IF_SILENT, rival], max(best_waiting, _TINY))
        out[first + 6] = _undisturbed(table, rates, rival)


@kernel_part
def _undisturbed(table: Floats, rates: Floats, link: int) -> float:
    """The share of its interference-free weighted rate that a waiting link still has."""
    return rates[_IF_SILENT, link] / max(table[SOLO_WEIGHTED_RATE, link], _TINY)


@kernel_part
def _ratio(weighted_rate: float, unit: float) -> float:
    return max(0.0, min(weighted_rate / unit, _MAX_RATIO))


@kernel_part
def _total(weighted_rate: float, unit: float) -> float:
    """A sum over many links, on a logarithmic scale from 0 to 4."""
    return log2(1.0 + max(0.0, min(weighted_rate / unit, 255.0))) / 2.0


@kernel_part
def _level(ratio: float) -> float:
    """A power ratio in units of 10 bits, about 30 dB."""
    return log2(max(2.0**-5, min(ratio, 2.0**40))) / 10.0
