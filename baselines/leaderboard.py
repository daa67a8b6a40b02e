"""Run the reference policies and the shipped agents on a suite, and write baselines/leaderboard.*.

gdof-exact is left out and dgp+auction runs on one task of v1, for time. An interrupted run resumes when started again;
only turn-greedy, whose code lies outside the package, starts over.
"""

import argparse
import json
import os
from pathlib import Path

import numpy as np
import turn_greedy

from tin_gym._support import charts
from tin_gym._support.files import write_json, write_text
from tin_gym.bench import Results, evaluate_suite, load_results
from tin_gym.bench.published import publish
from tin_gym.bench.reports.trade_off import rounds_chart, trade_off_chart
from tin_gym.bench.results import joined
from tin_gym.bench.suites import BEST_KNOWN, SUITES, best_known
from tin_gym.cli.display import progress_bars

HERE = Path(__file__).parent
STEMS = {"v2": "leaderboard", "v1": "leaderboard-v1"}
LINQ = ["itlinq+", "itlinq", "flashlinq"]  # The first is the baseline.
RULES = [*LINQ, *(f"{rule}-tuned" for rule in LINQ), "greedy", "greedy-tuned"]
TRIVIAL = ["tdma", "all-on", "random", "random-access-tuned"]
POWER = ["wmmse", "wmmse-restarts", "gp", "assignment", "gp+assignment", "itlinq+pc"]
WITH_TONES = [
    "pricing",
    "power-law-pricing",
    "learned-rounds",
    "learned-rounds(n_rounds=1)",
    "learned-rounds(n_rounds=0)",
]
FOR_ONE_TASK = {
    "fair-16": ["exhaustive"],
    "fair-stale": ["predictive", "predictive(scheduler=learned-local)", "proportional-fair(scheduler=predictive)"],
    "queue-bursty": ["drain", "drain(exponent=0.4)"],  # That exponent did best on this task's validation networks.
}


def v1_policies(task: str) -> list[str]:
    """The policies that the leaderboard of suite v1 runs on this task."""

    def with_ablations(agent: str) -> list[str]:
        return [agent, f"{agent}(candidates=1)", f"{agent}(untrained=true)"]

    if "power" in task:  # On/off policies score the same here as on the task's on/off twin.
        slow = ["dgp+auction"] if task == "fair-power-16" else []
        return ["itlinq+", *POWER, *slow, *with_ablations("learned-power")]
    tuned_agent = HERE / "agents" / f"{task}.safetensors"
    fine_tuned = [f"learned-on-{task}={os.path.relpath(tuned_agent)}"] if tuned_agent.exists() else []
    searches = ["fplinq", "local-search", "exhaustive", *(["drain"] if task == "queue" else [])]
    return [*RULES, *TRIVIAL, *searches, *with_ablations("learned"), *fine_tuned]


def v2_policies(task: str) -> dict[str, object]:
    """The policies that the leaderboard of suite v2 runs on this task, by label."""
    names = [*RULES, "flashlinq-parallel", *TRIVIAL, "learned-local"]
    if "power" in task:
        names += ["wmmse", "wmmse-restarts", "assignment", "itlinq+pc", "learned-power", "learned-local-power"]
        names += WITH_TONES if task.startswith("fair") else []  # In SumRate's one slot, they have no past to go on.
    elif task == "v2x":
        names += ["local-search", "max-v2v", "drain", "sensing", "best-response", "learned-local-power", "learned-v2x"]
        names += ["paced", *(f"paced(scheduler={name})" for name in ("learned-local-power", "greedy", "best-response"))]
    elif task == "cellular":
        names += ["local-search", "power-search", "wmmse", "wmmse-delayed", "fp", "fp-delayed", "best-response"]
        names += ["learned-local-power", "learned-cellular"]
    else:
        names += ["fplinq", "local-search"]
        if task != "fair-bands":
            names.append("learned")
        names += FOR_ONE_TASK.get(task, [])
    simple = {"turn-greedy": turn_greedy.tuned(task)} if task in turn_greedy.GRIDS else {}
    return {**dict(zip(names, names, strict=True)), **simple}


def stored(path: Path, task: str) -> Results:
    """One task's results from the last leaderboard."""
    results = load_results(path)
    return Results(results.rows_of(task), {task: results.tasks[task]}, results.versions)


def store_best_known(results: Results, suite: str) -> None:
    """Store each episode's best score with a new suite. They never change afterwards, so that old shares stay true."""
    content = json.loads(BEST_KNOWN.read_bytes())
    content["suites"][suite] = {
        name: np.max([row["episode_scores"][0] for row in results.rows_of(name)], axis=0).tolist()
        for name, task in results.tasks.items()
        if task["optimum"] is None
    }
    write_json(BEST_KNOWN, content)


def write(results: Results, suite: str) -> None:
    """Write the leaderboard as JSON, CSV, HTML and Markdown with its charts, and its scores into the package."""
    stem = HERE / STEMS[suite]
    for suffix in (".json", ".csv", ".html"):
        results.save(stem.with_suffix(suffix))
    publish(results, suite)
    charts.save(trade_off_chart(results), stem.with_suffix(".png"))
    charts.save(rounds_chart(results), stem.with_name(f"{stem.name}-rounds.png"))
    overview, _, tables = str(results).partition("\n## ")
    opening = f"[Suite {suite}](../docs/benchmarking.md#suites), on {results.versions['hardware']}."
    opening += f" [{stem.name}.html]({stem.name}.html) adds charts of each task."
    chart = f"## Score against decision time\n\n![Each task's shares against decision times]({stem.name}.png)\n"
    chart += f"\n## Score against rounds of signalling\n\n![The shares against rounds]({stem.name}-rounds.png)\n"
    write_text(
        stem.with_suffix(".md"), f"# Leaderboard of suite {suite}\n\n{opening}\n\n{overview}\n{chart}\n## {tables}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=STEMS, default="v2")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--task", action="append", help="run only these, and keep the rest")
    parser.add_argument("--fresh", action="store_true", help="reuse no episode of an interrupted run")
    parser.add_argument("--store-best", action="store_true", help="for a new suite: fix its best known scores")
    args = parser.parse_args()
    if unknown := set(args.task or ()) - set(SUITES[args.suite]):
        parser.error(f"suite {args.suite} has no task {unknown.pop()!r}; it has {', '.join(SUITES[args.suite])}")
    if args.store_best and (best_known(args.suite) or args.task):
        parser.error("--store-best is for a whole run of a new suite; a released suite's best known scores are fixed")
    path, journal = (HERE / f"{STEMS[args.suite]}.{suffix}" for suffix in ("json", "journal"))
    policies_for = {"v1": v1_policies, "v2": v2_policies}[args.suite]
    if args.fresh:
        journal.unlink(missing_ok=True)

    def run(reuse: bool) -> Results:
        with progress_bars() as progress:
            common = {"jobs": args.jobs, "journal": journal, "progress": progress, "reuse": reuse, "published": False}
            return joined(
                evaluate_suite(policies_for(task), args.suite, tasks=[task], **common)
                if task in (args.task or [task])
                else stored(path, task)
                for task in SUITES[args.suite]
            )

    results = first = run(reuse=False)
    if args.store_best:
        store_best_known(first, args.suite)
        results = run(reuse=True)  # The journal holds every episode, so this only works out the shares again.
        for name, task in results.tasks.items():
            task["reused"] = first.tasks[name]["reused"]
    write(results, args.suite)
    print(results)
    journal.unlink()
