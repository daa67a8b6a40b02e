"""Network utilities, the scores made from them, and the virtual queues that maximise them."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats

__all__: list[str] = []

# Every utility is alpha-fair for some alpha.
_ALPHAS = {"proportional-fair": 1.0, "max-min": math.inf, "alpha-fair": 2.0, "sum": 0.0}
_TYPICAL_RATE = 3.0


@dataclass(frozen=True)
class Utility:
    """The sum of rate^(1 - alpha) / (1 - alpha); the sum of logarithms at 1, the minimum at infinity."""

    name: str
    alpha: float

    @classmethod
    def named(cls, name: str = "proportional-fair", alpha: float | None = None) -> "Utility":
        checks.one_of("utility", name, _ALPHAS)
        if alpha is None:
            return cls(name, _ALPHAS[name])
        if name != "alpha-fair":
            raise ValueError(f"fairness_alpha={alpha!r} has no effect on {name!r}; pass utility='alpha-fair'")
        return cls(name, checks.number("fairness_alpha", alpha, 0.1, 10.0))

    def default_v(self, n_links: int) -> float:
        """A V that brings max-weight scheduling close to the optimum within 500 slots."""
        if self.alpha == math.inf:
            return 30.0 * n_links
        if self.alpha == 0.0:
            return 500.0
        return float(30.0 * _TYPICAL_RATE ** (self.alpha - 1.0))

    def typical_weight(self, v: float, n_links: int) -> float:
        """The size of a weight at a rate of 1 bit/s/Hz, or where the weights settle."""
        if self.alpha == math.inf:
            return v / n_links
        return v if self.alpha == 0.0 else float(v / _TYPICAL_RATE ** (self.alpha - 1.0))

    def score(self, throughput: Floats) -> float:
        """The utility in bit/s/Hz: the sum, the minimum, or the equal rate that has the same utility."""
        if self.alpha == 0.0:
            return float(throughput.sum())
        least = float(throughput.min())
        if self.alpha == math.inf or (least == 0.0 and self.alpha >= 1.0):
            return least
        if self.alpha == 1.0:
            return float(np.exp(np.log(throughput).mean()))
        unit = least if self.alpha > 1.0 else 1.0  # Keeps a nearly starved link from overflowing.
        return unit * float(np.mean((throughput / unit) ** (1.0 - self.alpha)) ** (1.0 / (1.0 - self.alpha)))


@kernel
def advance_virtual_queues(
    weights: Floats, rates: Floats, max_arrival: Floats, v: float, alpha: float, per_link: bool, out: Floats
) -> None:
    """One slot of Yi and Caire's iterative scheduling theorem.

    Fills `out[0]` with the arrivals, `out[1]` with the next weights and `out[2]` with each link's
    share of drift plus penalty, `(V U(a) - (|w'|^2 - |w|^2) / 2) / (links V)`. Unless `per_link`,
    only the sum of the shares is meaningful, which saves all logarithms but one.
    """
    n_envs, n_links = weights.shape
    scale = 1.0 / (n_links * v)
    for env in range(n_envs):
        most = max_arrival[env]
        if alpha == 1.0:
            for link in range(n_links):
                out[0, env, link] = min(most, v / weights[env, link])
            product = 1.0
            for link in range(n_links):
                product *= out[0, env, link]
                out[2, env, link] = 0.0
                if per_link or link == n_links - 1 or not 1e-100 < product < 1e100:
                    out[2, env, link], product = math.log(product), 1.0
        elif alpha == math.inf:
            arrival = most if weights[env].sum() < v else 0.0
            for link in range(n_links):
                out[0, env, link], out[2, env, link] = arrival, arrival / n_links
        elif alpha == 0.0:
            for link in range(n_links):
                out[0, env, link] = out[2, env, link] = most if weights[env, link] < v else 0.0
        else:
            for link in range(n_links):
                arrival = min(most, (v / weights[env, link]) ** (1.0 / alpha))
                out[0, env, link], out[2, env, link] = arrival, arrival ** (1.0 - alpha) / (1.0 - alpha)
        for link in range(n_links):
            before = weights[env, link]
            after = max(0.0, before - rates[env, link] + out[0, env, link])
            out[1, env, link] = after
            out[2, env, link] = (v * out[2, env, link] - 0.5 * (after - before) * (after + before)) * scale
