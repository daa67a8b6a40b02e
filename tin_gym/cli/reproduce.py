"""`tin-gym reproduce`, which runs the experiments of Yi and Caire's paper."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tin_gym._support.files import output_folder
from tin_gym.bench.running.journal import Journal, own_journal
from tin_gym.cli.display import progress_bars


def reproduce(
    quick: Annotated[bool, Option("--quick", help="Fewer networks, for a look within a minute.")] = False,
    out: Annotated[Path | None, Option(help="[default: baselines/paper, or baselines/paper-quick]")] = None,
    jobs: Annotated[int, Option(help="Local processes.")] = 1,
    fresh: Annotated[bool, Option("--fresh", help="Reuse no episode of an interrupted run.")] = False,
) -> None:
    """Run the experiments of Yi and Caire's paper, and write their results and figures."""
    from tin_gym.paper.experiments import run_experiments
    from tin_gym.paper.figures import write_outputs

    folder = output_folder("--out", out or Path("baselines") / ("paper-quick" if quick else "paper"))
    with own_journal(folder / "results.journal", ["reproduce", quick]) as journal, progress_bars() as progress:
        if fresh:
            earlier = Journal(journal)
            earlier.forget(key for key, _ in earlier.records)
        results = run_experiments(quick, jobs, journal, progress)
    print(write_outputs(results, folder))
    journal.unlink(missing_ok=True)
    print(f"Results and figures are in {folder}")
