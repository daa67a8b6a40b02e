"""One interference network and its rates when interference is treated as noise."""

import math
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks, limits
from tin_gym._support.types import Complexes, Floats, Ints
from tin_gym.antennas.beams import RULES, Antennas, Transmission, checked_beams, matched_gains, send
from tin_gym.rates import RATE_MODELS, rate_model_of

__all__ = ["Network"]


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """K links that share one band or several. Immutable: each argument is an attribute, and arrays are read-only.

    Args:
        gain: `gain[i, j]` is the power at receiver j from transmitter i at full power, over the noise, linear.
            With several bands it is [bands, K, K], and powers, solo rates and levels have that first axis too.
        snr_gap_db: The gap to capacity, which divides every SINR.
        tx_positions_m: The transmitters' (K, 2) coordinates, where known.
        rx_positions_m: The receivers' coordinates, likewise.
        tx_power_dbm: The full transmit power, which is used only to report bits per joule.
        bandwidth_hz: The bandwidth, which is used only for the same.
        snr_db: The P of the GDoF model in dB. By default the largest direct gain, and at least 10 dB.
        rate_model: The model of `rates`, which searches maximise. An env sets it on the networks that it
            hands out. It is no part of the channel, so it is neither compared nor saved.
        sinr_cap_db: An SINR above this carries no more than one at it. None means that there is no cap.
        transmitters: For each link, the number of its transmitter. Links with one transmitter share its full power.
        channels: The complex channels, which `from_channels` sets together with their gains under matched beams.
    """

    gain: Floats
    snr_gap_db: float = 0.0
    _: KW_ONLY
    tx_positions_m: Floats | None = None
    rx_positions_m: Floats | None = None
    tx_power_dbm: float = 30.0
    bandwidth_hz: float = 1.0
    snr_db: float | None = None
    rate_model: str = field(default="shannon", compare=False)
    sinr_cap_db: float | None = None
    transmitters: Ints | None = None
    channels: Complexes | None = None

    if TYPE_CHECKING:  # Callers may pass any array-like; the fields hold arrays.

        def __init__(
            self,
            gain: ArrayLike,
            snr_gap_db: float = 0.0,
            *,
            tx_positions_m: ArrayLike | None = None,
            rx_positions_m: ArrayLike | None = None,
            tx_power_dbm: float = 30.0,
            bandwidth_hz: float = 1.0,
            snr_db: float | None = None,
            rate_model: str = "shannon",
            sinr_cap_db: float | None = None,
            transmitters: ArrayLike | None = None,
            channels: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        gain = _matrices("gain", self.gain, limits.MAX_GAIN)
        n_links = checks.integer("n_links", gain.shape[-1], 1, limits.MAX_LINKS)
        if (self.tx_positions_m is None) != (self.rx_positions_m is None):
            raise ValueError("give both tx_positions_m and rx_positions_m, or neither")
        vars(self).update(
            gain=_frozen_copy(gain),
            snr_gap_db=checks.number("snr_gap_db", self.snr_gap_db, 0.0, 100.0),
            tx_positions_m=_positions("tx_positions_m", self.tx_positions_m, n_links),
            rx_positions_m=_positions("rx_positions_m", self.rx_positions_m, n_links),
            tx_power_dbm=checks.number("tx_power_dbm", self.tx_power_dbm, -300.0, 300.0),
            bandwidth_hz=checks.number("bandwidth_hz", self.bandwidth_hz, above=0.0),
            snr_db=None if self.snr_db is None else checks.number("snr_db", self.snr_db, above=0.0),
            rate_model=checks.one_of("rate_model", self.rate_model, RATE_MODELS),
            sinr_cap_db=checked_cap(self.sinr_cap_db),
            transmitters=_transmitters(self.transmitters, n_links),
            channels=None if self.channels is None else _channels(self.channels),
        )
        if gain.ndim > 2 and self.antennas:
            raise ValueError("antennas and shared transmitters take one band")
        if self.channels is not None:
            matched = matched_gains(self.channels[None])[0, 0]
            if matched.shape != gain.shape or not np.allclose(matched, gain, 1e-6, 1e-12 * matched.max()):
                raise ValueError("gain is not that of the channels under matched beams; use Network.from_channels")

    @classmethod
    def from_channels(cls, channels: ArrayLike, transmitters: ArrayLike | None = None, **others: Any) -> "Network":
        """Make a network whose transmitters have antennas. Its `gain` is that under matched beams.

        Args:
            channels: Complex [K, K, antennas]. `channels[i, j]` leads from link i's transmitter to link j's receiver,
                and is scaled so that the noise is 1 at full power. A beam v arrives as `channels[i, j] @ v`.
            transmitters: As in the constructor, as are the `others`.
        """
        checked = _channels(channels)
        return cls(matched_gains(checked[None])[0, 0], transmitters=transmitters, channels=checked, **others)

    @classmethod
    def from_conflicts(cls, conflicts: ArrayLike, rates: ArrayLike = 1.0) -> "Network":
        """Make a network in which two links either drown each other out, or do not interfere at all.

        Args:
            conflicts: A symmetric [K, K] matrix, dense or sparse, with 1 for two links that conflict and else 0.
            rates: Each link's rate in bit/s/Hz when it sends without conflict, or one number for all.
        """
        edges = checks.square_matrix("conflicts", conflicts.toarray() if hasattr(conflicts, "toarray") else conflicts)
        for i, j in np.argwhere((edges != edges.T) | ((edges != 0.0) & (edges != 1.0))):
            raise ValueError(f"conflicts[{i}, {j}] is {edges[i, j]:g}; give a symmetric matrix of 0 and 1")
        own = np.full(len(edges), rates) if np.ndim(rates) == 0 else rates
        return cls(conflict_gains(edges, checks.link_vector("rates", own, len(edges), 0.0, 100.0)))

    @classmethod
    def from_alpha(cls, alpha: ArrayLike, snr_db: float = 30.0) -> "Network":
        """Make a network from the strength levels of the GDoF model, with `gain = P ** alpha`.

        Args:
            alpha: The levels [K, K] or [bands, K, K], from transmitter i to receiver j.
            snr_db: The nominal SNR, P, in dB.
        """
        snr_db = checks.number("snr_db", snr_db, above=0.0)
        levels = _matrices("alpha", alpha, 10 * math.log10(limits.MAX_GAIN) / snr_db)
        return cls(10.0 ** (levels * snr_db / 10.0), snr_db=snr_db)

    @property
    def n_links(self) -> int:
        """K, the number of links."""
        return int(self.gain.shape[-1])

    @property
    def n_bands(self) -> int:
        """The number of bands."""
        return 1 if self.gain.ndim == 2 else len(self.gain)

    @property
    def band_gains(self) -> Floats:
        """The gains as [bands, K, K], also with one band."""
        return self.gain[None] if self.gain.ndim == 2 else self.gain

    @property
    def antennas(self) -> Antennas:
        """The `channels` and `transmitters` that it has, each as a batch of one."""
        parts = {"channels": self.channels, "transmitters": self.transmitters}
        return {name: part[None].copy() for name, part in parts.items() if part is not None}

    @property
    def is_conflict_graph(self) -> bool:
        """Whether every path is either absent or overwhelming, as from `from_conflicts`."""
        if self.gain.max() <= 1e9 * (strongest := self.direct_gains.max()):
            return False
        return bool(((self.gain == 0.0) | (self.gain > 1e3 * strongest) | np.eye(self.n_links, dtype=np.bool_)).all())

    def with_gain(self, gain: Floats) -> "Network":
        """Return the network with other gains. Each path's channel keeps its direction.

        Args:
            gain: In the shape of the present ones.
        """
        if self.channels is None:
            return replace(self, gain=gain)
        factors = np.divide(gain, self.gain, out=np.ones(self.gain.shape), where=self.gain > 0.0)
        channels = self.channels * np.sqrt(factors)[:, :, None]
        return replace(self, gain=matched_gains(channels[None])[0, 0], channels=channels)

    @property
    def direct_gains(self) -> Floats:
        """Each link's linear SNR at full power, as [K] or [bands, K]."""
        return self.gain.diagonal(0, -2, -1)

    def band(self, number: int) -> "Network":
        """Return the network of one band alone.

        Args:
            number: The band, counted from 0.
        """
        return replace(self, gain=self.band_gains[checks.integer("band", number, 0, self.n_bands - 1)])

    @property
    def snr_gap(self) -> float:
        """The SNR gap, linear."""
        return float(10.0 ** (self.snr_gap_db / 10.0))

    @property
    def nominal_snr(self) -> float:
        """The P of the GDoF model, linear, so that `power = P ** r`."""
        if self.snr_db is None:
            return max(10.0, float(self.direct_gains.max()))
        return float(10.0 ** (self.snr_db / 10.0))

    @property
    def alpha(self) -> Floats:
        """The strength levels of the GDoF model, `log(max(1, gain)) / log(P)`, in the shape of `gain`."""
        return np.log(np.maximum(1.0, self.gain)) / math.log(self.nominal_snr)

    @property
    def solo_rates(self) -> Floats:
        """Each link's Shannon rate at full power with no interference, in bit/s/Hz, as [K] or [bands, K]."""
        return rate_model_of("shannon", self.sinr_cap_db).rates_at(self.direct_gains, self.snr_gap)

    def rates(self, power: ArrayLike, rate_model: str | None = None, *, beams: Any = None) -> Floats:
        """Return each link's rate [K] in bit/s/Hz at the given powers, summed over its bands.

        Args:
            power: Each link's share of full power, from 0 to 1. The shape is [K], or [bands, K] with several bands,
                where a link's shares add up to at most 1.
            rate_model: `"shannon"` gives log2(1 + SINR / gap), `"gdof"` the GDoF times log2(P), and `"nr"` the
                efficiency of the best 5G NR modulation and coding scheme. By default it is the network's own, so that
                the network of an env gives that env's rates.
            beams: Where there are antennas: complex [K, antennas] of any length, `"matched"` (the default) or `"slnr"`.
                A `Transmission` in place of `power` brings its own.
        """
        power, beams = power if isinstance(power, Transmission) and beams is None else (power, beams)
        shares = checks.real_array("power", power)
        is_banded = self.gain.ndim == 3 or shares.shape == (1, self.n_links)
        shape = (self.n_bands, self.n_links) if is_banded else (self.n_links,)
        checks.link_powers("power", shares, shape, is_banded)
        model = rate_model_of(checks.one_of("rate_model", rate_model or self.rate_model, RATE_MODELS), self.sinr_cap_db)
        gain, shares = self.band_gains[None], shares.reshape(1, -1, self.n_links)
        if beams is not None or self.channels is not None or self.transmitters is not None:
            antennas = self.antennas
            gain, shares, _ = send(gain, antennas, antennas, shares, self._beams(beams, shares), np.zeros(1, int))
        return model.rates(gain, shares, np.array([self.snr_gap]))[0]

    def _beams(self, beams: Any, power: Floats) -> Any:
        n_antennas = None if self.channels is None else self.channels.shape[2]
        if beams is None or (isinstance(beams, str) and n_antennas):
            return checks.one_of("beams", beams or "matched", RULES)
        return checked_beams(beams, power[0, 0], n_antennas)[None]

    def scored_rates(self, power: ArrayLike) -> Floats:
        """Return the `rates` [K] under the network's own `rate_model`, which are those that its env pays.

        Args:
            power: Each link's share of full power, from 0 to 1. The shape is [K], or [bands, K] with several bands,
                where a link's shares add up to at most 1.
        """
        return self.rates(power, self.rate_model)

    @property
    def scored_solo_rates(self) -> Floats:
        """The `solo_rates` under the network's own `rate_model`."""
        return rate_model_of(self.rate_model, self.sinr_cap_db).rates_at(self.direct_gains, self.snr_gap)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        return all(np.array_equal(getattr(self, f.name), getattr(other, f.name)) for f in fields(self) if f.compare)

    def __hash__(self) -> int:
        return hash((self.direct_gains.sum(), self.n_links, self.snr_gap_db))

    def __repr__(self) -> str:
        bands = f", n_bands={self.n_bands}" if self.n_bands > 1 else ""
        bands += "" if self.channels is None else f", n_antennas={self.channels.shape[2]}"
        return f"Network(n_links={self.n_links}{bands}, snr_gap_db={self.snr_gap_db:g})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled and deep-copied arrays come back writable.
        vars(self).update({k: _frozen_copy(v) if isinstance(v, np.ndarray) else v for k, v in state.items()})


_DEFAULTS = {field.name: field.default for field in fields(Network)}


def unchecked_network(gain: Floats, positions_m: Any, antennas: Antennas, **others: Any) -> Network:
    """A network of values that are known to be valid, in a tenth of the time. `positions_m` is (tx, rx) or None."""
    network, (tx_m, rx_m) = object.__new__(Network), (None, None) if positions_m is None else _frozen_copy(positions_m)
    vars(network).update(_DEFAULTS, gain=_frozen_copy(gain), tx_positions_m=tx_m, rx_positions_m=rx_m, **others)
    vars(network).update((name, _frozen_copy(part)) for name, part in antennas.items())
    return network


def conflict_gains(edges: np.ndarray, rates: Floats) -> Floats:
    """The gains of conflict graphs [..., K, K] whose links have these rates, [..., K]."""
    snrs, is_direct = np.expm1(math.log(2.0) * rates), np.eye(edges.shape[-1], dtype=np.bool_)
    overwhelming = 1e15 * np.maximum(1.0, snrs.max(axis=-1))
    return np.where(is_direct, snrs[..., None], edges * overwhelming[..., None, None])


def checked_cap(sinr_cap_db: float | None) -> float | None:
    """Return a valid cap on the SINR in dB, or None for no cap."""
    return None if sinr_cap_db is None else checks.number("sinr_cap_db", sinr_cap_db, -100.0, 300.0)


def _matrices(argument: str, value: ArrayLike, high: float) -> Floats:
    """Return a checked array [K, K], or [bands, K, K] if there are two bands or more."""
    array = checks.real_array(argument, value)
    if array.ndim != 3:
        return checks.square_matrix(argument, array, high=high)
    if array.shape[1] != array.shape[2] or array.size == 0:
        raise ValueError(f"{argument} has shape {array.shape}; give a square K x K matrix, or bands x K x K")
    checks.integer("n_bands", len(array), 1, limits.MAX_BANDS)
    return checks.in_range(argument, array[0] if len(array) == 1 else array, high=high)


def _frozen_copy(array: np.ndarray) -> Any:
    return np.ndarray(array.shape, array.dtype, array.tobytes())


def _channels(value: ArrayLike) -> Complexes:
    array = checks.complex_array("channels", value)
    if array.ndim != 3 or array.shape[0] != array.shape[1] or not array.size:
        raise ValueError(f"channels has shape {array.shape}; give K x K x antennas")
    checks.integer("n_antennas", array.shape[2], 1, limits.MAX_ANTENNAS)
    return cast(Complexes, _frozen_copy(array))


def _transmitters(value: ArrayLike | None, n_links: int) -> Ints | None:
    if value is None:
        return None
    numbers = checks.link_vector("transmitters", value, n_links, 0.0, 2.0**53)
    if (numbers % 1.0).any():
        raise ValueError("transmitters must be whole numbers")
    return cast(Ints, _frozen_copy(numbers.astype(np.int64)))


def _positions(argument: str, value: ArrayLike | None, n_links: int) -> Floats | None:
    if value is None:
        return None
    array = checks.real_array(argument, value)
    if array.shape != (n_links, 2):
        raise ValueError(f"{argument} has shape {array.shape}; give x and y a link, shape ({n_links}, 2)")
    return _frozen_copy(checks.in_range(argument, array, low=-math.inf))
