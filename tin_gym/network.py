"""One interference network and its rates when interference is treated as noise."""

import math
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks, limits
from tin_gym._support.types import Floats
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
        )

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

    def rates(self, power: ArrayLike, rate_model: str | None = None) -> Floats:
        """Return each link's rate [K] in bit/s/Hz at the given powers, summed over its bands.

        Args:
            power: Each link's share of full power, from 0 to 1. The shape is [K], or [bands, K] with several bands,
                where a link's shares add up to at most 1.
            rate_model: `"shannon"` gives log2(1 + SINR / gap), `"gdof"` the GDoF times log2(P), and `"nr"` the
                efficiency of the best 5G NR modulation and coding scheme. By default it is the network's own, so that
                the network of an env gives that env's rates.
        """
        shares = checks.real_array("power", power)
        is_banded = self.gain.ndim == 3 or shares.shape == (1, self.n_links)
        shape = (self.n_bands, self.n_links) if is_banded else (self.n_links,)
        checks.link_powers("power", shares, shape, is_banded)
        model = rate_model_of(checks.one_of("rate_model", rate_model or self.rate_model, RATE_MODELS), self.sinr_cap_db)
        return model.rates(self.band_gains[None], shares.reshape(1, -1, self.n_links), np.array([self.snr_gap]))[0]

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
        return f"Network(n_links={self.n_links}{bands}, snr_gap_db={self.snr_gap_db:g})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled and deep-copied arrays come back writable.
        vars(self).update({k: _frozen_copy(v) if isinstance(v, np.ndarray) else v for k, v in state.items()})


def unchecked_network(gain: Floats, positions_m: Any, **others: Any) -> Network:
    """A network of values that are known to be valid, in a tenth of the time. `positions_m` is (tx, rx) or None."""
    network, (tx_m, rx_m) = object.__new__(Network), (None, None) if positions_m is None else _frozen_copy(positions_m)
    vars(network).update(gain=_frozen_copy(gain), tx_positions_m=tx_m, rx_positions_m=rx_m, **others)
    return network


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


def _frozen_copy(array: Floats) -> Floats:
    return np.ndarray(array.shape, np.float64, array.astype(np.float64, casting="safe", copy=False).tobytes())


def _positions(argument: str, value: ArrayLike | None, n_links: int) -> Floats | None:
    if value is None:
        return None
    array = checks.real_array(argument, value)
    if array.shape != (n_links, 2):
        raise ValueError(f"{argument} has shape {array.shape}; give x and y a link, shape ({n_links}, 2)")
    return _frozen_copy(checks.in_range(argument, array, low=-math.inf))
