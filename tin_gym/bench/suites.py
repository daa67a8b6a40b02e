"""The suite. A task's episodes and best known scores never change, and a new version only adds tasks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym._support.files import PathLike, read_versioned_json
from tin_gym.bench.published import published_rows, rank_among
from tin_gym.bench.results import Results
from tin_gym.bench.running.entries import labelled_policies
from tin_gym.bench.running.plan import Plan, plan_for, refuse_unused
from tin_gym.bench.running.run import Progress, Run, check_workers, journal_for, play_all
from tin_gym.envs.registration import BUILTIN_ENVS, registered_kwargs

SEED = 2016
BEST_KNOWN = Path(__file__).parent / "best_known.json"
BEST_KNOWN_FORMAT, BEST_KNOWN_VERSION = "tin-gym-best-known", 1


class SuiteTask(NamedTuple):
    """One task of a suite.

    Attributes:
        env: The env's ID.
        kwargs: Its kwargs.
        episodes: How many test episodes each policy plays.
        since: The first version of the suite that has the task.
    """

    env: str
    kwargs: dict[str, Any]
    episodes: int
    since: str = "v3"


_CUI_SHEN_YU = {"scenario": "cui-shen-yu"}
_THOUSAND = {"scenario": "yi-caire-1", "n_links": 1024}
_DELAYED = {"fading": {"name": "rayleigh", "speed_m_s": 3.0}, "csi_delay_slots": 5}
_WITH_ERROR = {"n_links": 32, **_DELAYED, "csi_error_db": 1.0}
_BURSTY = {"n_links": 32, "traffic": "bursty", "load": 0.7}
_BATTERY = {"n_links": 32, "fading": "rayleigh", "power_limits": ["battery"]}

SUITES = ("v3", "v4")
SUITE = SUITES[-1]
SUITE_TASKS = {
    "fair-16": SuiteTask("TinGym/Fair-v0", {}, 32),
    "fair-power-16": SuiteTask("TinGym/FairPower-v0", {}, 32),
    "fair-64": SuiteTask("TinGym/Fair-v0", {"n_links": 64}, 10),
    "fair-power-64": SuiteTask("TinGym/FairPower-v0", {"n_links": 64}, 10),
    "sum-rate-1024": SuiteTask("TinGym/SumRate-v0", _THOUSAND, 10),
    "sum-rate-power-1024": SuiteTask("TinGym/SumRatePower-v0", _THOUSAND, 10),
    "fair-nr": SuiteTask("TinGym/Fair-v0", {"n_links": 32, "rate_model": "nr"}, 16),
    "fair-bands": SuiteTask("TinGym/Fair-v0", {"n_links": 32, "n_bands": 2}, 16),
    "fair-stale": SuiteTask("TinGym/Fair-v0", {"n_links": 32, **_DELAYED}, 16),
    "fair-hotspots": SuiteTask("TinGym/Fair-v0", {"scenario": "hotspots"}, 16),
    "queue-bursty": SuiteTask("TinGym/Queue-v0", _BURSTY, 32),
    "sum-rate-50": SuiteTask("TinGym/SumRate-v0", _CUI_SHEN_YU, 1000),
    "sum-rate-power-50": SuiteTask("TinGym/SumRatePower-v0", _CUI_SHEN_YU, 1000),
    "min-rate": SuiteTask("TinGym/MinRate-v0", {}, 200),
    "fair-stale-error": SuiteTask("TinGym/Fair-v0", _WITH_ERROR, 16),
    "fair-round-cost": SuiteTask("TinGym/FairPower-v0", {"n_links": 64, "round_cost": 0.005}, 10),
    "battery": SuiteTask("TinGym/FairPower-v0", _BATTERY, 16, since="v4"),
    "conflict-graphs": SuiteTask("TinGym/SumRate-v0", {"scenario": "erdos-renyi"}, 200, since="v4"),
}


def add_suite_task(name: str, task: SuiteTask) -> None:
    """Add a task to the suite. This is how a setting that lives in a package of its own joins it."""
    if name in SUITE_TASKS:
        raise ValueError(f"the suite has a task {name!r} already; choose another name")
    SUITE_TASKS[name] = task


def tasks_of(suite: str) -> dict[str, SuiteTask]:
    """The tasks of one version of the suite, by name."""
    if suite not in SUITES:
        raise ValueError(f"there is no suite {suite!r} in this release; use {SUITE!r}, which is the default")
    return {name: task for name, task in SUITE_TASKS.items() if SUITES.index(task.since) <= SUITES.index(suite)}


def best_known() -> dict[str, list[float]]:
    """Each episode's best known score, by task. Tasks with a certified optimum have none."""
    added_by = read_versioned_json(BEST_KNOWN, BEST_KNOWN_FORMAT, BEST_KNOWN_VERSION)["suites"]
    return {name: scores for suite in SUITES for name, scores in added_by.get(suite, {}).items()}


def evaluate_suite(
    policies: Any,
    suite: str = SUITE,
    *,
    tasks: Sequence[str] = (),
    baseline: str | None = None,
    jobs: int = 1,
    ray: str | None = None,
    journal: PathLike | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
    deterministic: bool | None = None,
    published: bool = True,
) -> Results:
    """Run policies on a suite's fixed tasks and test episodes, so that the figures compare with anyone's.

    A policy is left out of a task whose size, bands or action type it does not take, and the task's table says so.
    Where the baseline is left out, the first policy that fits stands in. A task that no policy fits is named, with the
    reasons, in the tables and in the results' `not_run`.

    Args:
        policies: As for `evaluate`, as are the arguments from `baseline` to `deterministic`.
        suite: The version, `"v4"` or `"v3"`. Name it, and a later release cannot run other tasks in its place.
            A share is of the certified optimum or of the best score stored with the suite.
        tasks: The names of the tasks to run. By default, all run.
        published: Whether to rank each policy among the leaderboard's of the same knowledge. Their scores come with
            the package, so they do not run again.

    Returns:
        The results, with a row for each policy on each task that it fits.

    Raises:
        Interrupted: On Ctrl-C. It holds the results so far.
    """
    plans, offered, stored = [], tasks_of(suite), best_known()
    leaderboard = published_rows(SUITE) if checks.flag("published", published) else {}
    not_run: dict[str, str] = {}
    for name in dict.fromkeys([tasks] if isinstance(tasks, str) else tasks or offered):
        task = offered[checks.one_of(f"task of suite {suite}", name, offered)]
        _refuse_replaced_env(name, task)
        plan = plan_for(
            task.env,
            policies,
            episodes=task.episodes,
            seed=SEED,
            env_kwargs=task.kwargs,
            baseline=baseline,
            name=name,
            leave_out_unfit=True,
            deterministic=deterministic,
        )
        plan.best_known = stored.get(name)
        plan.request["suite"] = suite
        if plan.entries:
            plans.append(plan)
        else:
            not_run[name] = "; ".join(f"{label!r} {reason}" for label, reason in plan.left_out.items())
    if not plans:
        reasons = "; ".join(dict.fromkeys(not_run.values()))
        raise ValueError(f"no policy fits the tasks {list(not_run)}: {reasons}")
    refuse_unused(plans, (), deterministic)
    check_workers(jobs, ray)
    records = journal_for(plans, journal, fresh, reuse)

    def play_and_rank(plan: Plan) -> Results:
        results = Run(plan, records).play(jobs, ray, progress)
        if plan.name in leaderboard:
            task, defaults = results.tasks[plan.name], plan.settings.task.bench_defaults
            by_name = _given_by_name(policies, plan) if deterministic is None else set()
            rank_among(leaderboard[plan.name], results.results, task, defaults, by_name)
        return results

    return play_all(plans, play_and_rank, not_run)


def _given_by_name(policies: Any, plan: Plan) -> set[str]:
    """The labels of the plan's rows that are their policies' own names, as the published rows' are."""
    labels = {entry.label for entry in plan.entries}
    if policies is None:
        return labels
    return labels & {
        label for label, policy in labelled_policies(policies).items() if isinstance(policy, str) and policy == label
    }


def _refuse_replaced_env(name: str, task: SuiteTask) -> None:
    """`gym.register` can replace a built-in ID. The figures would then not compare with anyone's."""
    if task.env in BUILTIN_ENVS and registered_kwargs(task.env) != BUILTIN_ENVS[task.env].kwargs:
        raise ValueError(f"the task {name!r} needs the built-in {task.env!r}; register your own under another name")
