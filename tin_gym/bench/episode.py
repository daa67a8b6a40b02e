"""Running one episode of one policy, and what is measured on it."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from tin_gym._support import limits
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats
from tin_gym.envs.codings.observations import row_of
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Simulator
from tin_gym.envs.tasks import FairTask, FixedTask, QueueTask
from tin_gym.policies.search import best_schedule
from tin_gym.tasks.optimum import certified_optimum

Record = dict[str, Any]

_CERTIFIED_LINKS = 20
_CURVE_POINTS = 50
_TIMED_SLOTS = 10_000


class Player:
    """One episode's run of a policy, which has `allocate`, or of an agent, which has SB3's `predict`."""

    def __init__(self, policy: Any) -> None:
        self._policy, self._state = policy, None
        self.seconds: list[float] = []

    def act(self, simulator: Simulator) -> Floats:
        """The action for the simulator's one env. Only the policy's own call is timed."""
        if hasattr(self._policy, "allocate"):
            power = self._timed(self._policy.allocate, simulator.network(0), simulator.view.weights[0].copy())
            action = simulator.action_for(0, power)
        else:
            observation, is_first = row_of(simulator.observe(), 0), simulator.slots == 0
            action, self._state = self._timed(self._policy.predict, observation, self._state, is_first, True)
        return simulator.checked_action(action, ())[None]

    def _timed(self, decide: Callable[..., Any], *arguments: Any) -> Any:
        began = time.perf_counter()
        decision = decide(*arguments)
        if len(self.seconds) < _TIMED_SLOTS:
            self.seconds.append(time.perf_counter() - began)
        return decision


def play(simulator: Simulator, policy: Any) -> Record:
    """Run the episode that the simulator was reset to."""
    settings = simulator.settings
    n_slots, task = settings.episode_length, settings.task
    queues = _QueueLog(n_slots, settings.n_links) if isinstance(task, QueueTask) else None
    rates, carried = np.zeros((2, settings.n_links))
    total_reward = total_power = watts = bits_per_s = 0.0
    player, weight_curve = Player(policy), []
    for slot in range(n_slots):
        network = simulator.network(0)
        shares, info = simulator.step(player.act(simulator))

        delivered, power = info["served" if queues else "rates"][0], info["power"][0]
        rates += info["rates"][0]
        carried += delivered
        total_reward += shares.sum()
        total_power += power.sum()
        bits_per_s += network.bandwidth_hz * delivered.sum()
        watts += 10.0 ** (network.tx_power_dbm / 10.0 - 3.0) * power.sum()
        watts += settings.circuit_power_w * np.count_nonzero(power)
        if queues:
            queues.add(slot, info)
        if slot % curve_stride(n_slots) == 0:
            weight_curve.append(float(simulator.view.weights.mean()))

    throughput = carried / n_slots
    measures = {
        "sum_rate": rates.sum() / n_slots,
        "p5_rate": np.percentile(throughput, 5),
        "jain": throughput.sum() ** 2 / (len(throughput) * (throughput @ throughput)) if throughput.any() else 0.0,
        "power": total_power / n_slots,
        "power_w": watts / n_slots,
        "bits_per_s": bits_per_s / n_slots,
        "return": total_reward,
        "decision_s": np.median(player.seconds),
    }
    if isinstance(task, FairTask):
        measures["score"] = task.utility.score(throughput)
    elif isinstance(task, FixedTask):
        measures["score"] = np.array(task.weights) @ throughput
    elif queues:
        measures |= queues.measures(task.drop_penalty_slots)
    return {
        "measures": {name: float(value) for name, value in measures.items()},
        "throughput": throughput.astype(np.float32).tolist(),
        "weights": weight_curve,
    }


def curve_stride(n_slots: int) -> int:
    return -(-n_slots // _CURVE_POINTS)


def has_certificate(settings: Settings) -> bool:
    """Whether `upper_bound` can bound every on/off policy's score."""
    task = settings.task
    one_network = isinstance(task, FairTask) or (
        isinstance(task, FixedTask) and settings.episode_length <= task.slots_per_network
    )
    static = not settings.variation.active and settings.rate_model == "shannon"
    return one_network and static and settings.n_links <= _CERTIFIED_LINKS


def upper_bound(simulator: Simulator) -> Record:
    task, network = simulator.settings.task, simulator.network(0)
    if isinstance(task, FairTask):
        alpha = task.utility.alpha if task.utility.name == "alpha-fair" else None
        optimum = certified_optimum(network, task.utility.name, fairness_alpha=alpha)
        return {"upper_bound": optimum.upper_bound, "gap": optimum.gap}
    weights = simulator.view.weights[0]
    return {"upper_bound": float(weights @ network.rates(best_schedule(network, weights))), "gap": 0.0}


class _QueueLog:
    def __init__(self, n_slots: int, n_links: int) -> None:
        limits.check_memory(f"episode_length={n_slots}", 16 * n_slots * n_links, "use more, shorter episodes")
        self.admitted, self.served = np.zeros((2, n_slots, n_links))
        self.arrived = self.dropped = 0.0

    def add(self, slot: int, info: dict[str, Floats]) -> None:
        self.admitted[slot], self.served[slot] = info["arrivals"][0] - info["dropped"][0], info["served"][0]
        self.arrived += info["arrivals"].sum()
        self.dropped += info["dropped"].sum()

    def measures(self, drop_penalty_slots: float) -> dict[str, Any]:
        by_delay = data_by_delay(self.admitted, self.served)
        waited, admitted = by_delay @ np.arange(len(by_delay)), by_delay.sum()
        return {
            "score": -(waited + drop_penalty_slots * self.dropped) / (self.arrived or 1.0),
            "mean_delay_slots": waited / (admitted or 1.0),
            "p99_delay_slots": np.searchsorted(by_delay.cumsum(), 0.99 * admitted),
            "drop_share": self.dropped / (self.arrived or 1.0),
            "throughput": self.served.sum() / len(self.served),
        }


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
