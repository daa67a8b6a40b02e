"""Network utilities, and the scores made from them."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats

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
        """The utility of this name. Only `"alpha-fair"` takes an `alpha`."""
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
