"""Choose each simple rule's options for each suite task by grid search on validation networks.

Rewrites tin_gym/policies/tuned.json, from which the `-tuned` policies read. `drain` has its exponent as its default.
"""

import argparse
import functools
import itertools
import json
from pathlib import Path

import numpy as np

import tin_gym
from tin_gym._support.files import write_json
from tin_gym.bench.suites import SUITE_TASKS, SuiteTask

# Each grid contains the published options. A test holds every choice inside its grid, or at the end of its range.
GRIDS = {
    "flashlinq": {"threshold_db": list(range(-6, 63, 3))},
    "itlinq": {"m_db": list(range(-20, 60, 5)), "eta": [0.0, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0]},
    "itlinq+": {
        "eta": [0.0, 0.1, 0.2, 0.35, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 1.0],
        "gamma": [0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0],
    },
    "greedy": {"harm": [0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0]},
    "random-access": {
        "probability": [0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1.0],
        "exponent": [-2, -1, -0.5, 0, 0.5, 1, 2, 3, 5, 8],
    },
    "drain": {"exponent": [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0]},
}
RANGES = {"eta": (0.0, 1.0), "gamma": (0.0, 1.0), "probability": (0.0, 1.0)}
ORDERED = ("flashlinq", "itlinq", "itlinq+")
EPISODES = {"fair-16": 10, "fair-64": 4, "sum-rate-50": 200, "sum-rate-1024": 6, "queue": 10, "fair-delayed": 6}
EPISODES |= {
    "fair-nr": 4,
    "fair-bands": 4,
    "fair-stale": 3,
    "fair-hotspots": 3,
    "queue-bursty": 6,
    "v2x": 8,
    "cellular": 8,
    "min-rate": 30,
    "fair-stale-error": 3,
    "battery": 3,
    "conflict-graphs": 100,
    "beams": 12,
    "downlink": 3,
    "fair-graphs": 6,
    "queue-graphs": 6,
}
# Beside the suite's tasks, the options for Queue and for late gains at their usual 16 links, and for queues on graphs.
TASKS = SUITE_TASKS | {
    "queue": SuiteTask("TinGym/Queue-v0", {}, 32),
    "fair-delayed": SuiteTask("TinGym/Fair-v0", SUITE_TASKS["fair-stale"].kwargs | {"n_links": 16}, 32),
    "fair-graphs": SuiteTask("TinGym/Fair-v0", {"scenario": "erdos-renyi"}, 32),
    "queue-graphs": SuiteTask("TinGym/Queue-v0", {"scenario": "erdos-renyi", "load": 0.05}, 32),
}
DRAIN_EPISODES = 40  # Its exponents differ by little, and there are few of them.


def best_options(rule: str, name: str, jobs: int) -> dict:
    """The options in the rule's grid that score best on the validation networks of the task of this name."""
    task, episodes = TASKS[name], DRAIN_EPISODES if rule == "drain" else EPISODES[name]

    def best_of(candidates: list[dict]) -> dict:
        policies = {str(options): functools.partial(tin_gym.make_policy, rule, **options) for options in candidates}
        kwargs = {**task.kwargs, "split": "validation"}
        rows = tin_gym.evaluate(task.env, policies, episodes=episodes, env_kwargs=kwargs, jobs=jobs).results
        scores = np.round([row["score"] for row in rows], 9)  # On a graph, links in conflict keep a trace of a rate.
        tied = np.flatnonzero(scores == scores.max())
        return candidates[tied[len(tied) // 2 if len(tied) > 3 else 0]]  # On a plateau, stay away from the grid's edge.

    grid = {**GRIDS[rule], **({"priority": ["weight", "weighted_rate"]} if rule in ORDERED else {})}
    if rule == "random-access" and name.startswith(("sum-rate", "cellular", "beams", "conflict-graphs")):
        grid["exponent"] = [0]  # Equal weights leave it nothing to do.
    if rule == "random-access" and name == "min-rate":
        grid["typical_weight"] = [2.0]  # Its weights are far smaller than Fair's.
    best = best_of([dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())])
    return best_of([best, {**best, "skip_idle": True}, {**best, "priority": "random"}]) if rule in ORDERED else best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--rule", action="append", choices=GRIDS, help="tune only these, and keep the rest")
    parser.add_argument("--task", action="append", choices=EPISODES, help="the same for tasks")
    args = parser.parse_args()
    path = Path(__file__).parents[2] / "tin_gym" / "policies" / "tuned.json"
    for name in args.task or EPISODES:
        rules = [rule for rule in args.rule or GRIDS if rule != "drain" or name == "queue"]
        chosen, tuned = {rule: best_options(rule, name, args.jobs) for rule in rules}, json.loads(path.read_bytes())
        write_json(path, {**tuned, name: tuned.get(name, {}) | chosen})
        print(name, chosen, flush=True)
