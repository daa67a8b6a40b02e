"""Tasks: where the weights come from, and what is rewarded and scored. One file a task."""

from tin_gym.tasks.base import Episode, Outcome, Slot, Start, Task
from tin_gym.tasks.registry import register_task

__all__ = ["Episode", "Outcome", "Slot", "Start", "Task", "register_task"]
