"""Power control by the geometric program (GP) that approximates the weighted sum rate at high SINR."""

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.gdof.model import checked_alpha, checked_weights, cross_levels

DEFAULT_ROUNDS = 2000
_LEAST_LOG_POWER = -600.0


def gp_powers(gain: Floats, weights: Floats) -> Floats:
    """Return the powers [K] that maximise `weights . log(SINR)`, which is concave in log power."""
    from scipy import optimize

    cross, shares = cross_levels(gain), weights / weights.mean()

    def loss(log_power: Floats) -> tuple[float, Floats]:
        power = np.exp(log_power)
        heard = 1.0 + power @ cross
        return float(shares @ (np.log(heard) - log_power)), power * (cross @ (shares / heard)) - shares

    solved = optimize.minimize(
        loss,
        np.zeros(len(gain)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(_LEAST_LOG_POWER, 0.0),
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    return np.exp(solved.x)


def decentralised_gp(
    alpha: ArrayLike, weights: ArrayLike | None = None, *, rounds: int = DEFAULT_ROUNDS, penalty: float = 1.0
) -> Floats:
    """Return power exponents [K] that approach the value of `max_weighted_sum`, from local knowledge and messages.

    Each receiver keeps a copy of each level that it hears, and prices tie the copies to the transmitters' powers. The
    paper's local problems are linear, hence unbounded, so each gets the term `penalty / 2` times the squared mismatch.
    The paper's price update with step `penalty` is then ADMM, which converges.

    Args:
        alpha: The strength levels [K, K], from transmitter i to receiver j.
        weights: Each link's weight [K], at least 0. By default all are 1.
        rounds: The number of exchanges of messages.
        penalty: The step of the price update, and the weight of the squared mismatch.
    """
    levels = checked_alpha(alpha)
    importance = checked_weights(weights, len(levels))
    shares = importance / importance.mean() if importance.any() else importance + 1.0
    pressures = shares / checks.number("penalty", penalty, 1e-6, 1e6)
    return _exchange(levels, pressures, checks.integer("rounds", rounds, 1, 10**7))


@kernel
def _exchange(levels: Floats, pressures: Floats, rounds: int) -> Floats:
    """Run the rounds of `decentralised_gp`. A link's pressure is its weight over the penalty."""
    n_links = len(levels)
    r, prices = np.zeros(n_links), np.zeros((n_links, n_links))  # [rx, tx], over the penalty.
    copies, heard = np.empty((n_links, n_links)), np.empty(n_links)
    for _ in range(rounds):
        for rx in range(n_links):
            for tx in range(n_links):
                heard[tx] = levels[tx, rx] + r[tx] - prices[rx, tx]
            _receiver_step(heard, rx, pressures[rx], copies[rx])
        for tx in range(n_links):  # A transmitter reads its own row of levels and one message from each receiver.
            wished = 0.0
            for rx in range(n_links):
                wished += copies[rx, tx] + prices[rx, tx] - levels[tx, rx]
            r[tx] = min(0.0, wished / n_links)
            for rx in range(n_links):
                prices[rx, tx] += copies[rx, tx] - levels[tx, rx] - r[tx]
    return r


@kernel
def _receiver_step(heard: Floats, own: int, pressure: float, wished: Floats) -> None:
    """Solve one receiver's local problem, and write its new copies of the levels into `wished`.

    It raises its own signal and caps the interference, as far as its pressure outweighs the mismatch and at least until
    its GDoF is 0.
    """
    cap, signal = _water_level(heard, own, pressure, 0.0), heard[own] + pressure
    if signal < cap:
        cap = signal = _water_level(heard, own, -heard[own], 1.0)
    for tx in range(len(heard)):
        wished[tx] = min(heard[tx], cap)
    wished[own] = signal


@kernel
def _water_level(heard: Floats, own: int, offset: float, slope: float) -> float:
    """Return the least `t >= 0` at which the other links' summed excess over t is at most `offset + slope * t`."""
    level = 0.0
    for _ in range(len(heard) + 1):  # Newton from below passes at least one corner a step.
        total, count = -offset, slope
        for tx in range(len(heard)):
            if tx != own and heard[tx] > level:
                total, count = total + heard[tx], count + 1.0
        if count == 0.0 or total / count <= level:
            break
        level = total / count
    return level
