"""What links announce while they take turns in a slot, and the observation that the next link makes from it.

A link knows the gains of the paths that start or end at itself. Every link announces its weight, its direct gain, its
power so far and the interference that it has heard so far. The envs and the shipped agents share this code.
"""

import math
from typing import Any

import numpy as np

from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.logarithm import log2
from tin_gym._support.streams import uniform
from tin_gym._support.types import Floats, Floats32, Ints, Keys
from tin_gym.policies.linq.rules import PRIORITIES
from tin_gym.rates import Code, gap_of, heard_with, rate_of

# The announcements on one band of one env are an array [layers, links], with these layers.
WEIGHT = 0
CAP = 1  # The most rate that counts, in bit/s/Hz.
SIGNAL = 2  # The direct gain, divided by the SNR gap.
SOLO_WEIGHTED_RATE = 3  # The weight times the interference-free rate on the link's best band.
OFFER = 4  # The share of full power that the link chose, or 1 while it is waiting.
WAITING = 5  # 1 until the link has decided.
HEARD = 6  # Interference plus noise from the links that have decided, over the noise.
ORDER = 7  # The links in the order of their turns.
TURN = 8  # In its first place, the number of links that have decided.
# The env's own layers, which no link observes: three on the true channel for rewards, and two that go out in the info.
TRUE_SIGNAL, TRUE_HEARD, TRUE_RATE, INFO_POWER, INFO_RATES, N_LAYERS = range(9, 15)

OWN_FEATURES, RIVAL_FEATURES = 23, 7  # The observation has so many entries about the link, and about each rival.
SOFT = 0.01  # The observation also describes sending softly, at this share of full power (-20 dB).

_BY_WEIGHTED_RATE, _BY_WEIGHT = PRIORITIES.index("weighted_rate"), PRIORITIES.index("weight")
_ORDER_START = 1 << 41  # Random orders use a key's draws from here on, past those that made the network.
_MAX_RATIO = 3.0
_MAX_SIR = 2.0**20
_TINY = 1e-200  # In place of a divisor of zero.
# The rows of `rates`: each link's weighted rate if the deciding link is silent, sends at full power and sends softly.
# Once the last has been read, it holds each waiting link's loss, by which the rivals are ranked.
_IF_SILENT, _IF_FULL, _IF_SOFT = range(3)
_RIVALRY, _NO_RIVAL = _IF_SOFT, -1.0


@kernel
def first_announcements(
    known: Floats, true: Floats, gaps: Floats, weights: Floats, keys: Keys, slots: Ints, setup: tuple[Any, ...]
) -> Floats:
    """The announcements before a slot's first turn, [envs * bands, layers, K]. An env's bands share one order.

    Args:
        known: The gains that the links know, [envs, bands, K, K].
        true: The true gains.
        gaps: Each env's linear SNR gap.
        weights: The links' weights, [envs, K].
        keys: Each env's random key. Only a random priority reads it.
        slots: Each env's slot number, likewise.
        setup: The rate model's code, its linear SINR cap or infinity, the priority's index in `PRIORITIES`, and
            whether the weights are backlogs that cap the rates.
    """
    model, sinr_cap, priority, weights_cap_rates = setup
    n_envs, n_bands, n_links, _ = known.shape
    tables, urgency = np.zeros((n_envs * n_bands, N_LAYERS, n_links)), np.empty(n_links)
    for env in range(n_envs):
        gap = gap_of(model, gaps[env])
        top_rate = rate_of(model, sinr_cap / gap) if sinr_cap < math.inf else math.inf
        is_idle = True
        for link in range(n_links):
            is_idle &= weights[env, link] == 0.0
        for link in range(n_links):
            weight, strongest = weights[env, link], 0.0
            for band in range(n_bands):
                strongest = max(strongest, known[env, band, link, link])
            cap = min(top_rate, weight) if weights_cap_rates else top_rate
            solo_rate = min(top_rate, rate_of(model, strongest / gap))
            for band in range(n_bands):
                row = env * n_bands + band
                tables[row, WEIGHT, link] = weight
                tables[row, CAP, link] = cap
                tables[row, SIGNAL, link] = known[env, band, link, link] / gap
                tables[row, TRUE_SIGNAL, link] = true[env, band, link, link] / gap
                tables[row, SOLO_WEIGHTED_RATE, link] = weight * min(cap, solo_rate)
                tables[row, OFFER, link] = tables[row, WAITING, link] = 1.0
                tables[row, HEARD, link] = tables[row, TRUE_HEARD, link] = 1.0
            if is_idle:  # Weights that are all zero count as equal, as in the policies.
                weight = 1.0
            if priority == _BY_WEIGHTED_RATE:
                urgency[link] = weight * solo_rate
            elif priority == _BY_WEIGHT:
                urgency[link] = weight
            else:
                urgency[link] = uniform(keys[env], _ORDER_START + slots[env] * n_links + link)
        for link in range(n_links):  # A stable sort by counting, which costs less than the slot's turns will.
            place = 0
            for other in range(n_links):
                place += (urgency[other] > urgency[link]) | ((urgency[other] == urgency[link]) & (other < link))
            for band in range(n_bands):
                tables[env * n_bands + band, ORDER, place] = link
    return tables


@kernel
def fill_turn_observations(announcements: Floats, known: Floats, rules: tuple[Any, ...], out: Floats32) -> None:
    """`fill_turn_observation` for every env and band. `known` is [envs, bands, K, K], and `out` has a row for each."""
    rates = np.empty((3, announcements.shape[2]))
    for env in range(known.shape[0]):
        for band in range(known.shape[1]):
            row = env * known.shape[1] + band
            fill_turn_observation(announcements[row], known[env, band], rules, rates, out[row])


@kernel_part
def fill_turn_observation(table: Floats, gain: Floats, rules: tuple[Any, ...], rates: Floats, out: Floats32) -> None:
    """Write what the link whose turn it is observes on one band. docs/observations.md lists the entries.

    Args:
        table: The band's announcements, [layers, K].
        gain: Its known gains, [K, K]. Only the deciding link's row and column are read.
        rules: The rate model's code, the price of full power and the task's typical weight.
        rates: Room to work in, [3, K].
        out: The observation: `OWN_FEATURES` entries, and then `RIVAL_FEATURES` for each rival that fits.
    """
    model, price, typical_weight = rules
    n_links, turn, own = table.shape[1], int(table[TURN, 0]), deciding_link(table)
    for row in range(3):
        share = (0.0, 1.0, SOFT)[row]
        for link in range(n_links):
            heard = heard_with(model, table[HEARD, link], gain[own, link] * share)
            rates[row, link] = weighted_rate_of(table, model, link, table[OFFER, link], heard)
    best_solo = _TINY
    for link in range(n_links):
        best_solo = max(best_solo, table[SOLO_WEIGHTED_RATE, link])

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
    out[12] = turn / n_links
    out[13] = log2(float(n_links - turn)) / 4.0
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
def deciding_link(table: Floats) -> int:
    """The link whose turn it is, from one band's announcements."""
    return int(table[ORDER, int(table[TURN, 0])])


@kernel_part
def weighted_rate_of(table: Floats, model: Code, link: int, power: float, heard: float) -> float:
    """A link's weight times its useful rate, if it sends at this share of full power and hears this much."""
    return table[WEIGHT, link] * min(table[CAP, link], rate_of(model, table[SIGNAL, link] * power / heard))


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
