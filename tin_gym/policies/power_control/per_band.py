"""Power control on several bands: each link is given a band, and then each band is a network of its own."""

import dataclasses
from collections.abc import Callable

import numpy as np

from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.policies.bands import on_chosen_bands
from tin_gym.policies.search.search import BandSearch

OneBand = Callable[[Network, Floats], Floats]


def band_by_band(allocate: OneBand, network: Network, weights: Floats, bands: Ints | None = None) -> Floats:
    """On the given `bands`; else on those of `greedy`, and for a link that it leaves out, the least harmful one."""
    if network.n_bands == 1:
        return allocate(network, weights)
    bands = BandSearch(network, weights).bands_for_all() if bands is None else bands
    power = np.zeros((network.n_bands, network.n_links))
    for band in range(network.n_bands):
        if weights[links := np.flatnonzero(bands == band)].any():
            gain = network.gain[band][np.ix_(links, links)]
            own = dataclasses.replace(network, gain=gain, tx_positions_m=None, rx_positions_m=None)
            power[band, links] = allocate(own, weights[links])
    return power


def on_own_bands(network: Network, bands: Ints) -> Floats:
    """The [K, K] gains that hold where each link keeps to its band: none between links on different ones."""
    links = np.arange(network.n_links)
    return network.band_gains[bands[:, None], links[:, None], links] * (bands[:, None] == bands)


def ascents(
    ascend: Callable[[Floats, Floats], Floats], network: Network, weights: Floats, schedule: Floats, extra: Floats
) -> list[Floats]:
    """`ascend(gain, start)` from full power, from the schedule and from the `extra` starts, on the schedule's bands."""
    shares = schedule if network.n_bands == 1 else schedule.sum(axis=0)
    # A power of exactly zero would stay zero, so the second warm start lets silent links in.
    starts = [np.ones(network.n_links), shares, np.maximum(shares, 1e-3), *extra]
    if network.n_bands == 1:
        return [ascend(network.gain, start) for start in starts]
    bands = BandSearch(network, weights).bands_for_all(schedule)
    gain = on_own_bands(network, bands)
    return [on_chosen_bands(bands, ascend(gain, start), network.n_bands) for start in starts]
