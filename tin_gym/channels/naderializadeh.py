"""The networks on which NaderiAlizadeh, Eisen and Ribeiro (2022) study minimum rates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support import checks
from tin_gym._support.draws import drawing, fill_normals, next_uniform
from tin_gym._support.types import Floats, Keys
from tin_gym.channels.sampling import SamplingScenario
from tin_gym.network import Network, unchecked_network

_MOST_DRAWS = 20_000
_MOST_LINKS_DRAWN_WHOLE = 8


@dataclass(frozen=True, kw_only=True)
class NaderializadehScenario(SamplingScenario):
    """Transmitters that keep their distance in a square. Each serves the one receiver at which it is the strongest.

    A receiver is drawn in a ring around each transmitter. All are drawn again, with their shadowing, until no two have
    the same strongest transmitter. Beyond 8 links that would take too many draws, so only those are drawn again that
    their own ring's transmitter does not serve.

    Args:
        side_m: The side of the square in metres. If None, it follows from `links_per_km2`.
        links_per_km2: The density of links.
        min_separation_m: The least distance between two transmitters.
        min_link_m: The ring's inner radius. No receiver is nearer than this to any transmitter.
        max_link_m: The ring's outer radius.
        shadowing_db: The standard deviation of log-normal shadowing, which is independent on every path.
        tx_power_dbm: One link's full power.
        noise_dbm: The noise in each band.
        bandwidth_hz: The width of a band, used for bit/J alone.
    """

    n_links: int = 6
    side_m: float | None = None
    links_per_km2: float = 24.0
    min_separation_m: float = 35.0
    min_link_m: float = 10.0
    max_link_m: float = 50.0
    shadowing_db: float = 7.0
    tx_power_dbm: float = 10.0
    noise_dbm: float = -104.0
    bandwidth_hz: float = 1e7

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.side_m is not None:
            checks.number("side_m", self.side_m, high=1e9, above=0.0)
        checks.number("links_per_km2", self.links_per_km2, 1e-6)
        checks.number("min_separation_m", self.min_separation_m, 0.0, 1e9)
        checks.number("max_link_m", self.max_link_m, checks.number("min_link_m", self.min_link_m, 0.1, 1e9), 1e9)
        checks.number("shadowing_db", self.shadowing_db, 0.0, 20.0)
        checks.number("bandwidth_hz", self.bandwidth_hz, 1e-3, 1e15)
        for name in ("tx_power_dbm", "noise_dbm"):
            checks.number(name, getattr(self, name), -200.0, 100.0)

    def summary(self) -> str:
        return f"{self.links_per_km2:g} links a km2, each from its receiver's strongest transmitter"

    def sample(self, rng: np.random.Generator, n_links: int) -> Network:
        side_m = self.side_m or 1000.0 * (n_links / self.links_per_km2) ** 0.5
        positions_m, loss_db = np.empty((2, n_links, 2)), np.empty((n_links, n_links))
        sizes = side_m, self.min_separation_m, self.min_link_m, self.max_link_m, self.shadowing_db
        n_placed = drawing(rng, _place, tuple(map(float, sizes)), positions_m, loss_db)
        if n_placed == 0:
            raise ValueError(
                f"no draw in {_MOST_DRAWS} kept {n_links} transmitters {self.min_separation_m:g} m apart; "
                "use fewer links, a larger side_m or a smaller min_separation_m"
            )
        if n_placed == 1:
            raise ValueError(
                f"no draw in {_MOST_DRAWS} gave each of {n_links} transmitters a receiver of its own; "
                "use fewer links, a larger side_m or less shadowing_db"
            )
        gain = 10.0 ** ((self.tx_power_dbm - self.noise_dbm - loss_db) / 10.0)
        radio = {"tx_power_dbm": float(self.tx_power_dbm), "bandwidth_hz": float(self.bandwidth_hz)}
        return unchecked_network(gain, positions_m, {}, **radio)


@kernel_part
def path_loss_db(distance_m: float) -> float:
    """The loss grows by 20 dB a decade up to 100 m, and by 40 dB beyond."""
    return 39.0 + 20.0 * math.log10(distance_m * max(1.0, distance_m / 100.0))


@kernel
def _place_transmitters(state: Keys, side_m: float, apart_m: float, tx_m: Floats) -> bool:
    n_links = len(tx_m)
    is_too_near = np.ones(n_links, np.bool_)
    for _ in range(_MOST_DRAWS):
        for link in range(n_links):
            if is_too_near[link] or n_links <= _MOST_LINKS_DRAWN_WHOLE:
                tx_m[link, 0], tx_m[link, 1] = next_uniform(state, 0.0, side_m), next_uniform(state, 0.0, side_m)
            is_too_near[link] = False
            for other in range(link):
                is_too_near[link] |= _distance_m(tx_m, other, tx_m, link) < apart_m
        if not is_too_near.any():
            return True
    return False


@kernel
def _place(state: Keys, sizes: Any, positions_m: Floats, loss_db: Floats) -> int:
    """Fill in the places and the losses [tx, rx], with the receivers in the order of the transmitters that serve them.

    Returns how many of the two kinds of device have found their places.
    """
    side_m, apart_m, nearest_m, farthest_m, shadowing_db = sizes
    tx_m = positions_m[0]
    if not _place_transmitters(state, side_m, apart_m, tx_m):
        return 0
    n_links, rx_m, losses_db = len(tx_m), np.empty_like(tx_m), np.empty_like(loss_db)
    serving, drawn = np.empty(n_links, np.int64), np.arange(n_links)
    rx: Any
    for _ in range(_MOST_DRAWS):
        for rx in drawn:
            rx_m[rx, 0] = math.sqrt(next_uniform(state, nearest_m**2, farthest_m**2))
        for rx in drawn:
            radius_m, angle = rx_m[rx, 0], next_uniform(state, 0.0, 2.0 * math.pi)
            rx_m[rx, 0] = min(side_m, max(0.0, tx_m[rx, 0] + radius_m * math.cos(angle)))
            rx_m[rx, 1] = min(side_m, max(0.0, tx_m[rx, 1] + radius_m * math.sin(angle)))
        shadows_db, serves = np.empty(n_links * len(drawn)), np.zeros(n_links + 1, np.bool_)
        fill_normals(state, shadowing_db, shadows_db)
        for place, rx in enumerate(drawn):
            best, is_clear = 0, True
            for tx in range(n_links):
                distance_m = _distance_m(tx_m, tx, rx_m, rx)
                losses_db[tx, rx] = path_loss_db(max(distance_m, nearest_m)) + shadows_db[tx * len(drawn) + place]
                best = tx if losses_db[tx, rx] < losses_db[best, rx] else best
                is_clear &= distance_m >= nearest_m * (1.0 - 1e-9)
            serving[rx] = best if is_clear else n_links
        for rx in range(n_links):
            serves[serving[rx]] = True
        if serves[:n_links].all():
            for rx in range(n_links):
                positions_m[1, serving[rx], 0], positions_m[1, serving[rx], 1] = rx_m[rx, 0], rx_m[rx, 1]
                for tx in range(n_links):
                    loss_db[tx, serving[rx]] = losses_db[tx, rx]
            return 2
        if n_links > _MOST_LINKS_DRAWN_WHOLE:
            drawn = (serving != np.arange(n_links)).nonzero()[0]
    return 1


@kernel_part
def _distance_m(tx_m: Floats, tx: int, rx_m: Floats, rx: int) -> float:
    return math.sqrt((tx_m[tx, 0] - rx_m[rx, 0]) ** 2 + (tx_m[tx, 1] - rx_m[rx, 1]) ** 2)
