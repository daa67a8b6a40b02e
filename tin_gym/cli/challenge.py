"""`tin-gym challenge`, which runs an entry on the challenge's tasks, or compares entries that have run."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from tin_gym import challenge as the_challenge
from tin_gym._support import checks
from tin_gym._support.parts import import_named
from tin_gym.challenge.results import FILE_NAME
from tin_gym.challenge.tables import tables_of
from tin_gym.cli.display import console, print_in_groups, progress_bars

_BUDGETS = {"1m": 10**6, "10m": 10**7}


def challenge(
    entry: Annotated[str | None, Argument(help="A Python file that has train(task, seed), or module:function.")] = None,
    budget: Annotated[str | None, Option(help="Steps of each run: 1M, 10M or a number.  [default: 1M]")] = None,
    seeds: Annotated[int | None, Option(help="Runs on each task.  [default: 5]")] = None,
    task: Annotated[list[str] | None, Option(help="Run only this task; may be repeated.")] = None,
    out: Annotated[Path | None, Option(help="The folder of the results.  [default: runs/ENTRY-BUDGET]")] = None,
    jobs: Annotated[int | None, Option(help="Local processes.  [default: 1]")] = None,
    name: Annotated[str | None, Option(help="The entry's name in tables.  [default: its file's]")] = None,
    reuse: Annotated[bool, Option("--reuse", help="Keep the folder's runs although the code has changed.")] = False,
    compare: Annotated[
        list[Path] | None, Option(help="Another entry's results, for the scoreboard; may be repeated.")
    ] = None,
) -> None:
    """Train and rank a learning algorithm on the challenge's tasks. The same command resumes."""
    flags = {"budget": budget, "seeds": seeds, "tasks": task, "jobs": jobs, "name": name, "reuse": reuse or None}
    given: dict[str, Any] = {flag: value for flag, value in flags.items() if value is not None}
    entries = [the_challenge.load_results(path) for path in compare or ()]
    if entry is None:
        if not entries:
            raise ValueError("give an entry, such as train/entries/torch_ppo.py, or results to --compare")
        for flag in given:
            raise checks.NoEffectError.of(f"--{flag.replace('tasks', 'task')}", "without an entry to run")
        out = out or Path("runs", "scoreboard")
    else:
        for other in (other for other in entries if set(other.tasks) != set(task or the_challenge.TASKS)):
            raise ValueError(f"{other.name} ran on {', '.join(other.tasks)}; compare on the same tasks")
        train, stem = _imported(entry)
        out = out or Path("runs", f"{stem}-{(budget or '1M').upper()}")
        if not (out / FILE_NAME).exists():
            given.setdefault("name", stem)
        try:
            with progress_bars() as progress:
                given["budget"] = _steps(budget or "1M")
                entries.append(the_challenge.run(train, out=out, progress=progress, **given))
        except KeyboardInterrupt:
            print(f"interrupted; {out} keeps the finished runs, and the same command goes on", file=sys.stderr)
            raise Exit(130) from None
    if compare:
        the_challenge.compare(entries, out)
    for table in tables_of(entries):
        print_in_groups(table.title, table)
        console().print(table.notes)
    print(f"\nThe tables and figures are in {out / 'report.html'}")


def _imported(entry: str) -> tuple[Any, str]:
    """The function, and a name for it."""
    if not entry.endswith(".py"):
        return import_named("entry", entry), entry.partition(":")[0]
    file = Path(entry).expanduser().resolve()
    if not file.is_file():
        raise ValueError(f"there is no file {entry}")
    sys.path.insert(0, str(file.parent))  # As `python` does, so that it finds the modules beside it.
    if Path(import_named("entry", file.stem).__dict__.get("__file__") or "") != file:
        raise ValueError(f"{entry} has the name of another module; rename it")
    return import_named("entry", f"{file.stem}:train"), file.stem


def _steps(budget: str) -> int:
    try:
        return _BUDGETS.get(budget.lower()) or int(budget)
    except ValueError:
        raise ValueError(f"--budget {budget} must be 1M, 10M or a whole number of steps") from None
