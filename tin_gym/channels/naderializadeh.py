"""The networks on which NaderiAlizadeh, Eisen and Ribeiro (2022) study minimum rates."""

from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.channels.sampling import SamplingScenario
from tin_gym.network import Network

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
        tx_m = self._transmitters(rng, n_links, side_m)
        rx_m, loss_db = self._receivers(rng, tx_m, side_m)
        gain = 10.0 ** ((self.tx_power_dbm - self.noise_dbm - loss_db) / 10.0)
        return Network(
            gain,
            tx_positions_m=tx_m,
            rx_positions_m=rx_m,
            tx_power_dbm=self.tx_power_dbm,
            bandwidth_hz=self.bandwidth_hz,
        )

    def _transmitters(self, rng: np.random.Generator, n_links: int, side_m: float) -> Floats:
        tx_m, drawn = np.empty((n_links, 2)), np.arange(n_links)
        for _ in range(_MOST_DRAWS):
            tx_m[drawn] = rng.uniform(0.0, side_m, (len(drawn), 2))
            is_too_near = np.triu(_distances_m(tx_m, tx_m) < self.min_separation_m, 1).any(axis=0)
            if not is_too_near.any():
                return tx_m
            drawn = drawn if n_links <= _MOST_LINKS_DRAWN_WHOLE else np.flatnonzero(is_too_near)
        raise ValueError(
            f"no draw in {_MOST_DRAWS} kept {n_links} transmitters {self.min_separation_m:g} m apart; "
            "use fewer links, a larger side_m or a smaller min_separation_m"
        )

    def _receivers(self, rng: np.random.Generator, tx_m: Floats, side_m: float) -> tuple[Floats, Floats]:
        """The receivers' places and the losses [tx, rx], in the order of the transmitters that serve them."""
        links = drawn = np.arange(len(tx_m))
        rx_m, loss_db, serving = np.empty(tx_m.shape), np.empty((len(links), len(links))), links.copy()
        for _ in range(_MOST_DRAWS):
            radii_m = rng.uniform(self.min_link_m**2, self.max_link_m**2, len(drawn)) ** 0.5
            angles = rng.uniform(0.0, 2.0 * np.pi, len(drawn))
            rx_m[drawn] = np.clip(tx_m[drawn] + (radii_m * [np.cos(angles), np.sin(angles)]).T, 0.0, side_m)
            distances_m = _distances_m(tx_m, rx_m[drawn])
            shadows_db = rng.normal(0.0, self.shadowing_db, distances_m.shape)
            loss_db[:, drawn] = path_loss_db(np.maximum(distances_m, self.min_link_m)) + shadows_db
            is_clear = distances_m.min(axis=0) >= self.min_link_m * (1.0 - 1e-9)
            serving[drawn] = np.where(is_clear, loss_db[:, drawn].argmin(axis=0), -1)
            order = serving.argsort()
            if (serving[order] == links).all():
                return rx_m[order], loss_db[:, order]
            drawn = drawn if len(links) <= _MOST_LINKS_DRAWN_WHOLE else np.flatnonzero(serving != links)
        raise ValueError(
            f"no draw in {_MOST_DRAWS} gave each of {len(links)} transmitters a receiver of its own; "
            "use fewer links, a larger side_m or less shadowing_db"
        )


def path_loss_db(distances_m: Floats) -> Floats:
    """The loss grows by 20 dB a decade up to 100 m, and by 40 dB beyond."""
    return 39.0 + 20.0 * np.log10(distances_m * np.maximum(1.0, distances_m / 100.0))


def _distances_m(tx_m: Floats, rx_m: Floats) -> Floats:
    return np.hypot(*(tx_m[:, None] - rx_m).transpose(2, 0, 1))
