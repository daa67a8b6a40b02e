"""From episode records to a table's rows."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.bench.records import Row
from tin_gym.bench.statistics.intervals import UNDEFINED, Design, Estimate, in_logarithms, median_interval
from tin_gym.scoring.tally import Record
from tin_gym.tasks.defaults import BenchDefaults

_QUANTILES = np.linspace(0.0, 1.0, 51)
_RANGES = dict.fromkeys(("sum_rate", "p5_rate", "power", "power_w", "bits_per_s"), (0.0, math.inf))
_RANGES["jain"] = 0.0, 1.0


def summarise(
    records: Mapping[str, Sequence[Sequence[Record]]],
    bounds: Floats | None,
    baseline: str,
    design: Design | None = None,
    score_is_cost: bool = False,
) -> list[Row]:
    """A row of means and intervals for each policy.

    Args:
        records: Each policy's records by its label, as [training seeds][episodes].
        bounds: [episodes], the scores that shares are of. With None, they are the best of these policies.
        baseline: The label that the others are paired with.
        design: How the episodes were drawn. By default they are independent.
        score_is_cost: Whether the score is minus a cost, so that 0 is the best possible.
    """
    tables = {label: as_table(seeds) for label, seeds in records.items()}
    best = best_of([table["score"] for table in tables.values()]) if bounds is None else bounds
    design = design or Design.independent(len(best))
    theirs = Estimate.mean(tables[baseline]["score"], design, baseline)

    rows = []
    for label, table in tables.items():
        mean = functools.partial(Estimate.mean, design=design, label=label)
        figures = {name: mean(values) for name, values in table.items()}
        shares = shares_of(table["score"], best, score_is_cost)
        figures["share"] = mean(np.nan_to_num(shares)) / mean(1.0 - np.isnan(shares))
        figures["bits_per_joule"] = figures["bits_per_s"] / figures["power_w"]
        figures["baseline_ratio"] = _ratio(figures["score"], theirs)
        figures["baseline_difference"] = figures["score"] - theirs
        intervals = {name: one.interval() for name, one in figures.items()}
        intervals["bits_per_joule"] = in_logarithms(figures["bits_per_joule"].value, intervals["bits_per_joule"])
        intervals["decision_s"] = median_interval(table["decision_s"].ravel())
        played = [record for seed in records[label] for record in seed]
        counts = np.tile(design.weights, len(records[label]))
        rows.append(
            {
                "policy": label,
                **{name: one.value if math.isfinite(one.value) else None for name, one in figures.items()},
                "decision_s": float(np.median(table["decision_s"])),  # The first decisions include loading code.
                "intervals": intervals,
                "episode_scores": table["score"].tolist(),
                "weight_curve": _rounded(np.average([record["weights"] for record in played], 0, counts)),
                "starved_episodes": sum(one["measures"]["score"] == 0.0 and 0.0 in one["throughput"] for one in played),
                **_by_link(np.array([record["throughput"] for record in played]), counts),
            }
        )
    return rows


def best_of(scores: Sequence[Any]) -> Floats:
    """Each episode's best score, from each policy's scores as [training seeds][episodes]."""
    return np.max([np.mean(of_policy, axis=0) for of_policy in scores], axis=0)


def paired_figures(scores: Floats, baseline_scores: Floats) -> Row:
    """A row's score and its comparisons with the baseline, from [training seeds, episodes] scores of both."""
    design = Design.independent(scores.shape[1])
    ours, theirs = Estimate.mean(scores, design, "ours"), Estimate.mean(baseline_scores, design, "theirs")
    figures = {"score": ours, "baseline_ratio": _ratio(ours, theirs), "baseline_difference": ours - theirs}
    values = {name: one.value if math.isfinite(one.value) else None for name, one in figures.items()}
    return {**values, "intervals": {name: one.interval() for name, one in figures.items()}}


def clip_intervals(row: Row, defaults: BenchDefaults, can_pass_one: bool = True) -> None:
    """Cut a row's intervals to the values that each figure can take, which loses no coverage.

    `defaults` are those of its task, and `can_pass_one` says whether its share may lie above 1.
    """
    ranges = {**_RANGES, "score": (-math.inf, 0.0 if defaults.score_is_cost else math.inf), **defaults.ranges}
    least_ratio = -math.inf if ranges["score"][0] < 0.0 < ranges["score"][1] else 0.0
    ranges |= {"share": (least_ratio, math.inf if can_pass_one else 1.0), "baseline_ratio": (least_ratio, math.inf)}
    for name, (least, most) in ranges.items():
        if (interval := row["intervals"].get(name)) and least <= row[name] <= most:
            row["intervals"][name] = [max(least, interval[0]), min(most, interval[1])]


def ratio_interval(above: Sequence[Floats], below: Sequence[Floats]) -> list[float] | None:
    """The paired 95% interval of a product of means over a product of means. Each factor is [1, episodes]."""
    mean = functools.partial(Estimate.mean, design=Design.independent(above[0].shape[1]), label="")
    top, bottom = (functools.reduce(operator.mul, map(mean, factors)) for factors in (above, below))
    ratio = top / bottom
    return in_logarithms(ratio.value, ratio.interval())


def as_table(seeds: Sequence[Sequence[Record]]) -> dict[str, Floats]:
    """From records as [training seeds][episodes] to an array of that shape for each measure."""
    names = seeds[0][0]["measures"]
    return {name: np.array([[record["measures"][name] for record in seed] for seed in seeds]) for name in names}


def shares_of(scores: Floats, best: Floats, score_is_cost: bool) -> Floats:
    """Each score over its episode's best, or NaN where the best is 0.

    Scores below 0 are costs. There the share is the best over the score, so that more is still better.
    """
    shares = np.full(scores.shape, np.nan)
    np.divide(scores, best, out=shares, where=best > 0.0)
    np.divide(np.abs(best), -scores, out=shares, where=(best <= 0.0) & (scores < 0.0))
    shares[(scores == 0.0) & (best == 0.0) & score_is_cost] = 1.0
    return shares


def _ratio(ours: Estimate, theirs: Estimate) -> Estimate:
    """The ratio of two scores, such that above 1 is better. Between costs, that is theirs over ours."""
    if theirs.value > 0.0:
        return ours / theirs
    return theirs / ours if ours.value < 0.0 else UNDEFINED


def _by_link(throughput: Floats, counts: Floats) -> Row:
    """A row's figures about single links, from [episodes, links] throughputs and the episodes' weights."""
    if counts.min() == counts.max():
        quantiles = np.quantile(throughput, _QUANTILES)
    else:
        weights = counts[:, None].repeat(throughput.shape[1], axis=1)
        quantiles = np.quantile(throughput, _QUANTILES, method="inverted_cdf", weights=weights)
    unserved = throughput == 0.0
    return {
        "rate_quantiles": _rounded(quantiles),
        "never_served": float(np.average(unserved.mean(axis=1), weights=counts)),
        "silent": bool(unserved.all()),
    }


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
