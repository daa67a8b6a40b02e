"""Fair: virtual queues that steer the time-averaged rates to the best utility."""

import math
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats
from tin_gym.channels.varying import Variation
from tin_gym.network import Network
from tin_gym.tasks.base import Bound, Episode, Memory, Outcome, Slot, Start, Task
from tin_gym.tasks.optimum import certified_optimum
from tin_gym.tasks.utility import Utility

_MEANS = {"proportional-fair": "geometric-mean", "max-min": "least", "sum": "summed"}


@dataclass(frozen=True)
class FairTask(Task):
    """The reward is drift plus penalty, and the score is the utility as a rate."""

    utility: Utility
    v: float
    a_max: float | None

    reward_name = "drift"
    # One slot's drift is nearly the max-weight objective; across networks, a critic adds more noise than foresight.
    graph_discount = 0.0
    logged = ()
    used_by = "Fair"
    power_env = "TinGym/FairPower-v0"
    weight_name = "virtual queue"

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

    def advance(self, slot: Slot) -> Outcome:
        out = np.empty((3, *slot.weights.shape))
        most, alpha = slot.memory["max_arrival"], self.utility.alpha
        advance_virtual_queues(slot.weights, slot.rates, most, self.v, alpha, slot.per_link, out)
        return Outcome(out[1], out[2], None, None, out[0])

    def measures(self, episode: Episode) -> dict[str, float]:
        return {"score": self.utility.score(episode.throughput)}

    @property
    def score_name(self) -> str:
        return f"{_MEANS.get(self.utility.name, 'alpha-fair mean')} throughput in bit/s/Hz"

    def has_bound(self, episode_length: int) -> bool:
        return True

    def bound(self, network: Network) -> Bound:
        alpha = self.utility.alpha if self.utility.name == "alpha-fair" else None
        optimum = certified_optimum(network, self.utility.name, fairness_alpha=alpha)
        return Bound(optimum.upper_bound, optimum.gap)

    def nearest_suite_task(self, n_links: int, variation: Variation) -> str:
        return "fair-delayed" if variation.csi_delay_slots else super().nearest_suite_task(n_links, variation)


@kernel
def advance_virtual_queues(
    weights: Floats, rates: Floats, max_arrival: Floats, v: float, alpha: float, per_link: bool, out: Floats
) -> None:
    """One slot of Yi and Caire's iterative scheduling theorem.

    Fills `out[0]` with the arrivals, `out[1]` with the next weights and `out[2]` with each link's
    share of drift plus penalty, `(V U(a) - (|w'|^2 - |w|^2) / 2) / (links V)`. Unless `per_link`,
    only the sum of the shares is meaningful, which saves all logarithms but one.
    """
    n_envs, n_links = weights.shape
    scale = 1.0 / (n_links * v)
    for env in range(n_envs):
        most = max_arrival[env]
        if alpha == 1.0:
            for link in range(n_links):
                out[0, env, link] = min(most, v / weights[env, link])
            product = 1.0
            for link in range(n_links):
                product *= out[0, env, link]
                out[2, env, link] = 0.0
                if per_link or link == n_links - 1 or not 1e-100 < product < 1e100:
                    out[2, env, link], product = math.log(product), 1.0
        elif alpha == math.inf:
            arrival = most if weights[env].sum() < v else 0.0
            for link in range(n_links):
                out[0, env, link], out[2, env, link] = arrival, arrival / n_links
        elif alpha == 0.0:
            for link in range(n_links):
                out[0, env, link] = out[2, env, link] = most if weights[env, link] < v else 0.0
        else:
            for link in range(n_links):
                arrival = min(most, (v / weights[env, link]) ** (1.0 / alpha))
                out[0, env, link], out[2, env, link] = arrival, arrival ** (1.0 - alpha) / (1.0 - alpha)
        for link in range(n_links):
            before = weights[env, link]
            after = max(0.0, before - rates[env, link] + out[0, env, link])
            out[1, env, link] = after
            out[2, env, link] = (v * out[2, env, link] - 0.5 * (after - before) * (after + before)) * scale
