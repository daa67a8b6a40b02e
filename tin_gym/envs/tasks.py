"""The three kinds of task, which differ in where the weights come from.

Each has frozen settings and a batch-first rule. A rule's `advance` changes no state. It returns one
array whose layers are the arrivals, the next weights, each link's share of the task's own reward, and
for real queues the data served and dropped.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.parts import resolve_part
from tin_gym._support.streams import Purpose, generator
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels.scenarios import NetworkBatch
from tin_gym.tasks.traffic import TRAFFIC, Arrivals, Poisson, Traffic
from tin_gym.tasks.utility import Utility, advance_virtual_queues

ARRIVALS, NEXT_WEIGHTS, REWARD, SERVED, DROPPED = range(5)
_BLOCK_SLOTS = 128
_MAX_WEIGHT = 1e100


@dataclass(frozen=True)
class FairTask:
    """Virtual queues that steer the time-averaged rates to the best utility."""

    own_reward: ClassVar[str] = "drift"
    utility: Utility
    v: float
    a_max: float | None

    @classmethod
    def from_options(
        cls,
        n_links: int,
        *,
        utility: str = "proportional-fair",
        fairness_alpha: float | None = None,
        v: float | None = None,
        a_max: float | None = None,
    ) -> "FairTask":
        chosen = Utility.named(utility, fairness_alpha)
        return cls(
            chosen,
            chosen.default_v(n_links) if v is None else checks.number("v", v, 1e-6, 1e12),
            None if a_max is None else checks.number("a_max", a_max, 1e-6, 1e12),
        )


@dataclass(frozen=True)
class FixedTask:
    """Weights that never change. The task's own reward is the weighted rate less a price on power."""

    own_reward: ClassVar[str] = "priced_rate"
    weights: tuple[float, ...]
    power_price: float
    slots_per_network: int

    @classmethod
    def from_options(
        cls,
        n_links: int,
        *,
        weights: Sequence[float] | None = None,
        power_price: float = 0.0,
        slots_per_network: int = 1,
    ) -> "FixedTask":
        given = np.ones(n_links) if weights is None else weights
        return cls(
            tuple(checks.link_vector("weights", given, n_links, high=_MAX_WEIGHT).tolist()),
            checks.number("power_price", power_price, 0.0, _MAX_WEIGHT),
            checks.integer("slots_per_network", slots_per_network, 1, 2**62),
        )


@dataclass(frozen=True)
class QueueTask:
    """Real arrivals into finite buffers. A dropped unit costs as much as `drop_penalty_slots` of waiting."""

    own_reward: ClassVar[str] = "backlog"
    traffic: Traffic
    buffer_size: float
    drop_penalty_slots: float

    @classmethod
    def from_options(
        cls,
        n_links: int,
        *,
        traffic: Any = "poisson",
        load: float | Sequence[float] | None = None,
        buffer_size: float = 100.0,
        drop_penalty_slots: float = 100.0,
    ) -> "QueueTask":
        if load is not None:
            if not isinstance(traffic, str | dict):
                raise ValueError("load= cannot change a traffic object; set the load in the object")
            traffic = {**({"name": traffic} if isinstance(traffic, str) else traffic), "load": load}
        process = resolve_part("traffic", traffic, TRAFFIC, ("start",))
        if isinstance(process, Poisson) and np.ndim(process.load):
            checks.link_vector("load", process.load, n_links)
        return cls(
            process,
            checks.number("buffer_size", buffer_size, high=1e15, above=0.0),
            checks.number("drop_penalty_slots", drop_penalty_slots, 0.0, 1e15),
        )


Task = FairTask | FixedTask | QueueTask
TASKS: dict[str, type[Task]] = {"fair": FairTask, "fixed": FixedTask, "queue": QueueTask}


class VirtualQueues:
    def __init__(self, task: FairTask, n_envs: int, n_links: int, per_link: bool) -> None:
        self._task, self._max_arrival, self._per_link = task, np.ones(n_envs), per_link
        self._v, self._alpha, self._shape = task.v, task.utility.alpha, (3, n_envs, n_links)
        self.first_weights = np.ones(n_links)
        self.weight_scale = task.utility.typical_weight(task.v, n_links)

    def start(self, rows: Ints, keys: Keys, networks: NetworkBatch, peak_rates: Floats) -> None:
        # The floor keeps log(arrival) finite on a network with no signal at all.
        self._max_arrival[rows] = self._task.a_max or np.maximum(peak_rates, 1e-12)

    def advance(self, weights: Floats, power: Floats, rates: Floats) -> Floats:
        out = np.empty(self._shape)
        advance_virtual_queues(weights, rates, self._max_arrival, self._v, self._alpha, self._per_link, out)
        return out


class FixedWeights:
    def __init__(self, task: FixedTask, n_envs: int, n_links: int) -> None:
        self._price = task.power_price
        self.first_weights = np.array(task.weights)
        self.weight_scale = 3.0 * (max(task.weights) or 1.0)

    def start(self, rows: Ints, keys: Keys, networks: NetworkBatch, peak_rates: Floats) -> None:
        """Fixed weights keep no state."""

    def advance(self, weights: Floats, power: Floats, rates: Floats) -> Floats:
        return _price_rates(weights, power, rates, self._price)


class RealQueues:
    def __init__(self, task: QueueTask, n_envs: int, n_links: int) -> None:
        self._task = task
        self._sources: dict[int, Arrivals] = {}
        self._blocks = np.zeros((n_envs, _BLOCK_SLOTS, n_links))
        self._cursors = np.zeros(n_envs, np.int64)
        self.first_weights = np.zeros(n_links)
        self.weight_scale = min(task.buffer_size / 4.0, 25.0)

    def start(self, rows: Ints, keys: Keys, networks: NetworkBatch, peak_rates: Floats) -> None:
        sources = [
            self._task.traffic.start(generator(key, Purpose.TRAFFIC), networks.network(n)) for n, key in enumerate(keys)
        ]
        self._blocks[rows] = [self._next_block(source) for source in sources]
        self._sources.update(zip(rows.tolist(), sources, strict=True))
        self._cursors[rows] = 0

    def advance(self, weights: Floats, power: Floats, rates: Floats) -> Floats:
        task = self._task
        return _serve(weights, rates, self._blocks, self._cursors, task.buffer_size, task.drop_penalty_slots)

    def next_slot(self) -> None:
        if _step_cursors(self._cursors):
            for row in np.flatnonzero(self._cursors == 0).tolist():
                self._blocks[row] = self._next_block(self._sources[row])

    def _next_block(self, source: Arrivals) -> Floats:
        block = checks.real_array("the traffic's arrivals", source.draw(_BLOCK_SLOTS))
        if block.shape != self._blocks.shape[1:]:
            raise ValueError(f"the traffic drew shape {block.shape}; return {self._blocks.shape[1:]}")
        return checks.in_range("the traffic's arrivals", block, high=_MAX_WEIGHT)


def make_rule(task: Task, n_envs: int, n_links: int, per_link: bool) -> VirtualQueues | FixedWeights | RealQueues:
    if isinstance(task, FairTask):
        return VirtualQueues(task, n_envs, n_links, per_link)
    if isinstance(task, FixedTask):
        return FixedWeights(task, n_envs, n_links)
    return RealQueues(task, n_envs, n_links)


@kernel
def _price_rates(weights: Floats, power: Floats, rates: Floats, price: float) -> Floats:
    out = np.zeros((3, *weights.shape))
    for env in range(weights.shape[0]):
        for link in range(weights.shape[1]):
            out[NEXT_WEIGHTS, env, link] = weights[env, link]
            out[REWARD, env, link] = weights[env, link] * rates[env, link] - price * power[env, link]
    return out


@kernel
def _serve(backlog: Floats, rates: Floats, blocks: Floats, cursors: Ints, buffer: float, penalty: float) -> Floats:
    n_envs, n_links = backlog.shape
    out = np.empty((5, n_envs, n_links))
    scale = 1.0 / (n_links * buffer)
    for env in range(n_envs):
        for link in range(n_links):
            arrived = blocks[env, cursors[env], link]
            served = min(backlog[env, link], rates[env, link])
            offered = backlog[env, link] - served + arrived
            kept = min(offered, buffer)
            out[ARRIVALS, env, link], out[NEXT_WEIGHTS, env, link] = arrived, kept
            out[SERVED, env, link], out[DROPPED, env, link] = served, offered - kept
            out[REWARD, env, link] = -(kept + penalty * (offered - kept)) * scale
    return out


@kernel
def _step_cursors(cursors: Ints) -> bool:
    wrapped = False
    for env in range(len(cursors)):
        cursors[env] = (cursors[env] + 1) % _BLOCK_SLOTS
        wrapped |= cursors[env] == 0
    return wrapped
