"""Means over episodes and training seeds, figures made of them, and their 95% intervals."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tin_gym._support.types import Floats, Ints

_EPISODES = None  # The episodes' key in `Estimate.deviations`. The other keys are the labels of rows.
_LARGEST_LOG = 100.0


class Design(NamedTuple):
    """How the episodes of a run were drawn, which decides their weights in a mean and the width of its interval.

    Attributes:
        weights: [episodes], how much each counts. They add up to 1.
        draws: [episodes], the number of the independent draw that each belongs to, from 0.
        is_whole: Whether nothing in the task is random, so that a single episode gives the exact figure.
    """

    weights: Floats
    draws: Ints
    is_whole: bool = False

    @classmethod
    def independent(cls, n_episodes: int, is_whole: bool = False) -> Self:
        """Episodes that are each a draw of their own, and count the same."""
        return cls(np.full(n_episodes, 1.0 / n_episodes), np.arange(n_episodes), is_whole)

    @classmethod
    def repeating(cls, places: Sequence[int], networks: Sequence[Hashable]) -> Self:
        """Episodes that repeat given networks, where episode n ran on `networks[places[n]]`.

        Each place in the list counts the same however often it ran, and episodes on equal networks are one draw.
        """
        _, kinds, counts = np.unique(places, return_inverse=True, return_counts=True)
        numbers: dict[Hashable, int] = {}
        draws = [numbers.setdefault(networks[place], len(numbers)) for place in places]
        return cls(1.0 / (counts[kinds] * len(counts)), np.array(draws))


@dataclass(frozen=True)
class Estimate:
    """A figure with what its confidence interval needs. Estimates can be subtracted, multiplied and divided.

    That arithmetic keeps comparisons paired, since all policies share their episodes.

    Attributes:
        value: The figure.
        deviations: For each source of chance (the episodes, or one agent's training seeds), how far the figure from
            each of its draws lies from `value`, to first order.
    """

    value: float
    deviations: dict[Hashable, Floats]

    @classmethod
    def mean(cls, values: Floats, design: Design, label: str) -> Self:
        """The mean of [training seeds, episodes] values. `label` tells this row's training seeds from other rows'."""
        by_seed = (values * design.weights).sum(axis=1)  # Not BLAS, whose sums depend on the number of threads.
        value = float(by_seed.mean())
        by_draw = np.bincount(design.draws, design.weights * (values.mean(axis=0) - value)).astype(np.float64)
        deviations: dict[Hashable, Floats] = {label: by_seed - value} if len(by_seed) > 1 else {}
        if len(by_draw) > 1 or not design.is_whole:
            deviations[_EPISODES] = by_draw * len(by_draw)
        return cls(value, deviations)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self._combined(other, self.value - other.value, 1.0, -1.0)

    def __mul__(self, other: "Estimate") -> "Estimate":
        return self._combined(other, self.value * other.value, other.value, self.value)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        if other.value == 0.0:
            return UNDEFINED
        ratio = self.value / other.value
        return self._combined(other, ratio, 1.0 / other.value, -ratio / other.value)

    def interval(self) -> list[float] | None:
        """The 95% interval as [low, high], or None if some source of chance was drawn only once.

        Each source has its own Student margin, and the margins add in squares (Banerjee, 1961). Pooling their degrees
        of freedom would trust two seeds that agree by luck.
        """
        if not math.isfinite(self.value) or min(map(len, self.deviations.values()), default=0) < 2:
            return None
        below, above = np.hypot.reduce([_margins(one) for one in self.deviations.values()]).tolist()
        return [self.value - below, self.value + above] if math.isfinite(below + above) else None

    def _combined(self, other: "Estimate", value: float, own_slope: float, other_slope: float) -> "Estimate":
        """A function of two estimates, given its value and its derivative with respect to each."""
        deviations = {source: own_slope * one for source, one in self.deviations.items()}
        for source, one in other.deviations.items():
            deviations[source] = deviations.get(source, 0.0) + other_slope * one
        return Estimate(value, deviations)


UNDEFINED = Estimate(math.nan, {})


def in_logarithms(value: float, interval: list[float] | None) -> list[float] | None:
    """Turn an interval's relative margins into factors, so that it stays positive.

    This suits a ratio whose denominator varies by orders of magnitude.
    """
    if interval is None or value <= 0.0:
        return interval
    return [value * math.exp(min(end / value - 1.0, _LARGEST_LOG)) for end in interval]


def median_interval(values: Floats) -> list[float] | None:
    """The 95% interval of the median, from order statistics. It is None for fewer than six values."""
    from scipy.special import bdtr

    n_outside = int(np.searchsorted(bdtr(np.arange(len(values)), len(values), 0.5), 0.025, side="right"))
    return list(np.sort(values)[[n_outside - 1, -n_outside]].tolist()) if n_outside else None


def _margins(deviations: Floats) -> tuple[float, float]:
    """Student's margins below and above a mean. The first Cornish-Fisher term widens the side of a long tail."""
    from scipy.special import stdtrit

    n, scale = len(deviations), float(np.abs(deviations).max())
    if not 0.0 < scale < math.inf:
        return scale, scale
    scaled = deviations / scale
    t = stdtrit(n - 1, 0.975)
    spread = math.sqrt((scaled**2).sum() / (n - 1))
    skewness = n / ((n - 1) * (n - 2)) * ((scaled / spread) ** 3).sum() if n > 2 else 0.0
    lean = skewness * (2.0 * t**2 + 1.0) / (6.0 * math.sqrt(n))
    error = scale * spread / math.sqrt(n)
    return (t + max(0.0, -lean)) * error, (t + max(0.0, lean)) * error
