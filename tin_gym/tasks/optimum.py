"""The certified best score over all time-sharing of on/off schedules, by column generation."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.batches import without_lone_band
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.search.search import best_schedule, most_searched_links
from tin_gym.tasks.utility import Utility

MAX_CERTIFIED_LINKS = 24  # On one band.
_MAX_BANDED_BITS = 26
_MAX_ROUNDS = 2000


@dataclass(frozen=True)
class Optimum:
    """The best way to share time among on/off schedules, with a proof of how close to the best it is."""

    score: float  #: The score of these time shares, in bit/s/Hz.
    upper_bound: float  #: No mix of on/off schedules scores more.
    throughput: Floats  #: [links], each link's mean rate under these time shares, in bit/s/Hz.
    schedules: Floats  #: [schedules, links], or [schedules, bands, links]. A link sends where its entry is 1.
    time_shares: Floats  #: [schedules], the share of the slots that each schedule gets.

    @property
    def gap(self) -> float:
        """How far the score may be under the optimum, as a share of the upper bound."""
        return 1.0 - self.score / self.upper_bound if self.upper_bound > 0.0 else 0.0


def most_certified_links(n_bands: int) -> int:
    """The size of the largest network that `certified_optimum` takes."""
    return MAX_CERTIFIED_LINKS if n_bands == 1 else most_searched_links(n_bands, _MAX_BANDED_BITS)


def certified_optimum(
    network: Network,
    utility: str = "proportional-fair",
    *,
    fairness_alpha: float | None = None,
    tolerance: float = 1e-4,
) -> Optimum:
    """The best score that on/off scheduling can reach in a Fair task on a static network, with a proof.

    The method is column generation. Each round finds the best mix of the schedules so far, and takes the utility's
    slopes there as weights. Exhaustive search then finds the schedule with the largest weighted sum rate. No mix of
    schedules has a larger one, which bounds the score, and that schedule joins the next round.

    Args:
        network: Up to 24 links on one band, and fewer on several. Rates follow its `rate_model`. With several bands, a
            schedule puts each link on at most one.
        utility: `"proportional-fair"`, `"max-min"`, `"alpha-fair"` or `"sum"`.
        fairness_alpha: The exponent of the `"alpha-fair"` utility. The default is 2.
        tolerance: How far the score may lie below the bound, as a share of the bound.
    """
    chosen = Utility.named(utility, fairness_alpha)
    checks.integer("n_links", network.n_links, 1, most_certified_links(network.n_bands))
    checks.number("tolerance", tolerance, 1e-6, 1.0)
    by_band = np.atleast_2d(network.scored_solo_rates)  # The first schedules hold each link alone, on its best band.
    is_best, alone = np.arange(network.n_bands)[:, None] == by_band.argmax(axis=0), by_band.max(axis=0)
    schedules = without_lone_band(np.eye(network.n_links)[:, None] * is_best)
    rates = np.diag(alone)
    shares = np.full(network.n_links, 1.0 / network.n_links)
    if not rates.any() or (chosen.alpha >= 1.0 and not alone.all()):
        return Optimum(0.0, 0.0, shares @ rates, schedules, shares)

    bound = math.inf
    for _ in range(_MAX_ROUNDS):
        shares, prices = _best_mix(rates, chosen, tolerance / 4.0)
        schedule = best_schedule(network, prices)
        column = network.scored_rates(schedule)
        bound = min(bound, float(prices @ column) * _score_per_weighted_rate(prices, chosen, alone > 0.0))
        score = chosen.score(shares @ rates)
        if score >= (1.0 - tolerance) * bound:
            used = shares > 0.0
            return Optimum(score, max(bound, score), shares @ rates, schedules[used], shares[used])
        schedules, rates = np.vstack([schedules, schedule[None]]), np.vstack([rates, column])
    raise RuntimeError(f"column generation left a gap of {1 - score / bound:.2%}; raise tolerance={tolerance:g}")


def _score_per_weighted_rate(prices: Floats, utility: Utility, alive: np.ndarray) -> float:
    """The largest score of any throughput x with prices . x = 1."""
    if utility.alpha == 0.0:
        return float(1.0 / prices.min())
    ideal = np.zeros(len(prices))
    ideal[alive] = (prices[alive] / prices[alive].min()) ** (-1.0 / utility.alpha) if utility.alpha < math.inf else 1
    return utility.score(ideal) / float(prices @ ideal)


def _best_mix(rates: Floats, utility: Utility, tolerance: float) -> tuple[Floats, Floats]:
    """The best time shares of the given schedules, and each link's price there."""
    n_schedules, n_links = rates.shape
    if utility.alpha == 0.0:
        return np.eye(n_schedules)[rates.sum(axis=1).argmax()], np.ones(n_links)
    if utility.alpha == math.inf:
        return _max_min_mix(rates)
    alive = rates.any(axis=0)
    shares = _smooth_mix(np.ascontiguousarray(rates[:, alive]), utility.alpha, tolerance)
    throughput, prices = (shares @ rates)[alive], np.zeros(n_links)
    prices[alive] = (throughput / throughput.min()) ** -utility.alpha
    return shares, prices


def _max_min_mix(rates: Floats) -> tuple[Floats, Floats]:
    from scipy.optimize import linprog

    # The least total time in which every link carries as much as the weakest does alone.
    unit = rates.max(axis=0).min()
    solved = linprog(np.ones(len(rates)), A_ub=-rates.T / unit, b_ub=-np.ones(rates.shape[1]))
    shares = np.maximum(solved.x, 0.0)
    return shares / shares.sum(), np.maximum(-solved.ineqlin.marginals, 0.0)


def _smooth_mix(rates: Floats, alpha: float, tolerance: float) -> Floats:
    """Maximise the logarithm of the score by Newton steps on a logarithmic barrier."""
    n_schedules = len(rates)
    shares, barrier = np.full(n_schedules, 1.0 / n_schedules), 1.0 / n_schedules
    for _ in range(500):
        throughput = shares @ rates
        logs = (1.0 - alpha) * np.log(throughput)
        importance = np.exp(logs - logs.max())
        importance /= importance.sum()
        relative = rates / throughput
        gradient = relative @ importance  # Its mean under the shares is 1, so its excess is the gap.
        if gradient.max() <= 1.0 + tolerance:
            break
        # In variables scaled by the shares, where the barrier's curvature is the identity.
        scaled, slope = relative * shares[:, None], gradient * shares
        curvature = alpha * (scaled * importance) @ scaled.T + (1.0 - alpha) * np.outer(slope, slope)
        curvature += np.outer(shares, shares) + barrier * np.eye(n_schedules)
        ascent, tilt = np.linalg.solve(curvature, np.column_stack([slope + barrier, shares])).T
        step = ascent - tilt * (shares @ ascent) / (shares @ tilt)
        largest = np.abs(step).max()
        shares = shares * (1.0 + step / max(1.0, largest / 0.8))
        shares /= shares.sum()
        if largest < 0.5:
            barrier = max(barrier / 4.0, tolerance / (4.0 * n_schedules))
    return shares
