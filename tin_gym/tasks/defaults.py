"""What a task suggests to the benchmark and to the trainers. None of it changes the task's dynamics or score."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

NOT_NEGATIVE, A_SHARE = (0.0, math.inf), (0.0, 1.0)


def fair_task_of_this_size(settings: Any) -> str:
    """The suite's Fair task that is nearest in size."""
    return "fair-16" if settings.n_links < 32 else "fair-64"


class BenchDefaults(NamedTuple):
    """Which policies the benchmark runs on a task by default, and how its tables and charts show them."""

    score_name: str = ""  #: What the score is, in words.
    score_is_cost: bool = False  #: Whether the score is minus a cost. Costs are compared by difference, not by ratio.
    #: The leading measures, from key to heading. Other measures follow under their keys.
    columns: Mapping[str, str] = {"sum_rate": "sum rate"}
    #: The least and the most that the score and other measures can be, by key. Their intervals stop there.
    ranges: Mapping[str, tuple[float, float]] = {}
    weight_name: str = "weight"  #: What a weight is, in words.
    weights_change: bool = True  #: Whether a chart of the weights over time is of any use.
    #: The rows of a benchmark that names no policies.
    policies: tuple[str, ...] = (
        *("flashlinq", "itlinq", "itlinq+", "assignment", "local-search", "learned", "learned-power"),
        *("learned-local", "learned-local-power"),
    )
    rivals: tuple[str, ...] = ("flashlinq", "itlinq", "itlinq+", "local-search")  #: The rows beside a trained agent.
    own_rivals: tuple[str, ...] = ()  #: Policies made for this task. They are added to both of the above.
    usual_episodes: int = 20  #: The episodes of a benchmark that names no number.
    measure_by_load: str | None = None  #: The measure that a report draws against the task's `load` kwarg.
    mean_load: float | None = None  #: The load around which it does so.
    power_env: str | None = None  #: The env to suggest when a policy controls power and the action does not.
    #: A function of the env's settings. It names the suite task whose options `-tuned` policies take.
    nearest_suite_task: Callable[[Any], str] = fair_task_of_this_size


class TrainingDefaults(NamedTuple):
    """How agents are trained on a task by default."""

    discount: float = 0.99  #: The discount from one slot to the next.
    graph_discount: float = 0.9  #: The same for the graph policy, whose critic must span many networks.
    link_observation: str | None = None  #: The observation of links that decide at once, if the task has its own.
    n_victims: int | None = None  #: How many links' losses the difference reward counts. None counts all.
    #: If the weights hold all that matters for later slots: the reward under which an agent needs no discount.
    myopic_reward: str | None = None
