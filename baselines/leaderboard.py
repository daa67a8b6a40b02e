"""Run the reference policies and the shipped agents on the current suite, and write baselines/leaderboard.*.

gdof-exact and dgp+auction are left out, for time. An interrupted run resumes when started again.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from tin_gym._support import charts
from tin_gym._support.files import write_json
from tin_gym.bench import Results, evaluate_suite, load_results
from tin_gym.bench.published import publish
from tin_gym.bench.reports.trade_off import rounds_chart, trade_off_chart
from tin_gym.bench.results import joined
from tin_gym.bench.running.journal import own_journal
from tin_gym.bench.suites import BEST_KNOWN, SUITE, SUITE_TASKS
from tin_gym.cli.display import progress_bars

STEM = Path(__file__).parent / "leaderboard"
PICTURES = Path(__file__).parents[1] / "docs" / "results"
LINQ = ["itlinq+", "itlinq", "flashlinq"]  # The first is the baseline.
RULES = [*LINQ, *(f"{rule}-tuned" for rule in LINQ), "greedy", "greedy-tuned"]
TRIVIAL = ["tdma", "all-on", "random", "random-access-tuned"]
POWER = ["wmmse", "wmmse-restarts", "assignment", "itlinq+pc", "learned-power", "learned-local-power"]
PREDICTIVE = [
    "predictive",
    "predictive(scheduler=learned-local)",
    "predictive(scheduler=itlinq-tuned)",
    "proportional-fair(scheduler=predictive)",
]
WITH_TONES = [
    "pricing",
    "power-law-pricing",
    "learned-rounds",
    "learned-rounds(n_rounds=1)",
    "learned-rounds(n_rounds=0)",
]
# Elsewhere it is `greedy`.
WITH_TURN_GREEDY = {
    "fair-power-16",
    "fair-power-64",
    "fair-round-cost",
    "sum-rate-power-50",
    "sum-rate-power-1024",
    "queue-bursty",
    "v2x",
    "cellular",
    "battery",
    "beams",
}
FOR_ONE_TASK = {
    "fair-16": ["exhaustive", "neighbour-rule"],
    "fair-stale": PREDICTIVE,
    "fair-stale-error": PREDICTIVE,
    "fair-power-16": ["local-search"],
    "fair-power-64": ["local-search"],
    "fair-round-cost": ["local-search", "power-law-pricing(n_rounds=1)", "flashlinq-parallel(n_rounds=8)"],
    "min-rate": ["exhaustive", "arrears(scheduler=exhaustive)", "arrears(scheduler=greedy)"],
    "queue-bursty": ["drain", "drain(exponent=0.4)"],  # That exponent did best on this task's validation networks.
    "battery": ["local-search", "battery-pricing", "power-law-pricing", "learned-rounds"]
    + [f"proportional-fair(scheduler={name})" for name in ("battery-pricing", "learned-power")],
    "conflict-graphs": ["mwis", "graph-search", "greedy-ratio"],
    "beams": [
        *("beam-search", "beam-search(sweeps=1)", "beam-wmmse", "wmmse", "learned-local-power"),
        "best-response(n_levels=3, step_db=3, chance=1)",  # Those options did best on validation networks.
    ],
    "downlink": ["greedy-users", "proportional-fair(scheduler=greedy-users)"],
}


def policies_for(task: str) -> list[str]:
    """The policies that the leaderboard runs on this task."""
    names = [*RULES, "flashlinq-parallel", *TRIVIAL, "learned-local", *FOR_ONE_TASK.get(task, [])]
    if "Power" in SUITE_TASKS[task].env:
        names += POWER
        names += WITH_TONES if task.startswith("fair") else []  # In SumRate's one slot, they have no past to go on.
    elif task == "v2x":
        names += ["local-search", "max-v2v", "drain", "sensing", "best-response", "learned-local-power", "learned-v2x"]
        names += ["paced", *(f"paced(scheduler={name})" for name in ("learned-local-power", "greedy", "best-response"))]
    elif task == "cellular":
        names += ["local-search", "power-search", "wmmse", "wmmse-delayed", "fp", "fp-delayed", "best-response"]
        names += ["learned-local-power", "learned-cellular"]
    elif task == "beams":
        names += ["local-search"]
    else:
        names += ["fplinq", "local-search", *["learned"] * (task not in ("fair-bands", "conflict-graphs"))]
        names += ["proportional-fair"] if task.startswith("fair") else []
    return names + ["turn-greedy"] * (task in WITH_TURN_GREEDY)


def stored(path: Path, task: str) -> Results:
    """One task's results from the last leaderboard."""
    results = load_results(path)
    return Results(results.rows_of(task), {task: results.tasks[task]}, results.versions)


def store_best_known(results: Results) -> None:
    """Store each episode's best score on a new suite's new tasks. They never change, so that old shares stay true."""
    content = json.loads(BEST_KNOWN.read_bytes())
    content["suites"][SUITE] = {
        name: np.max([row["episode_scores"][0] for row in results.rows_of(name)], axis=0).tolist()
        for name, task in results.tasks.items()
        if task["optimum"] is None and SUITE_TASKS[name].since == SUITE
    }
    write_json(BEST_KNOWN, content)


def write(results: Results) -> None:
    """Write the leaderboard as JSON, CSV and HTML, its charts into the manual, and its scores into the package."""
    for suffix in (".json", ".csv", ".html"):
        results.save(STEM.with_suffix(suffix))
    publish(results, SUITE)
    charts.save(trade_off_chart(results), PICTURES / "leaderboard.png")
    charts.save(rounds_chart(results), PICTURES / "leaderboard-rounds.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--task", action="append", help="run only these, and keep the rest")
    parser.add_argument("--fresh", action="store_true", help="reuse no episode of an interrupted run")
    parser.add_argument("--store-best", action="store_true", help="for a new suite: fix its best known scores")
    args = parser.parse_args()
    if unknown := set(args.task or ()) - set(SUITE_TASKS):
        parser.error(f"suite {SUITE} has no task {unknown.pop()!r}; it has {', '.join(SUITE_TASKS)}")
    if args.store_best and (SUITE in json.loads(BEST_KNOWN.read_bytes())["suites"] or args.task):
        parser.error("--store-best is for a whole run of a new suite; a released suite's best known scores are fixed")
    path = STEM.with_suffix(".json")

    def run(journal: Path, **options: bool) -> Results:
        with progress_bars() as progress:
            common = {"jobs": args.jobs, "journal": journal, "progress": progress, "published": False, **options}
            return joined(
                evaluate_suite(policies_for(task), SUITE, tasks=[task], **common)
                if task in (args.task or [task])
                else stored(path, task)
                for task in SUITE_TASKS
            )

    with own_journal(STEM.with_suffix(".journal"), ["leaderboard", args.task]) as journal:
        results = first = run(journal, fresh=args.fresh)
        if args.store_best:
            store_best_known(first)
            results = run(journal, reuse=True)  # The journal holds every episode, so this only works out the shares.
            for name, task in results.tasks.items():
                task["reused"] = first.tasks[name]["reused"]
    write(results)
    print(results)
    journal.unlink()
