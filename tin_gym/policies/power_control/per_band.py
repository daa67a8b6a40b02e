"""Power control on several bands: each link is first given a band, and then keeps to it."""

import dataclasses
from collections.abc import Callable

import numpy as np

from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.search.search import Search


def band_by_band(
    allocate: Callable[[Network, Floats], Floats], network: Network, weights: Floats, bands: Ints | None = None
) -> Floats:
    """Powers [bands, K] from a rule for one band, which is run on each band's links as a network of their own.

    By default the links take the `bands` of `greedy`, and one that it leaves out takes the band where it would do best.
    """
    if network.n_bands == 1:  # There are no bands to choose, so the search need not even be compiled.
        return allocate(network, weights)[None]
    if bands is None:
        bands = Search(network, weights).bands_for_all()
    power = np.zeros((network.n_bands, network.n_links))
    for band, gain in enumerate(network.band_gains):
        links = np.flatnonzero(bands == band)
        if weights[links].any():
            power[band, links] = allocate(with_gain(network, gain[np.ix_(links, links)]), weights[links])
    return power


def with_gain(network: Network, gain: Floats) -> Network:
    """A network with the same radio and rate model but other gains, such as those of some of its links."""
    return dataclasses.replace(
        network, gain=gain, tx_positions_m=None, rx_positions_m=None, transmitters=None, channels=None
    )


def on_own_bands(network: Network, bands: Ints) -> Floats:
    """The [K, K] gains that hold if each link keeps to its band. They are 0 between links on different bands."""
    if network.n_bands == 1:  # Copying the gains would cost a tenth of a decision.
        return network.gain
    links = np.arange(network.n_links)
    gain = network.gain[bands[:, None], links[:, None], links] * (bands[:, None] == bands)
    gain.flags.writeable = False  # Like a network's own gains, so that a kernel is compiled only once for both.
    return gain
