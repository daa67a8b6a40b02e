"""In version 0.2.0, each field of a task's two records was an attribute of the task. Those still work."""

from collections.abc import Mapping
from typing import Any

from tin_gym.channels.varying import Variation
from tin_gym.tasks.defaults import BenchDefaults, TrainingDefaults


class _FieldOfRecord:
    """Reads one field of a record, unless a subclass or an instance has a value of its own under this name."""

    def __init__(self, record_name: str, name: str) -> None:
        self._record_name, self._name = record_name, name

    def __get__(self, task: Any, task_class: Any) -> Any:
        record = getattr(task_class if task is None else task, self._record_name)
        if isinstance(record, property):  # The record depends on the options, so the class gives that of the defaults.
            record = getattr(task_class.from_options(2), self._record_name)
        return getattr(record, self._name)


class ReleasedAttributes:
    """A base of `Task`."""

    bench_defaults: Any
    used_by: str | None = None

    @property
    def score_name(self) -> str:
        """What the score is, in words."""
        return self.bench_defaults.score_name or f"that of {type(self).__name__}"

    @property
    def own_columns(self) -> Mapping[str, str]:
        """Columns that go before those of `bench_defaults`, from measure to heading."""
        return {}

    def nearest_suite_task(self, n_links: int, variation: Variation) -> str:
        """The suite task whose options the `-tuned` policies take."""
        return self.bench_defaults.nearest_suite_task(n_links, variation)


for record_name, record in (("bench_defaults", BenchDefaults), ("training_defaults", TrainingDefaults)):
    for name in record._fields - vars(ReleasedAttributes).keys():
        setattr(ReleasedAttributes, name, _FieldOfRecord(record_name, name))
