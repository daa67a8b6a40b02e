"""Tasks say where the weights come from, and what is rewarded and scored. Each has a file of its own."""

from tin_gym.tasks.base import Bound, Episode, Outcome, Slot, Start, Task
from tin_gym.tasks.compiled import CompiledTask
from tin_gym.tasks.defaults import BenchDefaults, TrainingDefaults
from tin_gym.tasks.fair import FairTask
from tin_gym.tasks.fixed import FixedTask
from tin_gym.tasks.min_rate import MinRateTask
from tin_gym.tasks.queue import QueueTask
from tin_gym.tasks.registry import register_task

__all__ = [
    "BenchDefaults",
    "Bound",
    "CompiledTask",
    "Episode",
    "Outcome",
    "Slot",
    "Start",
    "Task",
    "TrainingDefaults",
    "register_task",
]

register_task("fair", FairTask)
register_task("fixed", FixedTask)
register_task("queue", QueueTask)
register_task("min-rate", MinRateTask)
