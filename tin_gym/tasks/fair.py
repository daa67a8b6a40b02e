"""Fair: virtual queues that steer the time-averaged rates to the best utility."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.channels.hotspots import HotspotScenario
from tin_gym.network import Network
from tin_gym.tasks.base import Bound, Episode, Memory, Start
from tin_gym.tasks.compiled import ARRIVALS, NEXT_WEIGHTS, REWARD, CompiledTask
from tin_gym.tasks.defaults import NOT_NEGATIVE, BenchDefaults, TrainingDefaults, fair_task_of_this_size
from tin_gym.tasks.optimum import certified_optimum
from tin_gym.tasks.utility import Utility

_MEANS = {"proportional-fair": "geometric-mean", "max-min": "least", "sum": "summed"}


@kernel
def _advance_queues(
    weights: Floats, power: Floats, rates: Floats, arrivals: Floats, arguments: tuple[Any, ...], out: Floats
) -> None:
    """One slot of Yi and Caire's iterative scheduling theorem.

    The arrivals are virtual, and the reward is drift plus penalty, `(V U(a) - (|w'|^2 - |w|^2) / 2) / (links V)`.
    Unless `per_link`, only the sum of its terms is meaningful, which saves all logarithms but one.
    """
    max_arrival, v, alpha, per_link = arguments
    n_envs, n_links = weights.shape
    scale = 1.0 / (n_links * v)
    # One long loop over these is quicker than a short one for each env.
    queues, sent, layers = weights.ravel(), rates.ravel(), out.reshape(len(out), n_envs * n_links)
    if alpha is None:
        for link in range(n_envs * n_links):
            layers[ARRIVALS, link], layers[REWARD, link] = v / queues[link], 0.0
    for env in range(n_envs):
        _choose_arrivals(weights, env, max_arrival[env], v, alpha, per_link, out)
    for link in range(n_envs * n_links):
        before = queues[link]
        layers[NEXT_WEIGHTS, link] = after = max(0.0, before - sent[link] + layers[ARRIVALS, link])
        layers[REWARD, link] = (v * layers[REWARD, link] - 0.5 * (after - before) * (after + before)) * scale


@kernel_part
def _choose_arrivals(
    weights: Floats, env: int, most: float, v: float, alpha: float | None, per_link: bool, out: Floats
) -> None:
    """Write the arrivals with the largest `V U(a) - w a`, and their utilities in the place of the reward's terms.

    An `alpha` of None stands for 1, so that the usual utility is compiled without the others. In that case `out`
    already holds the arrivals without their limit of `most`, and utilities of 0.
    """
    n_links = weights.shape[1]
    if alpha is None:
        product = least = largest = 1.0
        for link in range(n_links):
            out[ARRIVALS, env, link] = min(most, out[ARRIVALS, env, link])
            product *= out[ARRIVALS, env, link]
            least, largest = min(least, product), max(largest, product)
        if not per_link and least > 1e-100 and largest < 1e100:  # The loop below would take one logarithm too.
            out[REWARD, env, n_links - 1] = math.log(product)
            return
        product = 1.0
        for link in range(n_links):
            product *= out[ARRIVALS, env, link]
            if per_link or link == n_links - 1 or not 1e-100 < product < 1e100:
                out[REWARD, env, link], product = math.log(product), 1.0
    elif alpha == math.inf:
        total = 0.0
        for link in range(n_links):
            total += weights[env, link]
        arrival = most if total < v else 0.0
        for link in range(n_links):
            out[ARRIVALS, env, link], out[REWARD, env, link] = arrival, arrival / n_links
    elif alpha == 0.0:
        for link in range(n_links):
            out[ARRIVALS, env, link] = out[REWARD, env, link] = most if weights[env, link] < v else 0.0
    else:
        for link in range(n_links):
            arrival = min(most, (v / weights[env, link]) ** (1.0 / alpha))
            out[ARRIVALS, env, link], out[REWARD, env, link] = arrival, arrival ** (1.0 - alpha) / (1.0 - alpha)


@dataclass(frozen=True)
class FairTask(CompiledTask):
    """Serve all links fairly. Each weight is a virtual queue, which grows while its link gets too little.

    The reward is Lyapunov drift plus penalty. The score is the utility of the links' mean rates, in bit/s/Hz.

    Args:
        utility: What counts as fair.
        v: How much the utility counts against the length of the queues.
        a_max: The most that arrives at a queue in one slot. None takes the network's largest interference-free rate.
    """

    utility: Utility
    v: float
    a_max: float | None

    rule = _advance_queues
    reward_name = "drift"
    logged = ()
    # One slot's drift is nearly the max-weight objective; across networks, a critic adds more noise than foresight.
    training_defaults = TrainingDefaults(graph_discount=0.0, myopic_reward="weighted_rate")

    @classmethod
    def from_options(  # type: ignore[override]
        cls,
        n_links: int,
        *,
        utility: str = "proportional-fair",
        fairness_alpha: float | None = None,
        v: float | None = None,
        a_max: float | None = None,
    ) -> "FairTask":
        """The task from its env kwargs.

        Args:
            utility: What counts as fair: `"proportional-fair"`, `"alpha-fair"`, `"max-min"` or `"sum"`.
            fairness_alpha: The alpha of `"alpha-fair"`, by default 2. The larger it is, the more the weakest count.
            v: How much the utility counts against the length of the queues. By default it is 30 for proportional
                fairness, 30 · 3^(alpha - 1) for alpha-fair, 30 K for max-min, and 500 for the sum.
        """
        chosen = Utility.named(utility, fairness_alpha)
        return cls(
            chosen,
            chosen.default_v(n_links) if v is None else checks.number("v", v, 1e-6, 1e12),
            None if a_max is None else checks.number("a_max", a_max, 1e-6, 1e12),
        )

    def first_memory(self, start: Start) -> Memory:
        # The floor keeps log(arrival) finite on a network with no signal at all.
        peaks = start.peak_rates
        return {"max_arrival": np.full(len(peaks), self.a_max) if self.a_max else np.maximum(peaks, 1e-12)}

    def weight_scale(self, n_links: int) -> float:
        return self.utility.typical_weight(self.v, n_links)

    def arguments(self, memory: Memory, per_link: bool) -> tuple[Any, ...]:
        return memory["max_arrival"], self.v, None if self.utility.alpha == 1.0 else self.utility.alpha, per_link

    def measures(self, episode: Episode) -> dict[str, float]:
        return {"score": self.utility.score(episode.throughput)}

    def has_bound(self, episode_length: int) -> bool:
        return True

    def bound(self, network: Network) -> Bound:
        alpha = self.utility.alpha if self.utility.name == "alpha-fair" else None
        optimum = certified_optimum(network, self.utility.name, fairness_alpha=alpha)
        return Bound(optimum.upper_bound, optimum.gap)

    @property
    def bench_defaults(self) -> BenchDefaults:
        return BenchDefaults(
            score_name=f"{_MEANS.get(self.utility.name, 'alpha-fair mean')} throughput in bit/s/Hz",
            ranges={"score": NOT_NEGATIVE},
            weight_name="virtual queue",
            power_env="TinGym/FairPower-v0",
            nearest_suite_task=_nearest_suite_task,
        )


def _nearest_suite_task(settings: Any) -> str:
    """The first whose condition the env has too. Below 32 links, the options of the large tasks gain little."""
    is_large, is_late = settings.n_links >= 32, settings.variation.csi_delay_slots > 0
    fits = {
        "fair-graphs": settings.is_on_conflict_graphs,
        "battery": bool(settings.power_limits),
        "downlink": settings.shared_transmitters,
        "fair-stale-error": is_large and is_late and settings.variation.csi_error_db > 0.0,
        "fair-stale": is_large and is_late,
        "fair-delayed": is_late,
        "fair-nr": is_large and settings.rate_model == "nr",
        "fair-bands": is_large and settings.n_bands > 1,
        "fair-hotspots": is_large and isinstance(settings.scenario, HotspotScenario),
    }
    return next((name for name, holds in fits.items() if holds), fair_task_of_this_size(settings))
