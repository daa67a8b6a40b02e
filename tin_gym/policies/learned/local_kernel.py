"""A small perceptron that plays every link's turn of a slot, from the turn observation alone, compiled."""

from typing import Any, NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.policies.learned.neighbourhood import MOST_OBSERVED, fill_neighbourhood
from tin_gym.rates import Code, heard_with
from tin_gym.signalling.turn_row import SOFT, fill_turn_observation
from tin_gym.signalling.turns import HEARD, N_ANNOUNCED, OFFER, WAITING, announce, weighted_rate_of

# A link stays silent, without asking the perceptron, if it would do this many times more harm than good at full power,
# and also at -20 dB where it has a choice of powers.
HOPELESS = 2.5
_NOTABLE_RISE = 0.1  # The quick test for that counts only the senders whose interference would rise by this share.
_CERTAIN = 1e30  # A lead over silence that the perceptron never gives.
# The entries of the turn observation that settle a turn without the perceptron.
_OWN_RATE, _SOFT_OWN_RATE, _HARM, _SOFT_HARM, _N_SENDERS, _BEST_WAITING = 0, 1, 2, 3, 14, 18


class Perceptron(NamedTuple):
    """An agent's three layers, each [inputs and then a bias, outputs]. The last has an output for each power level."""

    first: Floats32
    second: Floats32
    last: Floats32
    highest: Floats32  # Each input's largest value in training. Inputs are clipped to it, for larger networks' sake.
    levels: Floats  # Shares of full power, from silence up.


class Scratch(NamedTuple):
    """The arrays in which one env's turns are computed."""

    activations: Floats32  # [4, widest layer]: the observation, and then each layer's output.
    senders: Ints  # [bands, K]: the links that send on each band, in its first `n_senders` places.
    n_senders: Ints
    rates: Floats  # For `fill_turn_observation`.
    rises: Floats  # These three are for `fill_neighbourhood`.
    near_table: Floats
    near_gain: Floats


def new_scratch(net: Perceptron, n_bands: int, n_links: int) -> Scratch:
    """Allocate the arrays for one env. Doing so in a kernel would be slow to compile."""
    widest = max(len(net.first), len(net.second), len(net.last), len(net.levels))
    n_observed = min(n_links, MOST_OBSERVED)
    return Scratch(
        np.zeros((4, widest), np.float32),
        np.zeros((n_bands, n_links), np.int64),
        np.zeros(n_bands, np.int64),
        np.zeros((3, n_observed)),
        np.zeros(n_links),
        np.zeros((N_ANNOUNCED, n_observed)),
        np.zeros((n_observed, n_observed)),
    )


@kernel
def play_on(net: Perceptron, announcements: Floats, gain: Floats, rules: Any, order: Ints, work: Scratch) -> None:
    """Play the turns of these links in one env's slot, and update its `announcements`, [bands, layers, K]."""
    list_senders(announcements, work)
    for place in range(len(order)):
        band, level = choose(net, announcements, gain, order[place], rules, work)
        announce_on_bands(announcements, gain, order[place], rules[0], band, net.levels[level], work)


@kernel_part
def list_senders(announcements: Floats, work: Scratch) -> None:
    """Note in `work` which links send already. `announce_on_bands` then keeps the lists up to date."""
    for band in range(len(announcements)):
        work.n_senders[band] = 0
        for link in range(announcements.shape[2]):
            if announcements[band, OFFER, link] > announcements[band, WAITING, link]:
                work.senders[band, work.n_senders[band]] = link
                work.n_senders[band] += 1


@kernel_part
def choose(
    net: Perceptron, announcements: Floats, gain: Floats, own: int, rules: Any, work: Scratch
) -> tuple[int, int]:
    """The band and the index of the power level that the deciding link, `own`, prefers most to silence.

    Level 0 is silence. The band is -1 if the link stays silent without asking the perceptron.
    """
    observation, n_levels = work.activations[0, : len(net.highest)], len(net.levels)
    best_band, best_level, best_lead = -1, 0, 0.0
    for band in range(len(announcements)):
        table, paths, place = announcements[band], gain[band], own
        if _is_hopeless(table, paths, own, rules[0], work.senders[band], work.n_senders[band], n_levels > 2):
            continue
        if len(paths) > MOST_OBSERVED:
            fill_neighbourhood(table, paths, own, work.rises, work.near_table, work.near_gain)
            table, paths, place = work.near_table, work.near_gain, 0
        fill_turn_observation(table, paths, place, rules, work.rates, observation)
        if observation[_HARM] >= HOPELESS * observation[_OWN_RATE] and (
            n_levels == 2 or observation[_SOFT_HARM] >= HOPELESS * observation[_SOFT_OWN_RATE]
        ):
            continue
        harms_no_link = observation[_N_SENDERS] == 0.0 and observation[_BEST_WAITING] == 0.0
        if harms_no_link:
            lead = _CERTAIN * observation[_OWN_RATE]
            if lead > best_lead:
                best_band, best_level, best_lead = band, n_levels - 1, lead
            continue
        _run_layers(net, work.activations)
        if best_band < 0:
            best_band = 0
        for level in range(1, n_levels):
            lead = work.activations[3, level] - work.activations[3, 0]
            if lead > best_lead:
                best_band, best_level, best_lead = band, level, lead
    return best_band, best_level


@kernel_part
def _is_hopeless(
    table: Floats, gain: Floats, own: int, model: Code, senders: Ints, n_senders: int, may_be_soft: bool
) -> bool:
    """A quick test for `HOPELESS`, which costs far less than the observation, and may miss a hopeless link."""
    share = 1.0
    while True:
        allowed_harm = HOPELESS * weighted_rate_of(table, model, own, share, table[HEARD, own])
        for place in range(n_senders):
            link = senders[place]
            power, heard, added = table[OFFER, link], table[HEARD, link], gain[own, link]
            if added > _NOTABLE_RISE * heard:
                allowed_harm -= weighted_rate_of(table, model, link, power, heard)
                allowed_harm += weighted_rate_of(table, model, link, power, heard_with(model, heard, added * share))
                if allowed_harm <= 0.0:
                    break
        if allowed_harm > 0.0 or share == SOFT or not may_be_soft:
            return allowed_harm <= 0.0
        share = SOFT


@kernel_part
def _run_layers(net: Perceptron, activations: Floats32) -> None:
    """Clip the observation in the first row of `activations`, and write each layer's output to the next row."""
    for place in range(len(net.highest)):
        activations[0, place] = min(activations[0, place], net.highest[place])
    for depth in range(3):
        weights = (net.first, net.second, net.last)[depth]
        n_inputs, n_outputs = len(weights) - 1, weights.shape[1]
        for unit in range(n_outputs):
            activations[depth + 1, unit] = weights[n_inputs, unit]
        for place in range(n_inputs):
            value = activations[depth, place]
            if value > 0.0 or depth == 0:  # The hidden layers are rectified.
                for unit in range(n_outputs):
                    activations[depth + 1, unit] += value * weights[place, unit]


@kernel_part
def announce_on_bands(
    announcements: Floats, gain: Floats, own: int, model: Code, chosen: int, power: float, work: Scratch
) -> None:
    """Enter that link `own` sends at this share of full power, which may be 0, on the `chosen` band."""
    for band in range(len(announcements)):
        announce(announcements[band], gain[band], model, own, power if band == chosen else 0.0)
    if power > 0.0:
        work.senders[chosen, work.n_senders[chosen]] = own
        work.n_senders[chosen] += 1
