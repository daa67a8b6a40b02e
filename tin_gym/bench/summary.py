"""From episode records to a table's rows, with bootstrap intervals."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.bench.records import Row
from tin_gym.scoring.tally import Record

_N_RESAMPLES = 2000
_QUANTILES = np.linspace(0.0, 1.0, 51)


def summarise(records: Mapping[str, Sequence[Sequence[Record]]], bounds: Floats | None, baseline: str) -> list[Row]:
    """A row for each label, whose records are [training seeds][episodes].

    Every resample picks the same episodes for all policies, which pairs the comparisons, and picks each
    agent's training seeds anew.
    """
    tables = {label: as_table(seeds) for label, seeds in records.items()}
    best = np.max([table["score"].mean(axis=0) for table in tables.values()], axis=0) if bounds is None else bounds
    for table in tables.values():
        table["share"] = _shares(table["score"], best)
    resampled = {label: _resampled_means(table, label) for label, table in tables.items()}
    their_mean, their_draws = tables[baseline]["score"].mean(), resampled[baseline]["score"]

    rows = []
    for label, table in tables.items():
        draws, n_episodes = resampled[label], table["score"].shape[1]
        means = {name: values.mean() for name, values in table.items()}
        means["decision_s"] = np.median(table["decision_s"])  # The first decisions include loading code.
        with np.errstate(divide="ignore", invalid="ignore"):
            for values, theirs in ((means, their_mean), (draws, their_draws)):
                values["bits_per_joule"] = values["bits_per_s"] / values["power_w"]
                values["baseline_ratio"] = values["score"] / theirs
                values["baseline_difference"] = values["score"] - theirs
        intervals = {name: _interval(values, n_episodes) for name, values in draws.items()}
        intervals["decision_s"] = _median_interval(table["decision_s"].ravel())
        played = [record for seed in records[label] for record in seed]
        rows.append(
            {
                "policy": label,
                **{name: float(value) if math.isfinite(value) else None for name, value in means.items()},
                "intervals": intervals,
                "episode_scores": table["score"].tolist(),
                "rate_quantiles": _rounded(np.quantile([record["throughput"] for record in played], _QUANTILES)),
                "weight_curve": _rounded(np.mean([record["weights"] for record in played], axis=0)),
            }
        )
    return rows


def ratio_interval(above: Sequence[Floats], below: Sequence[Floats]) -> list[float] | None:
    """The paired 95% interval of a product of means over a product of means; each is [1, episodes]."""
    draws = list(_resampled_means({str(n): values for n, values in enumerate([*above, *below])}, "").values())
    return _interval(np.prod(draws[: len(above)], axis=0) / np.prod(draws[len(above) :], axis=0), above[0].shape[1])


def as_table(seeds: Sequence[Sequence[Record]]) -> dict[str, Floats]:
    """Each measure as [training seeds, episodes]."""
    names = seeds[0][0]["measures"]
    return {name: np.array([[record["measures"][name] for record in seed] for seed in seeds]) for name in names}


def _shares(scores: Floats, best: Floats) -> Floats:
    # A negative score is a cost, so the ratio turns over.
    top, bottom = np.where(scores < 0.0, best, scores), np.where(scores < 0.0, scores, best)
    return np.divide(top, bottom, out=np.ones_like(scores), where=bottom != 0.0)


def _resampled_means(table: Mapping[str, Floats], label: str) -> dict[str, Floats]:
    stacked = np.array(list(table.values()))
    _, n_seeds, n_episodes = stacked.shape
    episode_rng, seed_rng = np.random.default_rng(0), np.random.default_rng([1, *label.encode()])
    draws = np.empty((_N_RESAMPLES, len(table)))
    for draw in draws:
        episodes = np.bincount(episode_rng.integers(n_episodes, size=n_episodes), minlength=n_episodes) / n_episodes
        # einsum, not BLAS, whose sums depend on the number of threads.
        by_seed = np.einsum("mse,e->ms", stacked, episodes)
        draw[:] = by_seed[:, seed_rng.integers(n_seeds, size=n_seeds)].mean(axis=1) if n_seeds > 1 else by_seed[:, 0]
    return dict(zip(table, draws.T, strict=True))


def _interval(draws: Floats, n_episodes: int) -> list[float] | None:
    """Hesterberg's expanded percentile interval: plain percentiles are too narrow for few episodes."""
    from scipy.special import ndtr, stdtrit

    if n_episodes < 2 or not np.isfinite(draws).all():
        return None
    tail = ndtr(math.sqrt(n_episodes / (n_episodes - 1)) * stdtrit(n_episodes - 1, 0.025))
    return list(np.quantile(draws, [tail, 1.0 - tail]).tolist())


def _median_interval(values: Floats) -> list[float] | None:
    """From order statistics: the count below the median is binomial."""
    reach = min(0.5, 0.98 / math.sqrt(len(values)))
    return list(np.quantile(values, [0.5 - reach, 0.5 + reach]).tolist()) if len(values) > 1 else None


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
