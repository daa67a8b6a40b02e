"""A small perceptron that plays every link's turn of a slot, from the turn observation alone."""

from typing import Any, NamedTuple

import numpy as np

from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.policies.distributed.announcements import (
    HEARD,
    OFFER,
    ORDER,
    SOFT,
    TURN,
    WAITING,
    fill_turn_observation,
    weighted_rate_of,
)
from tin_gym.policies.learned.neighbourhood import MOST_OBSERVED, fill_neighbourhood
from tin_gym.rates import heard_with

# A link stays silent, unasked, where it would do this many times more harm than good, at full power and at -20 dB.
# The observation's first four entries say so.
HOPELESS = 2.5
_PLAIN_RISE = 0.1
_SURE = 1e30  # A lead that the network never gives.


class Perceptron(NamedTuple):
    """Each layer is [inputs and then a bias, outputs]. The last has an output for each of the `levels`."""

    first: Floats32
    second: Floats32
    last: Floats32
    highest: Floats32  # Each input is held to what training saw, so that larger networks look no stranger.
    levels: Floats  # Shares of full power, from silence up.


class Scratch(NamedTuple):
    seen: Floats32
    hidden: Floats32  # [layers, widest]
    worths: Floats
    senders: Ints  # [bands, links]
    n_senders: Ints
    rises: Floats
    near_board: Floats
    near_gain: Floats


@kernel
def new_scratch(net: Perceptron, boards: Floats) -> Scratch:
    """For one env's boards, on which some links may have decided."""
    n_bands, _, n_links = boards.shape
    senders, n_senders = np.empty((n_bands, n_links), np.int64), np.zeros(n_bands, np.int64)
    for band in range(n_bands):
        for link in range(n_links):
            if not boards[band, WAITING, link] and boards[band, OFFER, link] > 0.0:
                senders[band, n_senders[band]] = link
                n_senders[band] += 1
    hidden = np.empty((3, max(net.first.shape[1], net.second.shape[1], net.last.shape[1])), np.float32)
    seen, worths = np.empty(len(net.highest), np.float32), np.empty((3, min(n_links, MOST_OBSERVED)))
    n_near = MOST_OBSERVED if n_links > MOST_OBSERVED else 0
    near = np.empty((TURN + 1, n_near)), np.empty((n_near, n_near))
    return Scratch(seen, hidden, worths, senders, n_senders, np.empty(n_links), *near)


@kernel_part
def _layer(weights: Floats32, inputs: Floats32, rectified: bool, out: Floats32) -> None:
    n_inputs, n_outputs = len(weights) - 1, weights.shape[1]
    for unit in range(n_outputs):
        out[unit] = weights[n_inputs, unit]
    for place in range(n_inputs):
        value = inputs[place]
        if value > 0.0 or not rectified:
            for unit in range(n_outputs):
                out[unit] += value * weights[place, unit]


@kernel_part
def _is_hopeless(board: Floats, gain: Floats, model: Any, senders: Ints, n_senders: int, share: float) -> bool:
    """Judged by the senders whose interference would plainly rise, which costs far less than the observation."""
    own = int(board[ORDER, int(board[TURN, 0])])
    room = HOPELESS * weighted_rate_of(board, model, own, share, board[HEARD, own])
    for place in range(n_senders):
        link = senders[place]
        power, heard, added = board[OFFER, link], board[HEARD, link], gain[own, link]
        if added > _PLAIN_RISE * heard:
            room -= weighted_rate_of(board, model, link, power, heard)
            room += weighted_rate_of(board, model, link, power, heard_with(model, heard, added * share))
            if room <= 0.0:
                break
    return room <= 0.0


@kernel_part
def choose(net: Perceptron, boards: Floats, gain: Floats, rules: Any, work: Scratch) -> tuple[int, int]:
    """The next link's band and level, which the network prefers most to silence. Unasked, the band is -1."""
    best_band, best_level, best_lead = -1, 0, 0.0
    for band in range(len(boards)):
        situation = boards[band], gain[band], rules[0], work.senders[band], work.n_senders[band]
        if _is_hopeless(*situation, 1.0) and (len(net.levels) == 2 or _is_hopeless(*situation, SOFT)):
            continue
        if boards.shape[2] > MOST_OBSERVED:
            fill_neighbourhood(boards[band], gain[band], work.rises, work.near_board, work.near_gain)
            fill_turn_observation(work.near_board, work.near_gain, rules, work.worths, work.seen)
        else:
            fill_turn_observation(boards[band], gain[band], rules, work.worths, work.seen)
        worth, soft_worth, harm, soft_harm = work.seen[0], work.seen[1], work.seen[2], work.seen[3]
        if harm >= HOPELESS * worth and (len(net.levels) == 2 or soft_harm >= HOPELESS * soft_worth):
            continue
        if work.seen[14] == 0.0 and work.seen[18] == 0.0:  # No link in view sends here, and none that waits could.
            if _SURE * worth > best_lead:
                best_band, best_level, best_lead = band, len(net.levels) - 1, _SURE * worth
            continue
        for place in range(len(work.seen)):
            work.seen[place] = min(work.seen[place], net.highest[place])
        _layer(net.first, work.seen, False, work.hidden[0])
        _layer(net.second, work.hidden[0], True, work.hidden[1])
        _layer(net.last, work.hidden[1], True, work.hidden[2])
        best_band = max(best_band, 0)
        for level in range(1, len(net.levels)):
            lead = work.hidden[2, level] - work.hidden[2, 0]
            if lead > best_lead:
                best_band, best_level, best_lead = band, level, lead
    return best_band, best_level


@kernel_part
def announce(boards: Floats, gain: Floats, model: Any, chosen: int, power: float, work: Scratch) -> None:
    """The next link's decision, in place."""
    own = int(boards[0, ORDER, int(boards[0, TURN, 0])])
    for band in range(len(boards)):
        boards[band, OFFER, own], boards[band, WAITING, own] = power if band == chosen else 0.0, 0.0
        boards[band, TURN, 0] += 1.0
    if power > 0.0:
        work.senders[chosen, work.n_senders[chosen]] = own
        work.n_senders[chosen] += 1
        heard, paths = boards[chosen, HEARD], gain[chosen, own]
        for link in range(len(heard)):
            heard[link] = heard_with(model, heard[link], paths[link] * power if link != own else 0.0)


@kernel
def play_on(net: Perceptron, boards: Floats, gain: Floats, rules: Any, n_turns: int) -> None:
    """Up to so many more turns on one env's boards, in place."""
    work = new_scratch(net, boards)
    for _ in range(min(n_turns, boards.shape[2] - int(boards[0, TURN, 0]))):
        band, level = choose(net, boards, gain, rules, work)
        announce(boards, gain, rules[0], band, net.levels[level], work)
