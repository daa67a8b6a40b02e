"""Queue: real arrivals into finite buffers."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.parts import resolve_part
from tin_gym._support.types import Floats
from tin_gym.tasks.base import Episode, Memory
from tin_gym.tasks.compiled import ARRIVALS, FIRST_INFO, NEXT_WEIGHTS, REWARD, CompiledTask
from tin_gym.tasks.defaults import A_SHARE, NOT_NEGATIVE, BenchDefaults, TrainingDefaults
from tin_gym.tasks.traffic import TRAFFIC, Poisson, Traffic

_BACKLOG, _SERVED, _DROPPED = range(FIRST_INFO + 1, FIRST_INFO + 4)


@kernel
def _serve(
    backlog: Floats, power: Floats, rates: Floats, arrivals: Floats, arguments: tuple[Any, ...], out: Floats
) -> None:
    buffer, penalty = arguments
    scale = 1.0 / (backlog.shape[1] * buffer)
    waiting, sendable, arrived, layers = backlog.ravel(), rates.ravel(), arrivals.ravel(), out.reshape(len(out), -1)
    for link in range(len(waiting)):
        served = min(waiting[link], sendable[link])
        offered = waiting[link] - served + arrived[link]
        kept = min(offered, buffer)
        layers[NEXT_WEIGHTS, link], layers[REWARD, link] = kept, -(kept + penalty * (offered - kept)) * scale
        layers[ARRIVALS, link] = layers[FIRST_INFO, link] = arrived[link]
        layers[_BACKLOG, link], layers[_SERVED, link], layers[_DROPPED, link] = kept, served, offered - kept


@dataclass(frozen=True, kw_only=True)
class QueueTask(CompiledTask):
    """Deliver arriving data soon. The weights are the backlogs, and the score is minus the mean wait in slots.

    One unit of data is what 1 bit/s/Hz carries in one slot.

    Args:
        traffic: The arrival process.
        buffer_size: The most data that a link can hold. The rest is dropped.
        drop_penalty_slots: A dropped unit costs as much as waiting for so many slots.
    """

    traffic: Traffic
    buffer_size: float
    drop_penalty_slots: float

    rule = _serve
    info_keys = ("arrivals", "backlog", "served", "dropped")
    reward_name = "backlog"
    weights_cap_rates = True
    delivered = "served"
    training_defaults = TrainingDefaults(myopic_reward="served_backlog")
    logged = ("arrivals", "served", "dropped")

    @classmethod
    def from_options(  # type: ignore[override]
        cls,
        n_links: int,
        *,
        traffic: Any = "poisson",
        load: float | Sequence[float] | None = None,
        buffer_size: float = 100.0,
        drop_penalty_slots: float = 100.0,
    ) -> "QueueTask":
        """The task from its env kwargs.

        Args:
            load: The mean data that arrives at a link in a slot, by default 1. Give one number, or one for each link.
        """
        if load is not None:
            if not isinstance(traffic, str | dict):
                raise ValueError("load= cannot change a traffic object; set the load in the object")
            traffic = {**({"name": traffic} if isinstance(traffic, str) else traffic), "load": load}
        process = resolve_part("traffic", traffic, TRAFFIC, ("start",))
        if isinstance(process, Poisson) and np.ndim(process.load):
            checks.link_vector("load", process.load, n_links)
        return cls(
            traffic=process,
            buffer_size=checks.number("buffer_size", buffer_size, high=1e15, above=0.0),
            drop_penalty_slots=checks.number("drop_penalty_slots", drop_penalty_slots, 0.0, 1e15),
        )

    def first_weights(self, n_links: int) -> Floats:
        return np.zeros(n_links)

    def weight_scale(self, n_links: int) -> float:
        return min(self.buffer_size / 4.0, 25.0)

    def arguments(self, memory: Memory, per_link: bool) -> tuple[Any, ...]:
        return self.buffer_size, self.drop_penalty_slots

    def measures(self, episode: Episode) -> dict[str, float]:
        arrivals, served, dropped = (episode.log[name] for name in self.logged)
        by_delay = data_by_delay(arrivals - dropped, served)
        waited, admitted, arrived = by_delay @ np.arange(len(by_delay)), by_delay.sum(), arrivals.sum() or 1.0
        return {
            "score": -(waited + self.drop_penalty_slots * dropped.sum()) / arrived,
            "mean_delay_slots": waited / (admitted or 1.0),
            "p99_delay_slots": float(np.searchsorted(by_delay.cumsum(), 0.99 * admitted)),
            "drop_share": dropped.sum() / arrived,
            "throughput": served.sum() / len(served),
        }

    @property
    def bench_defaults(self) -> BenchDefaults:
        load = getattr(self.traffic, "load", None)
        return BenchDefaults(
            score_name=f"minus the mean wait in slots, with a drop counted as {self.drop_penalty_slots:g}",
            score_is_cost=True,
            columns={
                "throughput": "throughput",
                "mean_delay_slots": "delay",
                "p99_delay_slots": "99% delay",
                "drop_share": "drops",
            },
            ranges={"drop_share": A_SHARE}
            | dict.fromkeys(("throughput", "mean_delay_slots", "p99_delay_slots"), NOT_NEGATIVE),
            weight_name="backlog",
            own_rivals=("drain",),
            measure_by_load="mean_delay_slots",
            mean_load=float(load) if isinstance(load, numbers.Real) else None,
            power_env="TinGym/QueuePower-v0",
            nearest_suite_task=_nearest_suite_task,
        )


def _nearest_suite_task(settings: Any) -> str:
    if settings.is_on_conflict_graphs:
        return "queue-graphs"
    return "queue" if settings.n_links < 32 else "queue-bursty"


@kernel
def data_by_delay(admitted: Floats, served: Floats) -> Floats:
    """How much data waited each number of slots, first in, first out.

    What is still queued at the end counts with its age, so a policy gains nothing by never serving a link.
    """
    n_slots, n_links = admitted.shape
    by_delay = np.zeros(n_slots + 1)
    for link in range(n_links):
        waiting, oldest = admitted[:, link].copy(), 0
        for slot in range(n_slots):
            to_send = served[slot, link]
            while to_send > 0.0 and oldest < slot:
                sent = min(to_send, waiting[oldest])
                by_delay[slot - oldest] += sent
                waiting[oldest] -= sent
                to_send -= sent
                oldest += waiting[oldest] <= 0.0
        for slot in range(oldest, n_slots):
            by_delay[n_slots - slot] += waiting[slot]
    return by_delay
