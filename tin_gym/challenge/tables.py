"""The scoreboard of one entry or several, as tables."""

from collections.abc import Sequence

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.bench.reports.tables import Cell, Table, markdown_of
from tin_gym.challenge.runs import Runs
from tin_gym.challenge.task import TESTS

_SCALE = "Random play has 0, and the task's rule has 1."


def label_of(entry: Runs) -> str:
    """The entry's name and budget."""
    millions, rest = divmod(entry.budget, 10**6)
    return f"{entry.name}, {entry.budget:,}" if rest else f"{entry.name}, {millions}M"


def ranked(entries: Sequence[Runs]) -> list[Runs]:
    """By budget, and then with the best first. Entries compare only on the same tasks."""
    if not entries:
        raise ValueError("a scoreboard needs the results of at least one entry")
    for entry in entries:
        if (entry.tasks, entry.edition) != (entries[0].tasks, entries[0].edition):
            raise ValueError(f"{entry.name} and {entries[0].name} ran on other tasks or editions, and do not compare")
    return sorted(entries, key=lambda entry: (entry.budget, np.inf if entry.missing else -entry.iqm["usual"]))


def tables_of(entries: Sequence[Runs]) -> list[Table]:
    """The aggregates, and then each test's scores by task."""
    entries = ranked(entries)
    notes = [f"Interquartile means of all runs' normalised scores, with 95% intervals over seeds. {_SCALE}"]
    notes += [sentence for entry in entries for sentence in _caveats(entry)]
    header = ["entry, steps", "seeds", *TESTS, "seconds a run"]
    title = f"The challenge, edition {entries[0].edition}"
    tables = [Table(title, " ".join(notes), header, [_overview(entry) for entry in entries], len(header), 1)]
    for test in TESTS:
        header, by_entry = ["task", *map(label_of, entries)], [entry.scores(test) for entry in entries]
        rows = [[Cell(task), *(_mean(own[n]) for own in by_entry)] for n, task in enumerate(entries[0].tasks)]
        about = f"The mean normalised score, and its range over seeds. {_SCALE}"
        tables.append(Table(f"The {test} tests", about, header, rows, len(header), 1))
    return tables


def as_markdown(entries: Sequence[Runs]) -> str:
    """All the tables."""
    return "\n".join(["# Scoreboard\n", *map(markdown_of, tables_of(entries))])


def _overview(entry: Runs) -> list[Cell]:
    if entry.missing:
        return [Cell(label_of(entry)), Cell(str(entry.seeds)), *[Cell("-")] * (len(TESTS) + 1)]
    aggregates = [_with_ends(entry.iqm[test], ends) for test, ends in entry.intervals.items()]
    seconds = np.mean([run["curve"]["seconds"][-1] for run in entry.scored.values()])
    return [Cell(label_of(entry)), Cell(str(entry.seeds)), *aggregates, Cell(f"{seconds:.0f}")]


def _mean(scores: Floats) -> Cell:
    if np.isnan(scores).any():
        return Cell("-")
    return _with_ends(scores.mean(), (scores.min(), scores.max()) if len(scores) > 1 else None)


def _with_ends(value: float, ends: tuple[float, float] | None) -> Cell:
    return Cell(f"{value:z.3f}" + (f" ({ends[0]:z.3f} to {ends[1]:z.3f})" if ends else ""))


def _caveats(entry: Runs) -> list[str]:
    by_cause = {
        "has failed or unfinished runs": [task for task, _ in entry.missing],
        "did not play from the task's own rows": [
            task for (task, _), run in entry.scored.items() if run["other_knowledge"]
        ],
    }
    return [f"{entry.name} {cause} on {', '.join(dict.fromkeys(tasks))}." for cause, tasks in by_cause.items() if tasks]
