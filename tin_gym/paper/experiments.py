"""The experiments of Yi and Caire's paper, at its stated settings."""

import itertools
from typing import Any

import numpy as np

from tin_gym._support.files import PathLike
from tin_gym.bench.records import Row
from tin_gym.bench.results import versions
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import plan_for
from tin_gym.bench.running.run import Progress, Run, check_workers
from tin_gym.bench.statistics.summary import ratio_interval

FORMAT, VERSION = "tin-gym-paper", 1
SCHEDULERS = ("all-on", "flashlinq", "itlinq", "itlinq+")
CONTROLLERS = {
    "full power": "all-on",
    "GP": "gp",
    "LP+AP": "assignment",
    "DGP+AP": "dgp+auction",
    "GP+AP": "gp+assignment",
}
LAYOUTS = [(scenario, shadowing_db) for shadowing_db in (0, 10) for scenario in ("yi-caire-1", "yi-caire-2")]
_SEED = 0
_KEPT = ("score", "share", "sum_rate", "bits_per_joule")


def run_experiments(quick: bool, jobs: int, journal_path: PathLike, progress: Progress) -> dict[str, Any]:
    """Run the three experiments, and return every point of the figures and the ratios that the paper claims.

    Args:
        quick: Whether to use only a few networks for each point.
        jobs: How many local processes run the episodes.
        journal_path: The file from which an interrupted run resumes.
        progress: Is called with the experiment's name, the points done and their total.
    """
    check_workers(jobs, None)
    throughput = [
        {"scenario": scenario, "shadowing_db": shadowing_db, "n_links": 2**power}
        for (scenario, shadowing_db), power in itertools.product(LAYOUTS, range(3, 11))
    ]
    energy = [{"snr_db": snr_db} for snr_db in range(10, 61, 10 if quick else 5)]
    lengths = (500,) if quick else (500, 10_000)
    convergence = [{"v": v, "episode_length": n, "n_links": 10} for n in lengths for v in (1, 3, 10, 30, 100, 300)]
    experiments = {
        "throughput": ("SumRate-v0", dict(zip(SCHEDULERS, SCHEDULERS, strict=True)), throughput, 3 if quick else 100),
        "energy": ("Energy-v0", CONTROLLERS, energy, 10 if quick else 300),
        "convergence": ("Fair-v0", {"exhaustive": "exhaustive"}, convergence, 3 if quick else 10),
    }

    journal = Journal(journal_path)
    results: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "seed": _SEED,
        "versions": versions(),
        "claims": [],
    }
    for name, (env, policies, points, episodes) in experiments.items():
        results[name] = []
        for done, point in enumerate(points):
            progress(name, done, len(points))
            run = Run(plan_for(env, policies, episodes=episodes, seed=_SEED, env_kwargs=point), journal)
            rows = {row["policy"]: row for row in run.play(jobs).results}
            results[name].append(
                {**point, "episodes": episodes, "policies": {k: _kept(row) for k, row in rows.items()}}
            )
            results["claims"] += _claims(point, run.measures())
        progress(name, len(points), len(points))
    return results


def _kept(row: Row) -> dict[str, Any]:
    """A row's measures that the results keep, each as [mean, low, high]."""
    return {measure: [row[measure], *row["intervals"][measure]] for measure in _KEPT}


def _claims(point: dict[str, Any], measures: dict[str, Any]) -> list[dict[str, Any]]:
    """The measured ratios that the paper states a value for at this point, if it states any."""

    def ratio(claim: str, paper: str, first: str, second: str, per_joule: bool = False) -> dict[str, Any]:
        above, below = [measures[first]["sum_rate"]], [measures[second]["sum_rate"]]
        if per_joule:
            above, below = [*above, measures[second]["power_w"]], [*below, measures[first]["power_w"]]
        value = np.prod([values.mean() for values in above]) / np.prod([values.mean() for values in below])
        return {"claim": claim, "paper": paper, "ratio": float(value), "interval": ratio_interval(above, below)}

    if point.get("n_links") == 1024:
        number = point["scenario"][-1]
        shadowing = f", {point['shadowing_db']} dB shadowing" if point["shadowing_db"] else ""
        stated = {"flashlinq": {"1": "1.4", "2": "1.6"}, "itlinq": {"1": "1.2", "2": "1.4"}}
        return [
            ratio(f"itlinq+ over {rival}, scenario {number}{shadowing}", by_scenario[number], "itlinq+", rival)
            for rival, by_scenario in stated.items()
        ]
    if point.get("snr_db") not in (20, 30, 40):
        return []
    at = f"at {point['snr_db']} dB"
    return [
        *(ratio(f"sum rate of {name} over GP {at}", "just under 1", name, "GP") for name in ("LP+AP", "DGP+AP")),
        *(
            ratio(f"bit/J of {name} over {rival} {at}", paper, name, rival, per_joule=True)
            for rival, paper in (("GP", "nearly 50"), ("full power", "100"))
            for name in ("LP+AP", "DGP+AP")
        ),
    ]
