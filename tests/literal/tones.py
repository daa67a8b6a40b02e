"""The two tones of a round, and the row that a link makes of them."""

import math

import numpy as np

from tests.literal import radio


def readings(gains, powers, scaled_weights):
    """Each link's `heard` and `echo`, both [bands, K]."""
    links, all_heard, echoes = range(len(scaled_weights)), [], []
    for gain, power in zip(gains, powers, strict=True):
        sums = [radio.heard(gain, power, j) for j in links]
        sinrs = [gain[j, j] * power[j] / sums[j] for j in links]
        prices = [min(1, 100 * scaled_weights[j] * sinrs[j] / (1 + sinrs[j]) / sums[j]) for j in links]
        all_heard.append(sums)
        echoes.append([1 + sum(gain[i, j] * prices[j] for j in links if j != i) for i in links])
    return np.array(all_heard), np.array(echoes)


def db(value):
    return 10 * math.log10(value) if value else -3000


def tones(episode, link):
    row, rate_at, weight = [], episode.radio.rate_at, episode.weights[link] / episode.task.scale
    for gain, power, heard, echo in zip(
        episode.known[:, link, link], *(x[:, link] for x in episode.tones), strict=True
    ):
        balancing = 100 * weight / echo
        row += [4 * weight / (1 + weight) - 2, db(weight) / 5, db(gain) / 20 - 2, db(power) / 20 + 1]
        row += [db(heard) / 20 - 1, db(echo) / 20 - 1, rate_at(gain * power / heard) / 5, rate_at(gain / heard) / 5]
        row += [(db(power) - db(balancing)) / 30 if power else -2, db(balancing) / 20 + 1]
        row += [rate_at(gain * min(1, balancing) / heard) / 5, episode.step / max(1, episode.kwargs["n_rounds"])]
    return row
