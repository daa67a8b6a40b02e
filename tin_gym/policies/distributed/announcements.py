"""A slot in which links take turns: the board that they share, and what the next link can see of it.

A link knows the gains of the paths that start or end at itself, and what every link announces: its weight, its
direct gain, its power so far and the interference that it has heard so far. A link's worth is its weighted rate.
"""

from typing import Any

import numpy as np

from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.logarithm import log2
from tin_gym._support.streams import uniform
from tin_gym._support.types import Floats, Floats32, Ints, Keys
from tin_gym.policies.linq.rules import PRIORITIES
from tin_gym.rates import gap_of, heard_with, rate_of

# A board is [layers, links], and an env has one for each band.
# The announcements come first. SIGNAL is the direct gain over the SNR gap, and
# CAP the most rate that counts. OFFER is the power chosen, or full power for a link that is still WAITING.
WEIGHT, CAP, SIGNAL, SOLO_WEIGHTED_RATE, OFFER, WAITING, HEARD = range(7)
# ORDER lists the links. TURN holds the number that have decided, in its first place.
ORDER, TURN = range(7, 9)
# The true channel's side, for rewards alone; and two copies that go out in the info.
TRUE_SIGNAL, TRUE_HEARD, TRUE_RATE, INFO_POWER, INFO_RATES, N_LAYERS = range(9, 15)

OWN_FEATURES, RIVAL_FEATURES = 23, 7
SOFT = 0.01  # -20 dB.
_MAX_RATIO = 3.0
_BY_WEIGHTED_RATE, _BY_WEIGHT = PRIORITIES.index("weighted_rate"), PRIORITIES.index("weight")
_ORDER_START = 1 << 41  # Past the draws that a network makes from the same key.
_NOW, _AFTER, _AFTER_SOFT = range(3)


@kernel
def first_announcements(
    known: Floats, true: Floats, gaps: Floats, weights: Floats, keys: Keys, slots: Ints, setup: tuple[Any, ...]
) -> Floats:
    """A board for each env and band, in one order. A link's solo worth on all of them is that of its best band.

    `setup` is the rate model's code, its SINR cap, the priority's place in `PRIORITIES`, and whether weights cap rates.
    """
    model, sinr_cap, priority, capped = setup
    n_envs, n_bands, n_links, _ = known.shape
    board, urgency = np.zeros((n_envs * n_bands, N_LAYERS, n_links)), np.empty(n_links)
    for env in range(n_envs):
        gap, is_idle, rows = gap_of(model, gaps[env]), True, range(env * n_bands, (env + 1) * n_bands)
        top_rate = rate_of(model, sinr_cap / gap) if sinr_cap < np.inf else np.inf
        for link in range(n_links):
            is_idle &= weights[env, link] == 0.0
        for link in range(n_links):
            cap, strongest = min(top_rate, weights[env, link] if capped else np.inf), 0.0
            for band in range(n_bands):
                strongest = max(strongest, known[env, band, link, link])
            solo_rate = min(top_rate, rate_of(model, strongest / gap))
            for band, row in enumerate(rows):
                board[row, WEIGHT, link], board[row, CAP, link] = weights[env, link], cap
                board[row, SIGNAL, link] = known[env, band, link, link] / gap
                board[row, TRUE_SIGNAL, link] = true[env, band, link, link] / gap
                board[row, OFFER, link] = board[row, WAITING, link] = 1.0
                board[row, HEARD, link] = board[row, TRUE_HEARD, link] = 1.0
                board[row, SOLO_WEIGHTED_RATE, link] = weights[env, link] * min(cap, solo_rate)
            weight = 1.0 if is_idle else weights[env, link]  # As the reference policies count weights.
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
            for row in rows:
                board[row, ORDER, place] = link
    return board


@kernel
def fill_turn_observations(board: Floats, known: Floats, rules: tuple[Any, ...], out: Floats32) -> None:
    """`rules` is the rate model's code, the price of power and the task's weight scale."""
    worths = np.empty((3, board.shape[2]))
    for env in range(known.shape[0]):
        for band in range(known.shape[1]):
            row = env * known.shape[1] + band
            fill_turn_observation(board[row], known[env, band], rules, worths, out[row])


@kernel_part
def fill_turn_observation(board: Floats, gain: Floats, rules: tuple[Any, ...], worths: Floats, out: Floats32) -> None:
    model, price, weight_scale = rules
    n_links, turn = board.shape[1], int(board[TURN, 0])
    own = int(board[ORDER, turn])
    for row, share in enumerate((0.0, 1.0, SOFT)):
        for link in range(n_links):
            heard = heard_with(model, board[HEARD, link], gain[own, link] * share)
            worths[row, link] = weighted_rate_of(board, model, link, board[OFFER, link], heard)

    harm = soft_harm = coming_harm = coming_soft_harm = threat = best = n_sending = coming = best_coming = 0.0
    best_left = likely_harm = likely_threat = 0.0
    lowest_sir = lowest_sinr = 2.0**20
    for link in range(n_links):
        best = max(best, board[SOLO_WEIGHTED_RATE, link])
        loss, soft_loss = worths[_NOW, link] - worths[_AFTER, link], worths[_NOW, link] - worths[_AFTER_SOFT, link]
        worths[_AFTER_SOFT, link] = -1.0  # From here on, this row ranks the rivals.
        if link != own and board[WAITING, link]:
            coming_harm, coming_soft_harm, threat = (
                coming_harm + loss,
                coming_soft_harm + soft_loss,
                threat + gain[link, own],
            )
            coming, best_coming = coming + worths[_NOW, link], max(best_coming, worths[_NOW, link])
            chance = _undisturbed(board, worths, link) ** 4  # A link that others disturb is unlikely to send.
            likely_harm, likely_threat = likely_harm + chance * loss, likely_threat + chance * gain[link, own]
            best_left, worths[_AFTER_SOFT, link] = max(best_left, worths[_AFTER, link]), max(0.0, loss)
        elif link != own and board[OFFER, link] > 0.0:
            harm, soft_harm, n_sending = harm + loss, soft_harm + soft_loss, n_sending + 1.0
            received = board[SIGNAL, link] * board[OFFER, link]
            lowest_sir = min(lowest_sir, received / max(gain[own, link], 1e-30))
            lowest_sinr = min(lowest_sinr, received / heard_with(model, board[HEARD, link], gain[own, link]))

    signal, heard, weight = board[SIGNAL, own], board[HEARD, own], board[WEIGHT, own]
    unit, worth = max(board[SOLO_WEIGHTED_RATE, own], 1e-200), weighted_rate_of(board, model, own, 1.0, heard)
    out[0], out[1] = worth / unit, weighted_rate_of(board, model, own, SOFT, heard) / unit
    out[2], out[3], out[4] = _ratio(harm, unit), _ratio(soft_harm, unit), _ratio(price, unit)
    out[5], out[6] = _level(lowest_sir), _level(lowest_sinr)
    out[7], out[8], out[9] = _level(signal) - 1.5, _level(signal / heard), _level(signal / (heard + threat))
    out[10], out[11] = 4.0 * weight / (weight + weight_scale) - 1.0, board[SOLO_WEIGHTED_RATE, own] / max(best, 1e-200)
    out[12], out[13], out[14] = turn / n_links, log2(float(n_links - turn)) / 4.0, log2(1.0 + n_sending) / 4.0
    out[15], out[16] = _total(coming_harm, unit), _total(coming_soft_harm, unit)
    out[17], out[18] = _total(coming, max(best, 1e-200)), _ratio(best_coming, unit)
    out[19] = max(-1.0, min(4.0 * (worth - harm - price) / max(best, 1e-200), 4.0))
    out[20], out[21] = _ratio(best_left, unit), _total(likely_harm, unit)
    out[22] = _level(signal / (heard + likely_threat))

    for first in range(OWN_FEATURES, len(out), RIVAL_FEATURES):
        rival = 0
        for link in range(n_links):
            rival = link if worths[_AFTER_SOFT, link] > worths[_AFTER_SOFT, rival] else rival
        if worths[_AFTER_SOFT, rival] < 0.0:
            for feature in range(first, len(out)):
                out[feature] = 0.0
            break
        worths[_AFTER_SOFT, rival] = -1.0
        left = weighted_rate_of(board, model, own, 1.0, heard_with(model, heard, gain[rival, own]))
        out[first], out[first + 1] = _ratio(worths[_NOW, rival], unit), _ratio(worths[_AFTER, rival], unit)
        out[first + 2] = _ratio(worth - left, unit)
        out[first + 5] = _ratio(worths[_NOW, rival], max(best_coming, 1e-200))
        out[first + 6] = _undisturbed(board, worths, rival)
        out[first + 3], out[first + 4] = _level(1.0 + gain[own, rival]), _level(1.0 + gain[rival, own])


@kernel_part
def weighted_rate_of(board: Floats, model: int, link: int, power: float, heard: float) -> float:
    return board[WEIGHT, link] * min(board[CAP, link], rate_of(model, board[SIGNAL, link] * power / heard))


@kernel_part
def _undisturbed(board: Floats, worths: Floats, link: int) -> float:
    """The share of its solo worth that a waiting link still has."""
    return worths[_NOW, link] / max(board[SOLO_WEIGHTED_RATE, link], 1e-200)


@kernel_part
def _ratio(worth: float, unit: float) -> float:
    return max(0.0, min(worth / unit, _MAX_RATIO))


@kernel_part
def _total(worth: float, unit: float) -> float:
    return log2(1.0 + max(0.0, min(worth / unit, 255.0))) / 2.0


@kernel_part
def _level(ratio: float) -> float:
    """A power ratio in units of 10 bits, about 30 dB."""
    return log2(max(2.0**-5, min(ratio, 2.0**40))) / 10.0
