"""The observations of an `Episode`. Each function with a `link` gives that link's row."""

import math

import numpy as np

from tests.literal.radio import changed, heard


def shown_gain(gain):
    return np.log2(1 + gain) / 20 - 0.5


def shown_weight(episode, weight):
    return 8 * weight / (weight + episode.task.scale) - 2


def shown_power(share):
    return max(0, 1 + math.log10(share) / 10) if share else 0


def others_than(episode, link):
    return [other for other in range(episode.n_links) if other != link]


def padded(groups, count, blank):
    """The first so many groups of entries as one list, with blanks for those that are missing."""
    return [entry for group in (groups + [blank] * count)[:count] for entry in group]


def most_coupled(episode, gain, link):
    return sorted(others_than(episode, link), key=lambda other: -max(gain[other, link], gain[link, other]))


def last_powers(episode):
    return episode.history[-1].power if episode.history else np.zeros((episode.n_bands, episode.n_links))


def harm_at(episode, band, link, share):
    """The weighted rate that the last slot's senders would have lost, had the link sent at this share."""
    if not episode.history:
        return 0
    rate, (gains, weights, powers) = episode.radio.rate, episode.history[-1]
    gain, silent, sending = gains[band], changed(powers[band], (link, 0)), changed(powers[band], (link, share))
    return sum(
        weights[other] * (rate(gain, silent, other) - rate(gain, sending, other))
        for other in others_than(episode, link)
    )


def flat(episode):
    return np.concatenate([shown_weight(episode, episode.weights), shown_gain(episode.known).ravel()])


def local(episode, link, n_neighbours=4):
    row, others = [], others_than(episode, link)
    for gain, power in zip(episode.known, last_powers(episode), strict=True):
        about = [
            [shown_weight(episode, weight), shown_gain(gain[k, k]), shown_power(power[k])]
            for k, weight in enumerate(episode.weights)
        ]
        sums = heard(gain, power, link) - 1, gain[others, link].sum(), gain[link, others].sum()
        neighbours = [
            [*about[other], shown_gain(gain[other, link]), shown_gain(gain[link, other])]
            for other in most_coupled(episode, gain, link)
        ]
        row += [*about[link], *map(shown_gain, sums), *padded(neighbours, n_neighbours, [0] * 5)]
    return row


def delayed(episode, link, n_neighbours=6):
    row = []
    for band, gain in enumerate(episode.known):
        row += [shown_weight(episode, episode.weights[link]), shown_gain(gain[link, link])]
        row += delayed_reports(episode, band, link, n_neighbours) if episode.history else [0] * (9 + 7 * n_neighbours)
    return row


def delayed_reports(episode, band, link, n_neighbours):
    radio, (gains, weights, powers) = episode.radio, episode.history[-1]
    gain, power, direct = gains[band], powers[band], episode.known[band, link, link]
    solo_rate = max(radio.rate_at(direct), 1e-9)  # The floors keep a link with no rate or weight from dividing by 0.
    own = max(episode.weights[link] * solo_rate, 1e-200)
    solo = [weights[k] * radio.rate_at(gain[k, k]) for k in range(episode.n_links)]
    n_ahead = sum(solo[other] > own for other in others_than(episode, link))
    row = [1, shown_weight(episode, weights[link]), shown_power(power[link]), shown_gain(heard(gain, power, link) - 1)]
    row += [radio.rate(gain, power, link) / 10, radio.rate_at(direct / radio.against(gain, power, link)) / solo_rate]
    row += [min(3, harm_at(episode, band, link, 1) / own), 2 * n_ahead / episode.n_links, math.log2(1 + n_ahead) / 4]
    neighbours = [
        [
            *(shown_weight(episode, weights[k]), shown_power(power[k]), radio.rate(gain, power, k) / 10),
            *(shown_gain(gain[k, link]), shown_gain(gain[link, k]), shown_gain(gain[k, k])),
            2 * (solo[k] - own) / (solo[k] + own),
        ]
        for k in most_coupled(episode, gain, link)
    ]
    return row + padded(neighbours, n_neighbours, [0] * 7)


def prospects(episode, link):
    radio, weight, shares = episode.radio, episode.weights[link], (1, 0.1, 0.01)
    bands, best_gains = [], []
    for band, (gain, power) in enumerate(zip(episode.known, last_powers(episode), strict=True)):
        rates = np.array([radio.rate(gain, changed(power, (link, share)), link) for share in shares])
        harms = np.array([harm_at(episode, band, link, share) for share in shares])
        net_gains = rates - harms / max(weight, 1e-9 * episode.task.scale)
        last_snr = last_rate = 0
        if episode.history:
            last_gain = episode.history[-1].gain[band]
            last_snr, last_rate = (
                math.log2(1 + last_gain[link, link] / radio.gap) / 10 - 1,
                radio.rate(last_gain, power, link),
            )
        bands.append([*rates / 4, *net_gains / 4, math.log2(1 + gain[link, link] / radio.gap) / 10 - 1, last_snr])
        bands[-1] += [math.log2(1 + 1023 * power[link]) / 10, last_rate / 4]
        best_gains.append(net_gains.max())
    row = [shown_weight(episode, weight)]
    for band, entries in enumerate(bands):
        row += [*entries, (best_gains[band] - max(best_gains)) / 2, band == np.argmax(best_gains)]
    return row


def sidelink(episode, link, n_neighbours=3, own_choices=True):
    streets, power, bands = episode.streets, last_powers(episode), range(episode.n_bands)
    rx, gains = streets.receivers[link], streets.mean * streets.fading
    loudest = sorted(others_than(episode, link), key=lambda tx: streets.loss_db[tx, rx])
    paths = [(link, streets.base), (link, rx), *((tx, rx) for tx in loudest)]
    senders = [tx for tx in loudest if episode.weights[tx] > 0 or not episode.task.silences_finished]
    sensed = np.array(
        [1 + gains[b, streets.owner(b), rx] + sum(gains[b, tx, rx] * power[b, tx] for tx in senders) for b in bands]
    )
    fading = [(-10 * np.log10(streets.fading[:, tx, end]) + 10) / 35 for tx, end in paths]
    slow = [[(streets.loss_db[path] - 80) / 60] for path in paths]
    deadline = episode.kwargs.get("deadline_slots", 1)

    row = padded(fading, 2 + n_neighbours, [10 / 35] * episode.n_bands)
    row += [*(-(10 * np.log10(sensed) - 114) - 60) / 60]
    row += padded(slow, 2 + n_neighbours, [(194 - 80) / 60])  # A vehicle that is not there is 60 dB under the noise.
    row += [1 - episode.slot % deadline / deadline, episode.weights[link] / episode.task.scale]
    if own_choices:
        row += [*10 * np.log10(gains[:, link, rx] / sensed) / 30, *np.log10(1 + 999 * power[:, link]) / 3]
        row += [streets.owner(band) == link for band in bands]
    return row
