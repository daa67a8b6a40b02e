"""The plain data that running, statistics and reports hand to one another."""

from dataclasses import dataclass
from typing import Any

from tin_gym._support import checks

Row = dict[str, Any]  # One policy on one task.


@dataclass(frozen=True)
class Comparison:
    """`results` has a row for each policy and task; `tasks` and `versions` say how to repeat them."""

    results: list[Row]
    tasks: dict[str, dict[str, Any]]
    versions: dict[str, str]

    def row(self, policy: str, task: str | None = None) -> Row:
        """One policy's row. `task` may be omitted where there is only one."""
        name = next(iter(self.tasks)) if task is None and len(self.tasks) == 1 else task
        rows = {row["policy"]: row for row in self.rows_of(checks.one_of("task", name, self.tasks))}
        return rows[checks.one_of("policy", policy, rows)]

    def rows_of(self, task: str) -> list[Row]:
        return [row for row in self.results if row["task"] == task]
