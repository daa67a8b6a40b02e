"""Conversions between each link's choice of one band and powers with a row for each band."""

import numpy as np

from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network

SILENT = -1  # The band of a link that does not send.


def band_powers(bands: Ints, shares: Floats | float, n_bands: int) -> Floats:
    """Powers [..., bands, K] from each link's band and its share of full power, both [..., K]."""
    is_chosen = bands[..., None, :] == np.arange(n_bands)[:, None]
    return is_chosen * np.atleast_1d(shares)[..., None, :]


def like_network(network: Network, power: Floats) -> Floats:
    """Powers [bands, K] in the shape that users get: without the band axis if the network's gains have none."""
    return power.reshape(network.gain.shape[:-1])


def chosen_bands(power: Floats) -> Ints:
    """Each link's band, or SILENT, from powers [bands, K]."""
    return np.where(power.any(axis=0), power.argmax(axis=0), SILENT)


def best_bands(merits: Floats) -> Ints:
    """Each link's band of the largest merit, from merits [bands, K].

    Among equally good bands, link k takes the first from band k on, so that the links spread out.
    """
    n_bands, n_links = merits.shape
    links = np.arange(n_links)
    preferred = (np.arange(n_bands)[:, None] + links) % n_bands
    return preferred[merits[preferred, links].argmax(axis=0), links]


def on_best_band(values: Floats) -> Floats:
    """Each link's largest value over the bands, from one of a network's arrays of shape [K] or [bands, K]."""
    if values.ndim == 1:
        return values
    return values[0] if len(values) == 1 else values.max(axis=0)
