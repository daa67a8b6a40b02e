"""Tasks by name."""

import inspect
from typing import Any

from tin_gym._support import checks
from tin_gym._support.parts import import_named
from tin_gym._support.registry import Registry
from tin_gym.tasks.base import Task
from tin_gym.tasks.fair import FairTask
from tin_gym.tasks.fixed import FixedTask
from tin_gym.tasks.queue import QueueTask

TASKS: Registry[type[Task]] = Registry("task")
BUILTIN_TASKS = TASKS.built_in


def register_task(name: str, task: type[Task]) -> None:
    """Name a subclass of `tin_gym.tasks.Task`, for `task=` in any env, `evaluate` and the commands."""
    TASKS[TASKS.check_name(name)] = _checked(task)


def task_class(task: Any) -> type[Task]:
    """The class for a registered name, `"module:Class"` or the class itself."""
    if not isinstance(task, str):
        return _checked(task)
    if ":" in task and task not in TASKS:
        return _checked(import_named("task", task))
    return TASKS[checks.one_of("task", task, TASKS)]


def _checked(task: Any) -> type[Task]:
    if not (isinstance(task, type) and issubclass(task, Task)):
        raise ValueError(f"task={task!r:.60} must be a subclass of tin_gym.tasks.Task; pass the class, not an instance")
    if inspect.isabstract(task):
        raise ValueError(f"the task {task.__name__} must define {' and '.join(sorted(task.__abstractmethods__))}")
    return task


register_task("fair", FairTask)
register_task("fixed", FixedTask)
register_task("queue", QueueTask)
