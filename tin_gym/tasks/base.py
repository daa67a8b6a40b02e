"""What a task is. The envs, the benchmark, the trainers and the reports know a task through this alone."""

import abc
import inspect
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from tin_gym._support import checks
from tin_gym._support.outputs import Memory
from tin_gym._support.types import Floats
from tin_gym.channels.scenarios import Scenario
from tin_gym.channels.varying import Variation
from tin_gym.network import Network
from tin_gym.tasks.defaults import BenchDefaults, TrainingDefaults
from tin_gym.tasks.traffic import Traffic

MAX_WEIGHT = 1e100


class Start(NamedTuple):
    """A batch of episodes that are about to begin."""

    gain: Floats  #: [envs, bands, K, K], the linear gains over the noise, before any fading.
    peak_rates: Floats  #: [envs], the largest rate that any link has without interference, in bit/s/Hz.
    episode_length: int  #: The slots that they will have.


@dataclass(slots=True)
class Slot:
    """What happened in one slot of a batch of envs. The task may change these arrays, which are its own copies."""

    weights: Floats  #: [envs, links], as they were when the links decided.
    power: Floats  #: [envs, links], each link's share of full power, summed over the bands.
    rates: Floats  #: [envs, links], each link's rate in bit/s/Hz, summed over the bands.
    arrivals: Floats  #: [envs, links], the data that the task's `traffic` brought. Zeros if it has none.
    memory: Memory  #: The task's own arrays, which began as `first_memory` gave them.
    per_link: bool  #: False where only the sum of the reward's terms is used, so that the task may skip the split.
    _: KW_ONLY
    episode_length: int = 0  #: The slots of a whole episode. A task that needs to know the last counts them.
    channel: dict[str, Floats] = field(default_factory=dict)  #: Any arrays that the channel adds, by name.


@dataclass(slots=True)
class Outcome:
    """What follows from a slot."""

    weights: Floats  #: [envs, links], the next slot's weights. None may be negative.
    reward: Floats  #: [envs] totals, or [envs, links] terms that add up to them.
    #: More arrays for the info, each [envs, links] or [envs], under the same keys in every slot.
    info: dict[str, Floats] | None = None
    memory: Memory | None = None  #: The next slot's memory. None keeps `slot.memory`, with any changes made to it.
    arrivals: Floats | None = None  #: [envs, links], what a reward function gets as arrivals, if not the traffic's.


class Episode(NamedTuple):
    """One finished episode of one env."""

    throughput: Floats  #: [links], the mean over the slots of the info that the task calls `delivered`.
    log: Mapping[str, Floats]  #: [slots, links] arrays of the `weights` after each slot, and of each key of the info.


class Bound(NamedTuple):
    """A score that no on/off policy can pass on one network."""

    upper_bound: float
    gap: float  #: How far below the bound the best policy found may lie, as a share of the bound.


class Task(abc.ABC):
    """A task says how the links' weights move, what is rewarded and what is scored.

    Subclass this, define `advance` and `measures`, and name the class with `register_task`. The constructor's arguments
    become env kwargs. One instance serves a whole batch of envs and must not change, so whatever an episode has to
    remember goes into its weights or its memory.
    """

    traffic: Traffic | None = None  #: The process that fills each slot's `arrivals`.
    episode_length: ClassVar[int] = 500  #: The default number of slots in an episode.
    slots_per_network: int | None = None  #: How often a new network is drawn. None keeps one for the whole episode.
    period_slots: int | None = None  #: How often the task starts afresh. If given, it is also the default episode.
    shown: ClassVar[tuple[str, ...]] = ()  #: The keys of the memory that observations and policies get as `view.task`.
    #: A promise that `first_memory` and `advance` change nothing that they get, and return valid new arrays with a term
    #: of the reward for each link. The envs then copy and check nothing. A subclass that overrides them loses it.
    is_pure: ClassVar[bool] = False
    power_price: float = 0.0  #: What full power costs a link that takes its turn, in units of weighted rate.
    weights_cap_rates: ClassVar[bool] = False  #: Whether rate beyond a link's weight is of no use, as with a backlog.
    silences_idle: ClassVar[bool] = False  #: Whether a link of weight 0 stays silent, whatever it is told.
    reward_name: ClassVar[str] = "own"  #: The name by which `reward=` asks for this task's reward.
    delivered: ClassVar[str] = "rates"  #: The key of the info that counts as throughput.
    logged: ClassVar[tuple[str, ...] | None] = None  #: The keys that `Episode.log` keeps. None keeps all.

    #: What only the benchmark needs, as a `BenchDefaults`. Make it a property if it depends on the task's options.
    bench_defaults: Any = BenchDefaults()
    training_defaults: ClassVar[TrainingDefaults] = TrainingDefaults()  #: What only the trainers need.

    @property
    def n_victims(self) -> int | None:
        """How many links' losses the difference reward counts. A task may make this an option."""
        return self.training_defaults.n_victims

    @classmethod
    def option_names(cls) -> list[str]:
        """The env kwargs that belong to this task."""
        builder: Any = cls.from_options if inspect.getattr_static(cls, "from_options") is not _DEFAULT_BUILDER else cls
        return [name for name in inspect.signature(builder).parameters if name != "n_links"]

    @classmethod
    def from_options(cls, n_links: int, **options: Any) -> Self:
        """Build the task from its env kwargs. Override this where they depend on the number of links."""
        return checks.build(f"the task {cls.__name__}", cls, options)

    def on_channel(self, scenario: Scenario, variation: Variation) -> Self:
        """The task as it runs on this channel. Override this to take a figure from the channel, or to refuse one."""
        return self

    def first_weights(self, n_links: int) -> Floats:
        """The weights at a reset, [links]."""
        return np.ones(n_links)

    def first_memory(self, start: Start) -> Memory:
        """A dict of arrays with a row for each env. They come back in every slot as `slot.memory`."""
        return {}

    def weight_scale(self, n_links: int) -> float:
        """About three times a typical weight. Observations and pictures scale the weights by it."""
        return 10.0

    @abc.abstractmethod
    def advance(self, slot: Slot) -> Outcome:
        """The next weights and the reward that follow from a slot, for the whole batch."""

    @abc.abstractmethod
    def measures(self, episode: Episode) -> Mapping[str, float]:
        """An episode's `"score"`, of which more is better, and any further figures for the tables."""

    def has_bound(self, episode_length: int) -> bool:
        """Whether `bound` holds for episodes of so many slots on a small static network."""
        return False

    def bound(self, network: Network) -> Bound:
        """An upper bound on any on/off policy's score on this network."""
        raise NotImplementedError(f"{type(self).__name__} says that it has a bound, so it must define bound(network)")

    def policy_options(self, name: str, n_bands: int) -> dict[str, Any]:
        """The options that suit the named policy to this task. They overrule the policy's own `options_for`."""
        return {}


_DEFAULT_BUILDER = inspect.getattr_static(Task, "from_options")
