"""The built-in families of random networks, drawn in batches by kernels."""

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support import checks, limits
from tin_gym._support.streams import normal, uniform
from tin_gym._support.types import Complexes, Floats, Ints, Keys
from tin_gym.channels.model import ChannelModel
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.radio import Budget, Radio, budget_of, fill_path_gains
from tin_gym.network import Network


class Backdrop(NamedTuple):
    """What a picture draws behind the links, in metres."""

    lines: list[Floats]  # Each [points, (x, y)].
    masts: Floats  # [base stations, (x, y)], where they are no link's end.


@dataclass(frozen=True, kw_only=True)
class Scenario(abc.ABC):
    """A family of random networks. Its fields are its parameters, which envs take as kwargs.

    Args:
        n_links: The number of links, where none is asked for.
    """

    n_links: int = 16

    usual_bands: ClassVar[int] = 1  #: The number of bands, where none is asked for.
    shares_sites: ClassVar[bool] = False  #: Whether transmitters in one place are one antenna, with one fading.
    draws_conflict_graphs: ClassVar[bool] = False  #: Whether its networks are like those of `Network.from_conflicts`.
    has_own_channel: ClassVar[bool] = False  #: Whether `channel` moves the gains, in place of the env's kwargs.
    bytes_per_path: ClassVar[int] = 0  #: The further memory that it, or its channel, needs for each gain of a batch.
    drawing_bytes_per_path: ClassVar[int] = 0  #: The same for the one network that it is drawing.
    _fills_bands: ClassVar[bool] = False  # Otherwise `_fill` writes one band, which stands for all.

    def __post_init__(self) -> None:
        checks.integer("n_links", self.n_links, 1, limits.MAX_LINKS)

    def draw(self, keys: Keys, n_links: int, given: Sequence[Network | None] = (), n_bands: int = 1) -> NetworkBatch:
        """The network that follows from each 64-bit key, unless `given` has one in its place."""
        batch, rows = NetworkBatch.empty(len(keys), n_links, n_bands), np.arange(len(keys))
        if any(given):
            rows = rows[[network is None for network in given]]
            keys = keys[rows]
            for row, network in enumerate(given):
                if network is not None:
                    batch.put(row, network)
        if len(rows) and (n_bands == 1 or self._fills_bands):
            self._fill(keys, rows, batch)
        elif len(rows):
            one_band = batch._replace(gain=np.empty((len(batch.gain), n_links, n_links)))
            self._fill(keys, rows, one_band)
            batch.gain[rows] = one_band.gain[rows, None]
        return batch

    def check_size(self, n_links: int) -> None:  # noqa: B027
        """Raise a ValueError if the scenario cannot have so many links."""

    def channel(self, n_links: int, n_bands: int, slot_s: float, period_slots: int | None) -> ChannelModel:
        """The scenario's own channel for one batch of envs, where `has_own_channel` says that there is one.

        `slot_s` is the length of a slot in seconds, and `period_slots` is how often the task starts afresh.
        """
        raise NotImplementedError(f"{type(self).__name__} says that it has its own channel, so it must define channel")

    def rays(self, keys: Keys, positions_m: Floats) -> Complexes:
        """[envs, K, K, rays], the factor by which each ray turns from one antenna to the next.

        Without any rays, as by default, the antennas fade independently.
        """
        return np.empty((len(keys), positions_m.shape[2], positions_m.shape[2], 0), np.complex128)

    def backdrop(self) -> Backdrop | None:
        """What a picture draws behind the links, if anything."""
        return None

    def summary(self) -> str:
        """One line for `tin-gym list`."""
        return ""

    @abc.abstractmethod
    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        """Write the network of `keys[n]` into row `rows[n]` of the batch."""


@dataclass(frozen=True, kw_only=True)
class SquareScenario(Radio, Scenario):
    """Links dropped uniformly in a square. It also has all the parameters of `Radio`.

    Args:
        side_m: The side of the square in metres. If None, it follows from `links_per_km2`.
        links_per_km2: The density of links.
        min_link_m: The least distance from a transmitter to its receiver, in metres.
        max_link_m: The largest such distance. Distances are uniform between the two.
        shadowing_db: The standard deviation of log-normal shadowing, which is independent on every path.
    """

    side_m: float | None = None
    links_per_km2: float = 200.0
    min_link_m: float = 10.0
    max_link_m: float = 60.0
    shadowing_db: float = 0.0

    def __post_init__(self) -> None:
        Radio.__post_init__(self)
        Scenario.__post_init__(self)
        if self.side_m is not None:
            checks.number("side_m", self.side_m, high=1e9, above=0.0)
        checks.number("links_per_km2", self.links_per_km2, 1e-6)
        checks.number("min_link_m", self.min_link_m, 0.0)
        checks.number("max_link_m", self.max_link_m, self.min_link_m)
        checks.number("shadowing_db", self.shadowing_db, 0.0, 40.0)

    def side_for(self, n_links: int) -> float:
        """The side of the square in metres."""
        return float(self.side_m or 1000.0 * math.sqrt(n_links / self.links_per_km2))

    def summary(self) -> str:
        area = f"{self.side_m:g} m square" if self.side_m else f"{self.links_per_km2:g} links per km2"
        return f"{area}, links {self.min_link_m:g}-{self.max_link_m:g} m, {self.tx_power_dbm:g} dBm"

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        side_m = self.side_for(batch.gain.shape[1])
        # Otherwise a transmitter near the centre has little or no room for its receiver.
        if self.min_link_m > side_m / 2:
            raise ValueError(
                f"min_link_m={self.min_link_m:g} does not fit a square of side {side_m:.4g} m; "
                "keep it under half the side, or enlarge the square (side_m, links_per_km2)"
            )
        longest_m = min(self.max_link_m, side_m * math.sqrt(2.0))
        self._drop(keys, rows, (side_m, float(self.min_link_m), float(longest_m)), batch.positions_m)
        _fill_gains(rows, batch.positions_m, budget_of(self), batch.gain)
        if self.shadowing_db > 0.0:
            _add_shadowing(keys, rows, float(self.shadowing_db), batch.gain)
        batch.scalars[rows] = self.snr_gap_db, self.tx_power_dbm, self.bandwidth_hz, np.nan

    def _drop(self, keys: Keys, rows: Ints, lengths_m: tuple[float, float, float], positions_m: Floats) -> None:
        """`lengths_m` are those of the square's side, the shortest link and the longest."""
        _drop_links(keys, rows, lengths_m, positions_m)


@dataclass(frozen=True, kw_only=True)
class AlphaScenario(Scenario):
    """The networks of the GDoF model: each gain is `P ** alpha`, with a uniform strength level alpha.

    Args:
        snr_db: P in dB.
        min_direct_alpha: The least level of a link's own path.
        max_direct_alpha: The largest such level.
        min_cross_alpha: The least level of a path between two links.
        max_cross_alpha: The largest such level.
    """

    n_links: int = 10
    snr_db: float = 30.0
    min_direct_alpha: float = 1.0
    max_direct_alpha: float = 2.0
    min_cross_alpha: float = 0.0
    max_cross_alpha: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        most = 10 * math.log10(limits.MAX_GAIN) / checks.number("snr_db", self.snr_db, above=0.0)
        for kind in ("direct_alpha", "cross_alpha"):
            least = checks.number(f"min_{kind}", getattr(self, f"min_{kind}"), 0.0)
            checks.number(f"max_{kind}", getattr(self, f"max_{kind}"), least, most)

    def summary(self) -> str:
        return f"uniform strength levels at {self.snr_db:g} dB"

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        ranges = [[self.min_cross_alpha, self.max_cross_alpha], [self.min_direct_alpha, self.max_direct_alpha]]
        _fill_log_uniform(keys, rows, np.array(ranges) * (self.snr_db * math.log(10.0) / 10.0), batch.gain)
        batch.positions_m[rows] = np.nan
        batch.scalars[rows] = 0.0, 30.0, 1.0, self.snr_db


@dataclass(frozen=True, kw_only=True)
class RayleighScenario(Scenario):
    """Networks without geometry: every path's amplitude is a standard complex Gaussian.

    Args:
        snr_db: The transmit power over the noise, which is the mean of every gain.
    """

    n_links: int = 10
    snr_db: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("snr_db", self.snr_db, -300.0, 300.0)

    def summary(self) -> str:
        return "amplitudes from CN(0, 1)"

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        _fill_exponential(keys, rows, 10.0 ** (self.snr_db / 10.0), batch.gain)
        batch.positions_m[rows] = np.nan
        batch.scalars[rows] = 0.0, 30.0, 1.0, np.nan


_SHADOWING_START = 1 << 40  # Past any position that the layout can use, so shadowing leaves it unchanged.


@kernel
def _drop_links(keys: Keys, rows: Ints, lengths_m: tuple[float, float, float], positions_m: Floats) -> None:
    for place in range(len(rows)):
        key, row, position = keys[place], rows[place], 0
        for link in range(positions_m.shape[2]):
            tx = lengths_m[0] * uniform(key, position), lengths_m[0] * uniform(key, position + 1)
            position = place_link(key, position + 2, tx, lengths_m, positions_m[row], link)


@kernel_part
def place_link(
    key: np.uint64, position: int, tx: tuple[float, float], lengths_m: tuple[float, ...], positions_m: Floats, link: int
) -> int:
    """Write a transmitter's position, draw its receiver inside the square, and return the stream's next position."""
    side_m, shortest_m, longest_m = lengths_m
    rx_x = rx_y = -1.0
    while not (0.0 <= rx_x <= side_m and 0.0 <= rx_y <= side_m):
        length_m = shortest_m + (longest_m - shortest_m) * uniform(key, position)
        angle = 2.0 * math.pi * uniform(key, position + 1)
        position += 2
        rx_x, rx_y = tx[0] + length_m * math.cos(angle), tx[1] + length_m * math.sin(angle)
    positions_m[0, link, 0], positions_m[0, link, 1] = tx
    positions_m[1, link, 0], positions_m[1, link, 1] = rx_x, rx_y
    return position


@kernel
def _fill_gains(rows: Ints, positions_m: Floats, budget: Budget, gain: Floats) -> None:
    for place in range(len(rows)):
        row = rows[place]
        fill_path_gains(positions_m[row, 0], positions_m[row, 1], budget, gain[row])


@kernel
def _add_shadowing(keys: Keys, rows: Ints, shadowing_db: float, gain: Floats) -> None:
    n_links, spread = gain.shape[1], shadowing_db * math.log(10.0) / 10.0
    for n, row in enumerate(rows):
        for tx in range(n_links):
            for rx in range(n_links):
                gain[row, tx, rx] *= math.exp(spread * normal(keys[n], _SHADOWING_START + 2 * (tx * n_links + rx)))


@kernel
def _fill_log_uniform(keys: Keys, rows: Ints, log_ranges: Floats, gain: Floats) -> None:
    n_links = gain.shape[1]
    for n, row in enumerate(rows):
        for tx in range(n_links):
            for rx in range(n_links):
                low, high = log_ranges[int(tx == rx), 0], log_ranges[int(tx == rx), 1]
                gain[row, tx, rx] = math.exp(low + (high - low) * uniform(keys[n], tx * n_links + rx))


@kernel
def _fill_exponential(keys: Keys, rows: Ints, mean: float, gain: Floats) -> None:
    for n, row in enumerate(rows):
        paths = gain[row].reshape(-1)
        for path in range(len(paths)):
            paths[path] = -mean * math.log(uniform(keys[n], path))
