"""The observation of Nasir and Guo's papers, in the default cells. Gains and powers are over the noise here."""

import math

import numpy as np

from tests.literal.radio import heard, linear
from tests.literal.rows import others_than, padded

FULL_W, NOISE_W = linear(38 - 30), linear(-114 - 30)
OUTER_RADIUS_KM = 0.4 * 2 / math.sqrt(3)
NEAR, FAR = (linear(-128.1 - 37.6 * math.log10(radii * OUTER_RADIUS_KM)) for radii in (0.75, 2.5))


def shown_gain(gain, reference):
    return math.log10(gain * NOISE_W / FULL_W / reference)


def shown_watts(power, reference):
    return math.log10(power * NOISE_W / reference)


def cellular(episode, link, n_neighbours=5):
    """The slots before the first count as silent ones on the first slot's channel."""
    silence = episode.draws.channels[0].known, None, np.zeros(episode.power.shape)
    slots = [(gain, power) for gain, _, power in [silence, silence, *episode.history]]
    if episode.n_bands == 1:
        return one_band(episode, link, [(gain[0], power[0]) for gain, power in slots], n_neighbours)
    bands = range(episode.n_bands)
    return [entry for band in bands for entry in one_of_several(episode, link, band, *slots[-1], n_neighbours)]


def one_band(episode, link, slots, count):
    rate, others, (gain, power) = episode.radio.rate, others_than(episode, link), slots[-1]
    row = [power[link], shown_gain(episode.known[0, link, link], NEAR), shown_gain(gain[link, link], NEAR)]
    row += [rate(gain, power, link) / 2, *(shown_watts(heard(*slot, link), NEAR) for slot in slots[-2:])]
    for its_gain, its_power in (slots[-1], slots[-2]):
        received = its_gain[:, link] * its_power
        loudest = sorted((k for k in others if received[k] > 2), key=lambda k: -received[k])
        interferers = [[rate(its_gain, its_power, k) / 2, shown_watts(received[k], FAR)] for k in loudest]
        row += padded(interferers, count, [-1, shown_watts(1, FAR)])

    victims = []
    for its_gain, its_power in slots:
        victims = [k for k in others if its_gain[link, k] * its_power[link] > 2] or victims
    ratios = {k: gain[link, k] / FULL_W / heard(gain, power, k) for k in victims}
    worst = sorted(victims, key=lambda k: -ratios[k])
    entries = [[math.log10(ratios[k]), shown_gain(gain[k, k], NEAR), rate(gain, power, k) / 2] for k in worst]
    return row + padded(entries, count, [shown_watts(1, NEAR)] * 3)


def one_of_several(episode, link, band, gains, powers, count):
    def rank(of_gains, k):
        sinrs = [gain[k, k] / heard(gain, power, k) for gain, power in zip(of_gains, powers, strict=True)]
        return sorted(range(episode.n_bands), key=lambda b: -sinrs[b]).index(band) / (episode.n_bands - 1)

    now, gain, power, others = episode.known[band], gains[band], powers[band], others_than(episode, link)
    reports = [[episode.radio.rate(gain, power, k) / 2, rank(gains, k)] for k in range(episode.n_links)]
    row = [power[link], reports[link][0], shown_gain(now[link, link], NEAR), shown_watts(heard(now, power, link), NEAR)]
    row.append(rank(episode.known, link))
    if not episode.history:
        return row + [-1] * 9 * count
    loudest = sorted(others, key=lambda k: (-gain[k, link] * power[k], -gain[k, link]))
    interferers = [[shown_gain(now[k, link], FAR), power[k], *reports[k]] for k in loudest]
    worst = sorted(others, key=lambda k: (power[k] == 0, -gain[link, k] / heard(gain, power, k)))
    victims = [
        [
            *(shown_gain(gain[k, k], NEAR), shown_gain(gain[link, k], FAR), shown_watts(heard(gain, power, k), NEAR)),
            *reports[k],
        ]
        for k in worst
    ]
    return row + padded(interferers, count, [-1] * 4) + padded(victims, count, [-1] * 5)
