"""The plain data that running, statistics and reports hand to one another."""

import json
from dataclasses import dataclass, field
from typing import Any

from tin_gym._support import checks

Row = dict[str, Any]  # One policy on one task.


@dataclass(frozen=True)
class Comparison:
    """The data of `Results`, which explains each key: a row for each policy and task, and what repeats the run."""

    results: list[Row]
    tasks: dict[str, dict[str, Any]]
    versions: dict[str, str]
    not_run: dict[str, str] = field(default_factory=dict)

    @property
    def is_sweep(self) -> bool:
        """Whether the tasks are the points of a sweep."""
        return bool(self.tasks) and all("point" in task for task in self.tasks.values())

    @property
    def measure_names(self) -> list[str]:
        """The keys of all the measures that the rows have."""
        return list(dict.fromkeys(name for row in self.results for name in row["intervals"]))

    def row(self, policy: str, task: str | None = None) -> Row:
        """The row of one policy.

        Args:
            policy: Its label.
            task: The task's name. It may be left out if there is only one task.
        """
        name = next(iter(self.tasks)) if task is None and len(self.tasks) == 1 else task
        rows = {row["policy"]: row for row in self.rows_of(checks.one_of("task", name, self.tasks))}
        return rows[checks.one_of("policy", policy, rows)]

    def rows_of(self, task: str) -> list[Row]:
        """The rows of all policies on the task of this name."""
        return [row for row in self.results if row["task"] == task]


def value_text(value: Any) -> str:
    """A swept value, as it stands in the name of a point and on an axis."""
    return value if isinstance(value, str) else json.dumps(value)
