"""The named suites. A version's tasks, episodes and best known scores never change; a change makes a new version."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym._support.files import PathLike, read_versioned_json
from tin_gym.bench.published import published_rows, rank_among
from tin_gym.bench.results import Results
from tin_gym.bench.running.plan import Plan, plan_for, warn_of_unused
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
        loads: Further loads, for the report's chart of delay against load.
        tuned_for: The task whose options the `-tuned` policies take. By default it is the nearest task of v1.
    """

    env: str
    kwargs: dict[str, Any]
    episodes: int
    loads: tuple[float, ...] = ()
    tuned_for: str | None = None


_CUI_SHEN_YU = {"scenario": "cui-shen-yu"}
_THOUSAND = {"scenario": "yi-caire-1", "n_links": 1024}
_DELAYED = {"fading": {"name": "rayleigh", "speed_m_s": 3.0}, "csi_delay_slots": 5}

SUITES = {
    "v1": {
        "fair-16": SuiteTask("TinGym/Fair-v0", {}, 32),
        "fair-power-16": SuiteTask("TinGym/FairPower-v0", {}, 32),
        "fair-64": SuiteTask("TinGym/Fair-v0", {"n_links": 64}, 10),
        "fair-power-64": SuiteTask("TinGym/FairPower-v0", {"n_links": 64}, 10),
        "sum-rate-50": SuiteTask("TinGym/SumRate-v0", _CUI_SHEN_YU, 1000),
        "sum-rate-power-50": SuiteTask("TinGym/SumRatePower-v0", _CUI_SHEN_YU, 1000),
        "sum-rate-1024": SuiteTask("TinGym/SumRate-v0", _THOUSAND, 10),
        "sum-rate-power-1024": SuiteTask("TinGym/SumRatePower-v0", _THOUSAND, 10),
        "queue": SuiteTask("TinGym/Queue-v0", {}, 32, (0.4, 0.7, 1.0, 1.3)),
        "fair-delayed": SuiteTask("TinGym/Fair-v0", _DELAYED, 32),
    }
}
_KEPT = ("fair-16", "fair-power-16", "fair-64", "fair-power-64", "sum-rate-1024", "sum-rate-power-1024")
_OWN_TUNING = {
    "fair-nr": SuiteTask("TinGym/Fair-v0", {"n_links": 32, "rate_model": "nr"}, 16),
    "fair-bands": SuiteTask("TinGym/Fair-v0", {"n_links": 32, "n_bands": 2}, 16),
    "fair-stale": SuiteTask("TinGym/Fair-v0", {"n_links": 32, **_DELAYED}, 16),
    "fair-hotspots": SuiteTask("TinGym/Fair-v0", {"scenario": "hotspots"}, 16),
    "queue-bursty": SuiteTask("TinGym/Queue-v0", {"n_links": 32, "traffic": "bursty", "load": 0.7}, 32),
}
SUITES["v2"] = {
    **{name: SUITES["v1"][name] for name in _KEPT},
    **{name: task._replace(tuned_for=name) for name, task in _OWN_TUNING.items()},
}
_WITH_ERROR = {"n_links": 32, **_DELAYED, "csi_error_db": 1.0}
SUITES["v3"] = {
    **SUITES["v2"],
    **{name: SUITES["v1"][name] for name in ("sum-rate-50", "sum-rate-power-50")},
    "min-rate": SuiteTask("TinGym/MinRate-v0", {}, 200, tuned_for="min-rate"),
    "fair-stale-error": SuiteTask("TinGym/Fair-v0", _WITH_ERROR, 16, tuned_for="fair-stale-error"),
    "fair-round-cost": SuiteTask("TinGym/FairPower-v0", {"n_links": 64, "round_cost": 0.005}, 10, tuned_for="fair-64"),
}


def add_suite_task(suite: str, name: str, task: SuiteTask) -> None:
    """Add a task to a suite. This is how a setting that lives in a package of its own joins one."""
    tasks = SUITES[checks.one_of("suite", suite, SUITES)]
    if name in tasks:
        raise ValueError(f"the suite {suite!r} has a task {name!r} already; choose another name")
    tasks[name] = task


def best_known(suite: str) -> dict[str, list[float]]:
    """Each episode's best known score, by task. Tasks with a certified optimum have none."""
    return dict(read_versioned_json(BEST_KNOWN, BEST_KNOWN_FORMAT, BEST_KNOWN_VERSION)["suites"].get(suite, {}))


def evaluate_suite(
    policies: Any,
    suite: str = "v1",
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
        suite: "v3", which is the leaderboard's, or else "v2" or "v1". A share is of the certified optimum or of the
            best score stored with the suite, so it compares with anyone's on that suite.
        tasks: The names of the tasks to run. By default, all run.
        published: Whether to rank each policy among the leaderboard's of the same knowledge. Their scores come with
            the package, so they do not run again.

    Returns:
        The results, with a row for each policy on each task that it fits.

    Raises:
        Interrupted: On Ctrl-C. It holds the results so far.
    """
    known = SUITES[checks.one_of("suite", suite, SUITES)]
    plans, stored = [], best_known(suite)
    leaderboard = published_rows(suite) if checks.flag("published", published) else {}
    not_run: dict[str, str] = {}
    for name in dict.fromkeys([tasks] if isinstance(tasks, str) else tasks or known):
        task = known[checks.one_of("task", name, known)]
        _refuse_replaced_env(name, task)
        plan = plan_for(
            task.env,
            policies,
            episodes=task.episodes,
            seed=SEED,
            env_kwargs=task.kwargs,
            baseline=baseline,
            loads=task.loads,
            name=name,
            leave_out_unfit=True,
            deterministic=deterministic,
            tuned_for=task.tuned_for,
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
    warn_of_unused(plans, (), deterministic)
    check_workers(jobs, ray)
    records = journal_for(plans, journal, fresh, reuse)

    def play_and_rank(plan: Plan) -> Results:
        results = Run(plan, records).play(jobs, ray, progress)
        if plan.name in leaderboard:
            rank_among(leaderboard[plan.name], results.results, results.tasks[plan.name])
        return results

    return play_all(plans, play_and_rank, not_run)


def _refuse_replaced_env(name: str, task: SuiteTask) -> None:
    """`gym.register` can replace a built-in ID. The figures would then not compare with anyone's."""
    if task.env in BUILTIN_ENVS and registered_kwargs(task.env) != BUILTIN_ENVS[task.env].kwargs:
        raise ValueError(f"the task {name!r} needs the built-in {task.env!r}; register your own under another name")
