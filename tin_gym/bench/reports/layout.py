"""How a task wants its results shown. Results carry this, so they open where the task's code is absent."""

from typing import Any, NamedTuple

from tin_gym.tasks.defaults import BenchDefaults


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
        """The layout in a value of `Results.tasks`."""
        return cls(**described["layout"])
