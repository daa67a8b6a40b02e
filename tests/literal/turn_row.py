"""The observation of the link whose turn it is, entry by entry as the manual lists them. NaN is not compared."""

import math

import numpy as np

from tests.literal.radio import changed
from tests.literal.rows import padded


def level(ratio):
    return math.log2(min(max(ratio, 2**-5), 2**40)) / 10


def total(value):
    return min(4, math.log2(1 + value) / 2)


def turn(episode, link, n_rivals=4):
    return [entry for band in range(episode.n_bands) for entry in on_band(episode, band, link, n_rivals)]


def on_band(episode, band, link, n_rivals):
    radio, gain, power, waiting = episode.radio, episode.known[band], episode.power[band], sorted(episode.waiting[1:])
    senders, weight, price = np.flatnonzero(power), episode.weights[link], episode.task.power_price
    solo = episode.solo_weighted_rates(episode.known)
    largest = solo.max() or 1
    own = solo[link] or 1e-200

    def worth(k, *choices):
        """A link's weighted rate under the powers so far and these choices."""
        return episode.weighted_rate(k, radio.rate(gain, changed(power, *choices), k))

    def over_own(value):
        return min(3, value / own)

    def level_beside(interference):
        """The manual does not say what this is in the GDoF model."""
        return math.nan if radio.model == "gdof" else level(signals[link] / (noise + interference))

    shares, signals, noise = (1, 0.01), gain.diagonal() / radio.gap, radio.against(gain, power, link)
    worths = [worth(link, (link, share)) for share in shares]
    harms = [sum(worth(k) - worth(k, (link, share)) for k in senders) for share in shares]
    offers = {k: worth(k, (k, 1)) for k in waiting}
    best_offer = max(offers.values(), default=0)
    losses = [{k: offers[k] - worth(k, (k, 1), (link, share)) for k in waiting} for share in shares]
    kept = {k: offers[k] / solo[k] if solo[k] else 0 for k in waiting}
    sirs = [signals[k] * power[k] / gain[link, k] for k in senders]
    sinrs = [signals[k] * power[k] / radio.against(gain, changed(power, (link, 1)), k) for k in senders]

    row = [*map(over_own, worths), *map(over_own, harms), over_own(price)]
    row += [min([2, *map(level, sirs)]), min([2, *map(level, sinrs)])]
    row += [level(signals[link]) - 1.5, level(signals[link] / noise), level_beside(gain[waiting, link].sum())]
    row += [4 * weight / (weight + episode.task.scale) - 1, solo[link] / largest]
    row += [1 - len(episode.waiting) / episode.n_links, math.log2(len(episode.waiting)) / 4]
    row += [math.log2(1 + len(senders)) / 4, *(total(sum(loss.values()) / own) for loss in losses)]
    row += [total(sum(offers.values()) / largest), over_own(best_offer)]
    row += [np.clip(4 * (worths[0] - harms[0] - price) / largest, -1, 4)]
    row += [over_own(max((offers[k] - losses[0][k] for k in waiting), default=0))]
    row += [total(sum(kept[k] ** 4 * losses[0][k] for k in waiting) / own)]
    row += [level_beside(sum(kept[k] ** 4 * gain[k, link] for k in waiting))]
    rivals = []
    for k in sorted(waiting, key=lambda k: -losses[0][k]):
        cost = worths[0] - worth(link, (link, 1), (k, 1))
        entries = [over_own(offers[k]), over_own(offers[k] - losses[0][k]), over_own(cost)]
        entries += [level(1 + gain[link, k]), level(1 + gain[k, link]), offers[k] / (best_offer or 1), kept[k]]
        is_tied = sum(abs(loss - losses[0][k]) < 1e-9 * largest for loss in losses[0].values()) > 1
        rivals.append([math.nan] * 7 if is_tied else entries)  # Rounding decides the order of equal losses.
    return row + padded(rivals, n_rivals, [0] * 7)
