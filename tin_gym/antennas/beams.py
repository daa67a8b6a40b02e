"""The one step that antennas add: powers are shared out, and beams turn the channels into ordinary gains.

Channels are complex, [envs, K, K, antennas]. With a beam v[i] of length 1, `gain[i, j] = |h[i, j] . v[i]|^2`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support import checks
from tin_gym._support.types import Complexes, Floats, Ints

RULES = "matched", "slnr"
Antennas = dict[str, np.ndarray]  # A batch's `channels` and `transmitters`, as in a `Network`. Either may be absent.


class Transmission(NamedTuple):
    """What a policy that chooses beams returns in place of the powers."""

    power: Floats  #: [K], each link's share of full power.
    beams: Complexes  #: [K, antennas], of any length.


class Sent(NamedTuple):
    """What the rate model gets for a batch of cases."""

    gain: Floats  # [cases, bands, K, K]. A silent link keeps its row under the matched beam.
    power: Floats  # [cases, bands, K], after sharing.
    beams: Any  # [cases, K, antennas] of length 1, or None without antennas.


def send(gain: Floats, true: Antennas, known: Antennas, power: Floats, beams: Any, envs: Ints) -> Sent:
    """Send at these powers in each of `envs`. `beams` has a row for each env, or names a rule on the known channels."""
    if "transmitters" in true:
        power = _shared(power, true["transmitters"], envs)
    if "channels" not in true:
        return Sent(gain[envs], power, None)
    aims = aimed(known, power, beams, envs)
    return Sent(gains_under(gain, true["channels"], power, aims, envs), power, aims)


def gains_under(matched: Floats, channels: Complexes, power: Floats, beams: Complexes, envs: Ints) -> Floats:
    """Each case's gains, from those of its env under matched beams."""
    _fill_gains(channels, beams, power, envs, gain := matched[envs])
    return gain


def aimed(known: Antennas, power: Floats, beams: Any, envs: Ints) -> Complexes:
    """Beams of length 1, [cases, K, antennas], for powers that have been shared."""
    channels, links = known["channels"], np.arange(power.shape[2])
    aims = channels[envs[:, None], links, links].conj() if isinstance(beams, str) else beams[envs]
    if isinstance(beams, str) and beams == "slnr" and "transmitters" in known:
        _avoid_leakage(channels, known["transmitters"], power, envs, aims)
    _normalise(aims.reshape(-1, aims.shape[2]))
    return aims


def matched_gains(channels: Complexes) -> Floats:
    """[envs, 1, K, K], the gains if each beam points along its own link's channel."""
    n_envs, n_links = channels.shape[:2]
    envs, power, gain = np.arange(n_envs), np.ones((n_envs, 1, n_links)), np.empty((n_envs, 1, n_links, n_links))
    _fill_gains(channels, aimed({"channels": channels}, power, "matched", envs), power, envs, gain)
    return gain


def checked_beams(beams: ArrayLike, power: Floats, n_antennas: int | None) -> Complexes:
    """A copy of a user's beams, which must have a row for each of the powers."""
    if n_antennas is None:
        raise checks.NoEffectError.of("beams", "on a network without antennas; return the powers alone")
    array = checks.complex_array("beams", beams)
    if array.shape != (*power.shape, n_antennas):
        raise ValueError(f"beams has shape {array.shape}; give a row for each link, {(*power.shape, n_antennas)}")
    for *_, link in np.argwhere((power > 0.0) & ~array.any(axis=-1)):
        raise ValueError(f"link {link} sends, and its beam is all zero; give it a direction")
    return array


@kernel
def solve_regularised(matrix: Complexes, ridge: float, vectors: Complexes) -> None:
    """Replace each row b of `vectors` by the x of `(matrix + ridge I) x = b`. The matrix is Hermitian, by Cholesky."""
    size, lower = len(matrix), np.empty_like(matrix)
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for term in range(column):
                rest -= lower[row, term] * lower[column, term].conjugate()
            lower[row, column] = (
                rest / lower[column, column].real if column < row else math.sqrt(max(0.0, rest.real) + ridge)
            )
    for x in vectors:
        for row in range(size):
            for term in range(row):
                x[row] -= lower[row, term] * x[term]
            x[row] /= lower[row, row].real
        for row in range(size - 1, -1, -1):
            for term in range(row + 1, size):
                x[row] -= lower[term, row].conjugate() * x[term]
            x[row] /= lower[row, row].real


@kernel_part
def add_outer(matrix: Complexes, channel: Complexes, factor: float) -> None:
    """Add `factor * conj(h) h^T`."""
    for row in range(len(channel)):
        for column in range(len(channel)):
            matrix[row, column] += factor * channel[row].conjugate() * channel[column]


@kernel_part
def arrival(channel: Complexes, beam: Complexes) -> complex:
    """The amplitude at which a beam arrives over a channel."""
    total = 0j
    for antenna in range(len(beam)):
        total += channel[antenna] * beam[antenna]
    return total


@kernel_part
def squared(amplitude: complex) -> float:
    """An amplitude's power."""
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@kernel
def _shared(power: Floats, transmitters: Ints, envs: Ints) -> Floats:
    scaled = np.empty_like(power)
    for case, env in enumerate(envs):
        for link in range(power.shape[2]):
            total = 0.0
            for other in range(power.shape[2] if power[case, 0, link] > 0.0 else 0):
                total += power[case, 0, other] * (transmitters[env, other] == transmitters[env, link])
            scaled[case, 0, link] = power[case, 0, link] / max(1.0, total)
    return scaled


@kernel
def _avoid_leakage(channels: Complexes, transmitters: Ints, power: Floats, envs: Ints, aims: Complexes) -> None:
    """Turn matched beams into those of least leakage. A link's own term would change only their length."""
    leakage = np.empty((aims.shape[2], aims.shape[2]), np.complex128)
    for case, env in enumerate(envs):
        for link in range(power.shape[2]):
            if power[case, 0, link] > 0.0:
                leakage[:] = 0.0
                for other in range(power.shape[2]):
                    if other != link and transmitters[env, other] == transmitters[env, link] and power[case, 0, other]:
                        add_outer(leakage, channels[env, link, other], power[case, 0, other])
                solve_regularised(leakage, 1.0, aims[case, link : link + 1])


@kernel
def _normalise(beams: Complexes) -> None:
    """A beam without a direction takes the first antenna."""
    for beam in beams:
        largest = total = 0.0
        for entry in beam:
            largest = max(largest, abs(entry.real), abs(entry.imag))
        if largest == 0.0:
            beam[0] = largest = 1.0
        for antenna, entry in enumerate(beam):  # Divided first, as tiny entries have no square and no reciprocal.
            beam[antenna] = complex(entry.real / largest, entry.imag / largest)
            total += squared(beam[antenna])
        for antenna in range(len(beam)):
            beam[antenna] *= 1.0 / math.sqrt(total)


@kernel
def _fill_gains(channels: Complexes, beams: Complexes, power: Floats, envs: Ints, gain: Floats) -> None:
    for case, env in enumerate(envs):
        for tx in range(power.shape[2]):
            if power[case, 0, tx] > 0.0:
                _fill_row(channels[env, tx], beams[case, tx], gain[case, 0, tx])


@kernel_part
def _fill_row(channels: Complexes, beam: Complexes, gains: Floats) -> None:
    for rx in range(len(gains)):
        gains[rx] = squared(arrival(channels[rx], beam))
