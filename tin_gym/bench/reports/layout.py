"""How a task wants its results shown. Results carry this, so they open where the task's code is absent."""

from typing import Any, NamedTuple

from tin_gym.tasks.base import Task
from tin_gym.tasks.registry import BUILTIN_TASKS


class Layout(NamedTuple):
    columns: dict[str, str]
    score_is_cost: bool
    weight_name: str
    weights_change: bool

    @classmethod
    def of(cls, task: Task | type[Task]) -> "Layout":
        columns = {**(task.own_columns if isinstance(task, Task) else {}), **task.columns}
        return cls(columns, task.score_is_cost, task.weight_name, task.weights_change)

    @classmethod
    def stored_in(cls, described: dict[str, Any]) -> "Layout":
        """From an entry of `Results.tasks`. Where that has no layout, the task is a built-in one."""
        if "layout" in described:
            return cls(**{name: described["layout"][name] for name in cls._fields})
        by_type = {task.__name__: task for task in BUILTIN_TASKS.values()}
        return cls.of(by_type.get(described["settings"]["task"]["type"], Task))
