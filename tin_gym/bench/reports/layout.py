"""How a task wants its results shown. Results carry this, so they open where the task's code is absent."""

from typing import Any, NamedTuple

from tin_gym.tasks.defaults import BenchDefaults, bench_defaults_of
from tin_gym.tasks.registry import TASKS


class Layout(NamedTuple):
    """What tables and charts need to know of a task.

    Attributes:
        columns: The heading of each of the task's measures that gets a column, by the measure's name.
        score_is_cost: Whether the score is minus a cost, which is compared by difference and not by ratio.
        weight_name: What the task calls a link's weight, such as "backlog".
        weights_change: Whether the weights change during an episode, and so are worth a chart.
    """

    columns: dict[str, str]
    score_is_cost: bool
    weight_name: str
    weights_change: bool

    @classmethod
    def of(cls, defaults: BenchDefaults) -> "Layout":
        """The layout that a task asks for."""
        return cls(dict(defaults.columns), defaults.score_is_cost, defaults.weight_name, defaults.weights_change)

    @classmethod
    def stored_in(cls, described: dict[str, Any]) -> "Layout":
        """The layout in a value of `Results.tasks`. Results of version 0.1.0 have none, and are of built-in tasks."""
        if "layout" in described:
            return cls(**{name: described["layout"][name] for name in cls._fields})
        by_type = {task.__name__: task for task in TASKS.built_in.values()}
        task = by_type.get(described["settings"]["task"]["type"])
        return cls.of(bench_defaults_of(task.from_options(n_links=1)) if task else BenchDefaults())
