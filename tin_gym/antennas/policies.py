"""Reference policies that choose beams, or the users of a transmitter."""

import abc
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Complexes, Floats, Ints
from tin_gym.antennas.actions import CodebookAction, codebook
from tin_gym.antennas.beams import RULES, Transmission, add_outer, arrival, send, solve_regularised, squared
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, checked_rounds
from tin_gym.rates import heard_with, rate_model_of, rate_of


class _BeamPolicy(BuiltinPolicy):
    """On a network without antennas, it returns the powers alone."""

    power_control = one_band = chooses_beams = True

    def allocate(self, network: Network, weights: ArrayLike | None = None) -> Any:
        """The `Transmission` for one slot. The arguments are those of any reference policy."""
        if not isinstance(network, Network):
            raise ValueError(f"network is a {type(network).__name__}; make one with tin_gym.Network.from_channels")
        self._refuse_bands(network.n_bands)
        sending = self._allocate(network, self._checked(weights, network.n_links))
        return sending.power if network.channels is None else sending

    @abc.abstractmethod
    def _allocate(self, network: Network, weights: Floats) -> Any: ...


def _parts_of(network: Network) -> tuple[Complexes, Ints]:
    """The channels, with the direct ones divided by the SNR gap, and the transmitters."""
    channels = np.sqrt(network.gain)[:, :, None] + 0j if network.channels is None else network.channels.copy()
    links = np.arange(network.n_links)
    channels[links, links] /= math.sqrt(rate_model_of(network.rate_model, None).gap(network.snr_gap))
    return channels, links if network.transmitters is None else network.transmitters.copy()


class BeamSearch(_BeamPolicy):
    """From each link's best own beam at full power, it changes one link's beam and level at a time.

    Args:
        n_beams: The size of the codebook. By default it is that of the env's action, as is the next.
        n_levels: The number of evenly spaced powers, with silence.
        sweeps: The most passes over all links.
    """

    def __init__(self, *, n_beams: int = 4, n_levels: int = 5, sweeps: int = 6) -> None:
        self._action = CodebookAction(n_beams=n_beams, n_levels=n_levels)
        self.sweeps = checks.integer("sweeps", sweeps, 0, 10**6)

    @staticmethod
    def options_for(settings: Settings) -> dict[str, Any]:
        """The env's codebook, if it has one."""
        action = settings.env_action
        return {"n_beams": action.n_beams, "n_levels": action.n_levels} if isinstance(action, CodebookAction) else {}

    def _allocate(self, network: Network, weights: Floats) -> Any:
        (channels, transmitters), model = _parts_of(network), rate_model_of(network.rate_model, network.sinr_cap_db)
        beams, links = codebook(channels.shape[2], self._action.n_beams), np.arange(network.n_links)
        gain = np.ascontiguousarray(np.abs(channels @ beams.T).swapaxes(1, 2) ** 2)
        choices, power = gain[links, :, links].argmax(axis=1), np.ones(len(links))
        rules = model.code, model.top_rates(np.array([network.snr_gap]))[0], self._action.n_levels, self.sweeps
        _sweep(gain, transmitters, weights.copy(), rules, choices, power)
        return Transmission(power, beams[choices])


class BeamWmmse(_BeamPolicy):
    """WMMSE over any beams (Shi, Razaviyayn, Luo and He, 2011), with one limit on the power of each transmitter.

    It starts from each transmitter's conjugate channels, scaled together to full power, and assumes Shannon's rates.

    Args:
        rounds: The number of iterations.
        equal_start: Whether a transmitter's links start with equal powers instead. Among many users, that ends lower.
    """

    def __init__(self, *, rounds: int = 100, equal_start: bool = False) -> None:
        self.rounds, self.equal_start = checked_rounds(rounds), checks.flag("equal_start", equal_start)

    def _allocate(self, network: Network, weights: Floats) -> Any:
        channels, transmitters = _parts_of(network)
        order = transmitters.argsort(kind="stable")
        channels, groups = (
            np.ascontiguousarray(channels[order][:, order]),
            np.unique(transmitters[order], return_inverse=True)[1],
        )
        vectors = channels.diagonal().T.conj().copy()
        if self.equal_start:
            vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-150)
        vectors /= np.sqrt(np.maximum(np.bincount(groups, (np.abs(vectors) ** 2).sum(axis=1)), 1e-300))[groups, None]
        _iterate(channels, np.searchsorted(groups, np.arange(groups[-1] + 2)), weights[order], self.rounds, vectors)
        vectors = vectors[order.argsort()]
        return Transmission(np.minimum(1.0, (np.abs(vectors) ** 2).sum(axis=1)), vectors)


class GreedyUsers(BuiltinPolicy):
    """It switches on the link that raises the weighted sum rate most, until none does.

    The links of a transmitter get equal shares of its power.

    Args:
        beams: The rule of the beams that it plans with, `"slnr"` or `"matched"`. By default it is the env's.
    """

    one_band, max_links, plans_with_limits = True, 256, False

    def __init__(self, *, beams: str = "slnr") -> None:
        self.beams = checks.one_of("beams", beams, RULES)

    @staticmethod
    def options_for(settings: Settings) -> dict[str, Any]:
        """The env's rule."""
        return {"beams": settings.beams}

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        checks.integer("the number of links for greedy-users", network.n_links, 1, self.max_links)
        model, antennas = rate_model_of(network.rate_model, network.sinr_cap_db), network.antennas
        power, best = np.zeros(network.n_links), 0.0
        while len(tried := (power + np.eye(len(power)))[power == 0.0]):
            sent = send(
                network.band_gains[None], antennas, antennas, tried[:, None], self.beams, np.zeros(len(tried), int)
            )
            values = model.rates(sent.gain, sent.power, np.full(len(tried), network.snr_gap)) @ weights
            if values.max() <= best:
                break
            power, best = tried[values.argmax()], values.max()
        return power[None]


@kernel
def _sweep(gain: Floats, transmitters: Ints, weights: Floats, rules: Any, choices: Ints, power: Floats) -> None:
    """Improve the `choices` of beams and the powers in place. `gain` is [tx, beams, rx]."""
    (model, top_rate, n_levels, n_sweeps), (n_links, n_beams, _) = rules, gain.shape
    outside, inside, signals, totals, terms = np.empty((5, n_links))
    n_unchanged = 0
    for step in range(n_sweeps * n_links):
        own = step % n_links
        outside[:], inside[:] = 1.0, 0.0  # What comes from other transmitters, and from this one before sharing.
        for tx in range(n_links):
            totals[tx] = 0.0
            for other in range(n_links):
                totals[tx] += power[other] * (transmitters[other] == transmitters[tx] and other != own)
            is_home = transmitters[tx] == transmitters[own]
            heard, share = (inside, power[tx] * (tx != own)) if is_home else (outside, power[tx] / max(1.0, totals[tx]))
            signals[tx] = share * gain[tx, choices[tx], tx]
            for rx in range(n_links):
                heard[rx] = heard_with(model, heard[rx], share * gain[tx, choices[tx], rx] * (rx != tx))
        was, best = (choices[own], power[own]), -1.0
        for beam in range(n_beams):
            for level in range(n_levels - 1, -1, -1):
                share = level / (n_levels - 1)
                scale, signals[own] = 1.0 / max(1.0, totals[own] + share), share * gain[own, beam, own]
                for rx in range(n_links):
                    of_home = scale * heard_with(model, inside[rx], share * gain[own, beam, rx] * (rx != own))
                    signal = signals[rx] * (scale if transmitters[rx] == transmitters[own] else 1.0)
                    terms[rx] = weights[rx] * min(
                        top_rate, rate_of(model, signal / heard_with(model, outside[rx], of_home))
                    )
                if terms.sum() > best:
                    best, choices[own], power[own] = terms.sum(), beam, share
        n_unchanged = n_unchanged + 1 if was == (choices[own], power[own]) else 0
        if n_unchanged == n_links:
            return


@kernel
def _iterate(channels: Complexes, starts: Ints, weights: Floats, n_rounds: int, vectors: Complexes) -> None:
    """The links from one of the `starts` to the next share a transmitter. A vector's squared length is its power."""
    n_links, n_antennas = vectors.shape
    pulls, costs = np.empty(n_links, np.complex128), np.empty(n_links)
    matrices = np.empty((n_links, n_antennas, n_antennas), np.complex128)
    for _ in range(n_rounds):
        for rx in range(n_links):
            signal, heard = arrival(channels[rx, rx], vectors[rx]), 1.0
            for tx in range(n_links):
                heard += squared(arrival(channels[tx, rx], vectors[tx])) * (tx != rx)
            pulls[rx] = weights[rx] * signal / heard
            costs[rx] = weights[rx] * squared(signal) / (heard * (heard + squared(signal)))
        matrices[:] = 0.0
        for tx in range(n_links):
            for rx in range(n_links):
                add_outer(matrices[tx], channels[tx, rx], costs[rx])
        for group in range(len(starts) - 1):
            _update_transmitter(channels, pulls, matrices, starts[group], starts[group + 1], vectors)


@kernel
def _update_transmitter(
    channels: Complexes, pulls: Complexes, matrices: Complexes, first: int, end: int, vectors: Complexes
) -> None:
    """Find the least price on power that keeps the limit, by Newton's method on 1 / sqrt(power) (Moré and Sorensen)."""
    price, again = 1e-60, np.empty((1, vectors.shape[1]), np.complex128)
    for antenna in range(vectors.shape[1]):
        price += 1e-13 * matrices[first, antenna, antenna].real
    for _ in range(100):
        power = slope = 0.0
        for tx in range(first, end):
            for antenna in range(vectors.shape[1]):
                vectors[tx, antenna] = pulls[tx] * channels[tx, tx, antenna].conjugate()
            solve_regularised(matrices[tx], price, vectors[tx : tx + 1])
            for antenna in range(vectors.shape[1]):
                again[0, antenna] = vectors[tx, antenna]
            solve_regularised(matrices[tx], price, again)
            for antenna in range(vectors.shape[1]):
                power += squared(vectors[tx, antenna])
                slope += (vectors[tx, antenna].conjugate() * again[0, antenna]).real
        if power <= 1.0 + 1e-12:
            return
        price += power / slope * (math.sqrt(power) - 1.0)
