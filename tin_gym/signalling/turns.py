"""What links announce while they take turns in a slot.

A link knows the gains of the paths that start or end at itself. Every link announces its weight, its direct gain, its
power so far and the interference that it has heard so far. The envs and the shipped agents share this code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support.ranking import falling_order
from tin_gym._support.streams import uniform
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.rates import Code, gap_of, heard_with, rate_of

PRIORITIES = ("weight", "weighted_rate", "random")

# The announcements on one band of one env are an array [layers, links], with these layers.
WEIGHT = 0
CAP = 1  # The most rate that counts, in bit/s/Hz.
SIGNAL = 2  # The direct gain, divided by the SNR gap.
SOLO_WEIGHTED_RATE = 3  # The weight times the interference-free rate on the link's best band.
OFFER = 4  # The share of full power that the link chose, or 1 while it is waiting.
WAITING = 5  # 1 until the link has decided.
HEARD = 6  # Interference plus noise from the links that have decided, over the noise.
URGENCY = 7  # Links take their turns as this falls.
N_ANNOUNCED = 8
# The env's own layers, which no link observes. Four give the true rates, and two go out in the info. With antennas,
# the last holds each link's weighted rate less its price.
TOP_RATE, TRUE_SIGNAL, TRUE_HEARD, TRUE_RATE, INFO_POWER, INFO_RATES, WORTH, N_LAYERS = range(
    N_ANNOUNCED, N_ANNOUNCED + 8
)

_BY_WEIGHTED_RATE, _BY_WEIGHT = PRIORITIES.index("weighted_rate"), PRIORITIES.index("weight")
_ORDER_START = 1 << 41  # Random orders use a key's draws from here on, past those that made the network.


class Turn(NamedTuple):
    """The moment in a slot at which one link decides, where links take turns."""

    link: int  # The link that decides now.
    decided: Ints  # The links that have decided, in their order.
    power: Floats  # Every link's share of full power so far, [K] or [bands, K]. It is 0 for those still waiting.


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
    tables = np.zeros((n_envs * n_bands, N_LAYERS, n_links))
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
            urgency = 1.0 if is_idle else weight  # Weights that are all zero count as equal, as in the policies.
            if priority == _BY_WEIGHTED_RATE:
                urgency *= solo_rate
            elif priority != _BY_WEIGHT:
                urgency = uniform(keys[env], _ORDER_START + slots[env] * n_links + link)
            for band in range(n_bands):
                row = env * n_bands + band
                tables[row, WEIGHT, link] = weight
                tables[row, URGENCY, link] = urgency
                tables[row, CAP, link] = cap
                tables[row, TOP_RATE, link] = top_rate
                tables[row, SIGNAL, link] = known[env, band, link, link] / gap
                tables[row, TRUE_SIGNAL, link] = true[env, band, link, link] / gap
                tables[row, SOLO_WEIGHTED_RATE, link] = weight * min(cap, solo_rate)
                tables[row, OFFER, link] = tables[row, WAITING, link] = 1.0
                tables[row, HEARD, link] = tables[row, TRUE_HEARD, link] = 1.0
    return tables


def order_of(table: Floats) -> Ints:
    """The links in the order of their turns, from one band's announcements."""
    return falling_order(table[URGENCY])


@kernel_part
def deciding_link(table: Floats) -> int:
    """The link whose turn it is: the most urgent that still waits. Among equals, it is the first."""
    own, most = 0, -1.0
    for link in range(table.shape[1]):
        urgency = table[URGENCY, link] * table[WAITING, link] + (table[WAITING, link] - 1.0)  # -1 once it has decided.
        own = link if urgency > most else own
        most = max(most, urgency)
    return own


@kernel_part
def announce(table: Floats, gain: Floats, model: Code, own: int, power: float) -> None:
    """Enter on one band that link `own` has decided on this share of full power, which may be 0."""
    table[OFFER, own], table[WAITING, own] = power, 0.0
    if power > 0.0:
        for link in range(table.shape[1]):
            table[HEARD, link] = heard_with(model, table[HEARD, link], gain[own, link] * power if link != own else 0.0)


@kernel_part
def weighted_rate_of(table: Floats, model: Code, link: int, power: float, heard: float) -> float:
    """A link's weight times its useful rate, if it sends at this share of full power and hears this much."""
    return table[WEIGHT, link] * min(table[CAP, link], rate_of(model, table[SIGNAL, link] * power / heard))
