"""`tin-gym bench`, which compares policies and writes tables and reports."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from tin_gym._support.files import check_output, keeping_the_earlier, output_folder
from tin_gym.bench import Interrupted, Results, evaluate, evaluate_suite, sweep
from tin_gym.bench.evaluation import HEADLINE_ENV, HEADLINE_EPISODES, bench_settings
from tin_gym.bench.running.journal import own_journal
from tin_gym.bench.running.spellings import parse_options
from tin_gym.bench.suites import SUITE, tasks_of
from tin_gym.cli.display import print_results, progress_bars
from tin_gym.cli.options import EnvOptions, with_flags
from tin_gym.envs.registration import registered_kwargs

_POLICY_HELP = (
    "Repeat for each policy: a name, 'itlinq+(eta=0.8)', module:factory, a training folder or agent file, "
    "or LABEL='runs/ppo-*' for several training seeds. Any other SB3 zip can run code, so it needs "
    "'model.zip(trusted=true)'."
)
_SWEEP_HELP = (
    "Run at each of these values of an env kwarg, of its option as in fading.speed_m_s, or of a policy's option as in "
    "itlinq+.eta. Repeat it for a grid."
)
_REPORT_LOADS = (0.4, 0.7, 1.0, 1.3)


@with_flags(EnvOptions)
def bench(
    options: EnvOptions,
    env: Annotated[str | None, Option(help=f"An env ID.  [default: {HEADLINE_ENV}]")] = None,
    policy: Annotated[list[str] | None, Option(help=_POLICY_HELP)] = None,
    episodes: Annotated[
        int | None, Option(help="Episodes for each policy; by default, each given network once.")
    ] = None,
    seed: Annotated[int | None, Option(help="Chooses the episodes.  [default: 0]")] = None,
    baseline: Annotated[str | None, Option(help="The policy that the others are paired with.")] = None,
    suite: Annotated[
        str | None, Option(help="Run the suite's fixed episodes. Its version is v4, or v3 for fewer tasks.")
    ] = None,
    task: Annotated[list[str] | None, Option(help="Only this task of the suite.")] = None,
    over: Annotated[list[str] | None, Option("--sweep", metavar="NAME=A,B,C", help=_SWEEP_HELP)] = None,
    jobs: Annotated[int, Option(help="Local processes.")] = 1,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None,
    json: Annotated[Path | None, Option(help="Write the full results.")] = None,
    report: Annotated[Path | None, Option(help="Write an HTML page with charts.")] = None,
    csv: Annotated[Path | None, Option(help="Write a CSV table.")] = None,
    markdown: Annotated[Path | None, Option(help="Write a Markdown table.")] = None,
    latex: Annotated[Path | None, Option(help="Write a LaTeX table.")] = None,
    table_columns: Annotated[
        str | None, Option(metavar="KEY,KEY", help="The columns of --latex and --markdown, such as score,share.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw a sweep's curves, as .pdf, .svg or .png.")] = None,
    measure: Annotated[str | None, Option(help="What --plot shows.  [default: score]")] = None,
    plot_throughputs: Annotated[
        Path | None, Option(help="Draw the distribution of the links' throughputs; of a sweep, at its last point.")
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Reuse no episode of an interrupted run.")] = False,
    reuse: Annotated[
        bool, Option("--reuse", help="Reuse an interrupted run's episodes of your own code too, if it is unchanged.")
    ] = False,
    deterministic: Annotated[
        bool | None, Option("--deterministic/--sampled", help="Agents' likeliest actions, or their sampled ones.")
    ] = None,
) -> None:
    """Compare policies on the same test episodes.

    With no flags, this is the headline comparison. An interrupted run resumes when you repeat the command.
    Episodes in which your own code takes part then run again, unless you add --reuse.
    """
    files = {"json": json, "report": report, "csv": csv, "markdown": markdown, "latex": latex}
    figures = {"plot": plot, "plot-throughputs": plot_throughputs}
    outputs = _checked_outputs(files | figures, [options.networks, options.trace, options.scenario])
    kwargs, grid = options.env_kwargs(), _grid(over or ())
    _check_figures(outputs, bool(grid), n_tasks=len(task or (tasks_of(suite) if suite else [env])))
    if measure is not None and not plot:
        raise ValueError("--measure has no effect without --plot")
    if table_columns is not None and not (latex or markdown):
        raise ValueError("--table-columns has no effect without --latex or --markdown")
    if (suite or task) and (env or kwargs or grid or episodes is not None or seed is not None):
        raise ValueError("a suite fixes the env, its settings, the episodes and the seed; leave those flags out")
    request = [env, policy, episodes, seed, suite, task, kwargs, grid, deterministic]
    if episodes is None and not (env or kwargs or grid):
        episodes = HEADLINE_EPISODES
    env, seed = env or HEADLINE_ENV, seed or 0
    try:
        with own_journal(_usual_journal(outputs, request), request) as journal, progress_bars() as progress:
            common: dict[str, Any] = {"baseline": baseline, "jobs": jobs, "ray": ray, "journal": journal}
            common |= {"progress": progress, "fresh": fresh, "reuse": reuse, "deterministic": deterministic}
            if suite or task:
                results = evaluate_suite(policy, suite or SUITE, tasks=task or (), **common)
            elif grid:
                results = sweep(env, policy, grid, episodes=episodes, seed=seed, env_kwargs=kwargs, **common)
            else:
                loads = _report_loads(env, kwargs) if report else []
                results = evaluate(env, policy, episodes=episodes, seed=seed, env_kwargs=kwargs, loads=loads, **common)
    except Interrupted as interruption:
        if interruption.partial:
            print_results(interruption.partial)
        print(_how_to_resume(journal, fresh, () if reuse else interruption.users_code), file=sys.stderr)
        raise Exit(130) from None
    _write(results, outputs, table_columns, measure or "score")
    print_results(results)
    reused, played = (sum(task[count] for task in results.tasks.values()) for count in ("reused", "played"))
    print(f"Reused {reused} of {played} episodes.", file=sys.stderr)
    if grid and (results.not_run or any(point.get("failed") for point in results.tasks.values())):
        print("Part of the sweep failed. Finished episodes are kept for when you run it again.", file=sys.stderr)
        raise Exit(1)
    journal.unlink(missing_ok=True)


def _grid(sweeps: Sequence[str]) -> dict[str, list[Any]]:
    """The values of each `--sweep NAME=A,B,C`. Each is read as JSON if it can be, and is otherwise text."""
    grid = {}
    for given in sweeps:
        name, _, listed = (part.strip() for part in given.partition("="))
        if not name or not listed or name in grid:
            raise ValueError(f"--sweep {given!r} must be written NAME=A,B,C, and each name given once")
        if listed.startswith(("{", "[")):  # Such values hold commas of their own.
            grid[name] = parse_options("--sweep", [f"{name}=[{listed}]"])[name]
        else:
            grid[name] = [parse_options("--sweep", [f"{name}={value}"])[name] for value in listed.split(",")]
    return grid


def _check_figures(outputs: dict[str, Path], is_sweep: bool, n_tasks: int) -> None:
    if "plot" in outputs and not is_sweep:
        raise ValueError("--plot draws the curves of a sweep; add one, such as --sweep n_links=8,16,32")
    if "plot-throughputs" in outputs and n_tasks > 1:
        raise ValueError("--plot-throughputs draws one task; choose it with --task")
    for kind in outputs.keys() & {"plot", "plot-throughputs"}:
        from tin_gym.bench.reports.figures import check_path

        check_path(f"--{kind}", outputs[kind])


def _write(results: Results, outputs: dict[str, Path], table_columns: str | None, measure: str) -> None:
    """If a column or the measure is misspelt, this fails with the journal still there, so no episode is lost."""
    columns = None if table_columns is None else [key.strip() for key in table_columns.split(",")]
    for kind, target in outputs.items():
        with keeping_the_earlier(target) as path:
            if kind == "plot":
                results.plot_curves(path, measure)
            elif kind == "plot-throughputs":
                results.plot_throughputs(path)
            elif kind in ("latex", "markdown"):
                results.save(path, kind, columns=columns)
            else:
                results.save(path, "html" if kind == "report" else kind)


def _how_to_resume(journal: Path, fresh: bool, run_again: Sequence[str]) -> str:
    """The message after Ctrl-C. `run_again` has the labels whose episodes the same command would not reuse."""
    if not journal.exists():
        return "interrupted before any episode had finished"
    command = "the same command without --fresh" if fresh else "the same command"
    message = f"interrupted; finished episodes are kept in {journal}, and {command} resumes"
    if run_again:
        labels = ", ".join(map(repr, run_again))
        message += f". It runs {labels} again, as your own code may change; if it has not, add --reuse"
    return message


def _checked_outputs(files: dict[str, Path | None], inputs: list[Path | str | None]) -> dict[str, Path]:
    """The output files that were asked for, checked before the run: writable, and none of them an input or a repeat."""
    outputs = {kind: check_output(f"--{kind}", path) for kind, path in files.items() if path is not None}
    taken = {Path(path).expanduser().resolve() for path in inputs if path is not None}
    for kind, path in outputs.items():
        if path.resolve() in taken:
            raise ValueError(f"--{kind} {path} would overwrite another file of this command; choose another name")
        taken.add(path.resolve())
    return outputs


def _usual_journal(outputs: dict[str, Path], request: list[Any]) -> Path:
    """The journal's path: beside the first output, or else in the user's cache, named after this request."""
    for path in outputs.values():
        return path.with_name(f"{path.name}.journal")
    name = hashlib.sha256(repr([os.getcwd(), *request]).encode()).hexdigest()[:16] + ".journal"
    try:
        return output_folder("cache", Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "tin-gym") / name
    except (ValueError, RuntimeError):  # No writable home.
        return Path(tempfile.gettempdir()) / f"tin-gym-{name}"


def _report_loads(env: str, kwargs: dict[str, Any]) -> list[float]:
    """Loads around the task's own, for the chart of delay against load."""
    task = bench_settings(env, kwargs).task.bench_defaults
    if not isinstance({**registered_kwargs(env), **kwargs}.get("traffic", ""), str | dict):
        return []  # A traffic object holds its own load.
    return [share * task.mean_load for share in _REPORT_LOADS] if task.measure_by_load and task.mean_load else []
