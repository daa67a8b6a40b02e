"""Tables and progress bars in the terminal."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence

import rich.table
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID

from tin_gym.bench import Results
from tin_gym.bench.reports.encoding import printable
from tin_gym.bench.reports.tables import Table, overviews_of, tables_of, tasks_not_run


def console() -> Console:
    """A console on standard output that prints users' names as they are, never as markup."""
    return Console(markup=False, highlight=False, emoji=False)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric: bool = False) -> None:
    """Print a table. With `numeric`, all columns but the first are aligned to the right."""
    table = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for place, name in enumerate(header):
        table.add_column(printable(name), justify="right" if numeric and place else "left", overflow="fold")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    out = console()
    if not out.is_terminal:  # A pipe or a file has no width to fit.
        out.width = 1000
    out.print(table)
    out.print()


def print_results(results: Results) -> None:
    """Print each task's table with its notes, and then the overview if there are several tasks."""
    for table in tables_of(results):
        print_in_groups(table.title, table)
        console().print(table.notes)
    for overview in overviews_of(results):  # Last, where a terminal leaves it in view.
        print_in_groups(f"Overview of the {'scores' if results.is_sweep else 'shares'}", overview)
    for sentence in tasks_not_run(results):
        console().print(sentence)


def print_in_groups(title: str, table: Table) -> None:
    """Print a table under a title, in as many parts as its width needs."""
    print(f"\n{title}\n")
    for columns in _column_groups(table):
        rows = [[row[0], *(row[column] for column in columns)] for row in table.rows]
        print_table([table.header[0], *(table.header[column] for column in columns)], rows, numeric=True)


def _column_groups(table: Table) -> list[list[int]]:
    """Split the columns after the first into groups, each of which is printed as a table of its own.

    A terminal gets as many at a time as fit its width. A file gets the leading columns, and then the details.
    """
    out, columns = console(), zip(table.header, *table.rows, strict=True)
    widths = [2 + max(len(printable(str(cell))) for cell in cells) for cells in columns]
    groups: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        is_full = sum(widths[n] for n in (0, *groups[-1], column)) > out.width
        if groups[-1] and (is_full if out.is_terminal else column == table.n_leading):
            groups.append([])
        groups[-1].append(column)
    return groups


@contextlib.contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function `(name, done, total)` that draws a bar for each name, if standard error is a terminal."""
    errors = Console(stderr=True)
    if not errors.is_terminal:
        yield lambda *_: None
        return
    columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
    with Progress(*columns, console=errors, transient=True, refresh_per_second=4) as bars:
        known: dict[str, TaskID] = {}

        def update(name: str, done: int, total: int) -> None:
            if name not in known:
                known[name] = bars.add_task(name, total=total, completed=done)
            bars.update(known[name], completed=done)

        yield update
