"""Tasks by name."""

from typing import Any

from tin_gym._support.parts import checked_subclass, resolve_class
from tin_gym._support.registry import Registry
from tin_gym.tasks.base import Task

TASKS: Registry[type[Task]] = Registry("task")


def register_task(name: str, task: type[Task]) -> None:
    """Give a task a name, for `task=` in any env, `evaluate` and the commands.

    Args:
        name: A name that no built-in task has.
        task: A subclass of `tin_gym.tasks.Task`.
    """
    TASKS[TASKS.check_name(name)] = checked_subclass("task", task, Task)


def task_class(task: Any) -> type[Task]:
    """The class for a registered name, for `"module:Class"` or for the class itself."""
    return resolve_class("task", task, TASKS, Task)
