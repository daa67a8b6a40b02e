"""What is measured on a batch of episodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks, limits
from tin_gym._support.failures import calls
from tin_gym._support.types import Floats
from tin_gym.channels.network_batch import BANDWIDTH_COLUMN, POWER_DBM_COLUMN
from tin_gym.envs.settings import Settings
from tin_gym.tasks.base import Episode

Record = dict[str, Any]  # One episode of one policy.

# What a row has for every task, beside the task's own measures.
COMMON_MEASURES = (
    *("sum_rate", "p5_rate", "jain", "power", "power_w", "bits_per_s", "return", "decision_s"),
    *("share", "bits_per_joule", "baseline_ratio", "baseline_difference"),
)
ROW_FIELDS = (
    *("policy", "intervals", "episode_scores", "rate_quantiles", "weight_curve"),
    *("task", "priority", "power_control", "members", "delay_by_load", "knowledge", "protocol", "sampled"),
    *("never_served", "silent", "can_sample", "added_options", "starved_episodes", "rounds", "rank"),
)
_CURVE_POINTS = 50
_RATES, _DELIVERED = range(2)  # What is summed for each link.
_REWARD, _SHARES, _WATTS, _BITS_PER_S = range(4)  # What is summed for each env.


def curve_stride(n_slots: int) -> int:
    """The slots between two points of a record's curve of the mean weight."""
    return -(-n_slots // _CURVE_POINTS)


def log_bytes(settings: Settings, n_envs: int, n_logged: int) -> int:
    """The memory for so many arrays in the log of each episode, and for one more to work in."""
    return 8 * (n_logged + bool(n_logged)) * settings.episode_length * n_envs * settings.n_links


class Tally:
    """Adds up slots, and makes each env's record at the end."""

    def __init__(self, settings: Settings, n_envs: int) -> None:
        self._settings, self._task, self._slot = settings, settings.task, 0
        self._columns = settings.task.bench_defaults.columns
        self._stride = curve_stride(settings.episode_length)
        self._by_link = np.zeros((2, n_envs, settings.n_links))
        self._totals = np.zeros((n_envs, 4))
        self._weight_curve: list[Floats] = []
        self._log: dict[str, Floats] = {}

    def add(self, scalars: Floats, rewards: Floats, info: dict[str, Floats], weights: Floats) -> None:
        """One slot: its networks' `NetworkBatch.scalars`, its rewards, its info and the next weights."""
        if info["power"].ndim > 2:
            info = {**info, "power": info["power"].sum(axis=1)}
        if self._slot == 0:
            self._start_log(info, weights)
        delivered, circuit_power_w = info[self._task.delivered], self._settings.circuit_power_w
        _add(scalars, rewards, info["rates"], delivered, info["power"], circuit_power_w, self._by_link, self._totals)
        for name, log in self._log.items():
            log[:, self._slot] = weights if name == "weights" else info[name]
        if self._slot % self._stride == 0:
            self._weight_curve.append(weights.mean(axis=1))
        self._slot += 1

    def records(self, decision_s: float) -> list[Record]:
        """Each env's measures, its links' throughputs and its curve of the mean weight."""
        rates, throughputs = self._by_link / self._slot
        columns = rates.sum(axis=1), np.percentile(throughputs, 5, axis=1), *self._totals.T
        by_env = zip(
            throughputs, np.transpose(columns).tolist(), np.transpose(self._weight_curve).tolist(), strict=True
        )
        return [self._record(env, *own, decision_s) for env, own in enumerate(by_env)]

    def _record(
        self, env: int, throughput: Floats, totals: list[float], curve: list[float], decision_s: float
    ) -> Record:
        sum_rate, p5_rate, total_reward, power, watts, bits_per_s = totals
        measures = {
            "sum_rate": sum_rate,
            "p5_rate": p5_rate,
            "jain": throughput.sum() ** 2 / (len(throughput) * (throughput @ throughput)) if throughput.any() else 0.0,
            "power": power / self._slot,
            "power_w": watts / self._slot,
            "bits_per_s": bits_per_s / self._slot,
            "return": total_reward,
            "decision_s": decision_s,
            **self._own_measures(Episode(throughput.copy(), {name: log[env] for name, log in self._log.items()})),
        }
        return {
            "measures": {name: float(value) for name, value in measures.items()},
            "throughput": throughput.astype(np.float32).tolist(),
            "weights": curve,
        }

    @calls("task")
    def _start_log(self, info: dict[str, Floats], weights: Floats) -> None:
        known, n_slots, task = ("weights", *info), self._settings.episode_length, self._task
        checks.one_of(f"{type(task).__name__}.delivered", task.delivered, info)
        names = [checks.one_of(f"{type(task).__name__}.logged", name, known) for name in task.logged or ()]
        logged = known if task.logged is None else names
        needed_bytes = log_bytes(self._settings, len(weights), len(logged))
        limits.check_memory(f"episode_length={n_slots}", needed_bytes, "use more, shorter episodes")
        self._log = {name: np.empty((len(weights), n_slots, *info.get(name, weights).shape[1:])) for name in logged}

    @calls("task")
    def _own_measures(self, episode: Episode) -> dict[str, float]:
        measures, source = self._task.measures(episode), f"{type(self._task).__name__}.measures"
        if not isinstance(measures, Mapping) or "score" not in measures:
            raise ValueError(f"{source} returned {measures!r:.60}; return a dict that has a 'score'")
        for name in measures:
            if name in COMMON_MEASURES or name in ROW_FIELDS or not isinstance(name, str):
                raise ValueError(f"{source} has {name!r}, a name that the benchmark keeps for itself; choose another")
        for name in self._columns:
            checks.one_of(f"{type(self._task).__name__}.columns key", name, [*measures, *COMMON_MEASURES])
        return {name: checks.number(f"{source}: {name}", value) for name, value in measures.items()}


@kernel
def _add(
    scalars: Floats,
    rewards: Floats,
    rates: Floats,
    delivered: Floats,
    power: Floats,
    circuit_power_w: float,
    by_link: Floats,
    totals: Floats,
) -> None:
    for env in range(len(rates)):
        shares = carried = senders = 0.0
        for link in range(rates.shape[1]):
            by_link[_RATES, env, link] += rates[env, link]
            by_link[_DELIVERED, env, link] += delivered[env, link]
            shares += power[env, link]
            carried += delivered[env, link]
            senders += power[env, link] > 0.0
        full_power_w = 10.0 ** (scalars[env, POWER_DBM_COLUMN] / 10.0 - 3.0)
        totals[env, _REWARD] += rewards[env]
        totals[env, _SHARES] += shares
        totals[env, _WATTS] += full_power_w * shares + circuit_power_w * senders
        totals[env, _BITS_PER_S] += scalars[env, BANDWIDTH_COLUMN] * carried
