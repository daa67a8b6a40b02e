"""Rates under each rate model. Gains are [bands, K, K] and powers [bands, K], unless a function takes one band."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._support.nr_mcs import EFFICIENCIES, THRESHOLDS  # Another test holds this table to its source.


def linear(db):
    return 10 ** (db / 10)


def interferers(gain, power, link):
    """What a link's receiver gets from each other sender on one band."""
    return [gain[other, link] * power[other] for other in range(len(power)) if other != link]


def heard(gain, power, link):
    """The interference plus noise at a link's receiver on one band."""
    return 1 + math.fsum(interferers(gain, power, link))


def changed(power, *choices):
    """One band's powers, with other shares for some links. A choice is a link and its share."""
    power = power.copy()
    for link, share in choices:
        power[link] = share
    return power


@dataclass
class Radio:
    model: str
    gap_db: float
    cap_db: float | None

    @property
    def gap(self):
        """The linear SNR gap, which only Shannon's formula has."""
        return linear(self.gap_db) if self.model == "shannon" else 1

    def rate_at(self, sinr):
        if self.cap_db is not None:
            sinr = min(sinr, linear(self.cap_db))
        if self.model == "nr":
            return EFFICIENCIES[sum(sinr >= THRESHOLDS)]
        if self.model == "gdof":
            return math.log2(max(1, sinr))
        return math.log1p(sinr / self.gap) / math.log(2)

    def against(self, gain, power, link):
        """What a link's signal must beat on one band. In the GDoF model, that is only the loudest of what it hears."""
        return max([1, *interferers(gain, power, link)]) if self.model == "gdof" else heard(gain, power, link)

    def rate(self, gain, power, link):
        """A link's rate on one band."""
        return self.rate_at(gain[link, link] * power[link] / self.against(gain, power, link))

    def rates(self, gains, powers):
        bands = list(zip(gains, powers, strict=True))
        return np.array([sum(self.rate(*band, link) for band in bands) for link in range(powers.shape[1])])

    def solo_rates(self, gains):
        """Each link's rate without interference, on its best band."""
        return np.array([self.rate_at(gains[:, link, link].max()) for link in range(gains.shape[1])])
