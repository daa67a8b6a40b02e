"""The challenge's statistics, after Agarwal, Schwarzer, Castro, Courville and Bellemare (2021)."""

from collections.abc import Sequence

import numpy as np

from tin_gym._support.types import Floats

_RESAMPLES = 10_000


def share_of(scores: Sequence[float], rules: Sequence[float], is_of_delays: bool) -> float:
    """A player's mean score over the rule's. Delays are compared episode by episode, or the longest would decide."""
    if is_of_delays:
        return float(np.mean([1.0 if own == rule else rule / own for own, rule in zip(scores, rules, strict=True)]))
    return float(np.mean(scores) / np.mean(rules))


def normalised(share: float, randoms_share: float) -> float:
    """A share on the scale on which random play has 0 and the rule has 1."""
    return (share - randoms_share) / (1.0 - randoms_share)


def interquartile_mean(scores: Floats) -> Floats:
    """The mean of the middle half of [..., tasks, seeds] scores."""
    rising = np.sort(scores.reshape(*scores.shape[:-2], -1))
    n_cut = rising.shape[-1] // 4
    return np.asarray(rising[..., n_cut : rising.shape[-1] - n_cut].mean(axis=-1))


def resampled(scores: Floats) -> Floats:
    """[resamples, tasks, seeds]: a stratified bootstrap, which draws each task's seeds again."""
    picks = np.random.default_rng(0).integers(scores.shape[1], size=(_RESAMPLES, *scores.shape))
    return np.take_along_axis(scores[None], picks, axis=2)


def interval(scores: Floats) -> tuple[float, float] | None:
    """The 95% percentile interval of the interquartile mean. One seed gives none."""
    if scores.shape[1] < 2:
        return None
    low, high = band(interquartile_mean(resampled(scores)))
    return float(low), float(high)


def band(resamples: Floats) -> Floats:
    """[2, ...], the ends of the middle 95% of [resamples, ...] figures."""
    return np.percentile(resamples, [2.5, 97.5], axis=0)


def profile(scores: Floats, thresholds: Floats) -> Floats:
    """[..., thresholds], the share of the [..., tasks, seeds] runs that score above each."""
    return np.stack([(scores > threshold).mean(axis=(-2, -1)) for threshold in thresholds], axis=-1)
