"""SumRate and Energy: weights that never change, on networks that do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.search.search import best_schedule
from tin_gym.tasks.base import MAX_WEIGHT, Bound, Episode, Memory
from tin_gym.tasks.compiled import ARRIVALS, NEXT_WEIGHTS, REWARD, CompiledTask
from tin_gym.tasks.defaults import NOT_NEGATIVE, BenchDefaults, TrainingDefaults


@kernel
def _price_rates(
    weights: Floats, power: Floats, rates: Floats, arrivals: Floats, arguments: tuple[Any, ...], out: Floats
) -> None:
    (price,) = arguments
    for env in range(weights.shape[0]):
        for link in range(weights.shape[1]):
            out[NEXT_WEIGHTS, env, link], out[ARRIVALS, env, link] = weights[env, link], 0.0
            out[REWARD, env, link] = weights[env, link] * rates[env, link] - price * power[env, link]


@dataclass(frozen=True)
class FixedTask(CompiledTask):
    """Carry as much as possible. The reward is the weighted rate less a price on power.

    The score is the weighted sum rate in bit/s/Hz.

    Args:
        weights: Each link's weight. By default all are 1.
        power_price: What full power costs a link in one slot, in units of weighted rate.
        slots_per_network: How often a new network is drawn.
    """

    weights: tuple[float, ...]
    power_price: float
    slots_per_network: int | None = 1

    rule = _price_rates
    episode_length = 100
    reward_name = "priced_rate"
    training_defaults = TrainingDefaults(discount=0.0, graph_discount=0.0)  # An action does not affect the next slot.

    @classmethod
    def from_options(  # type: ignore[override]
        cls,
        n_links: int,
        *,
        weights: Sequence[float] | None = None,
        power_price: float = 0.0,
        slots_per_network: int = 1,
    ) -> "FixedTask":
        given = np.ones(n_links) if weights is None else weights
        return cls(
            tuple(checks.link_vector("weights", given, n_links, high=MAX_WEIGHT).tolist()),
            checks.number("power_price", power_price, 0.0, MAX_WEIGHT),
            checks.integer("slots_per_network", slots_per_network, 1, 2**62),
        )

    def first_weights(self, n_links: int) -> Floats:
        return np.array(self.weights)

    def weight_scale(self, n_links: int) -> float:
        return 3.0 * (max(self.weights) or 1.0)

    def arguments(self, memory: Memory, per_link: bool) -> tuple[Any, ...]:
        return (self.power_price,)

    def measures(self, episode: Episode) -> dict[str, float]:
        score = float(np.array(self.weights) @ episode.throughput)
        if not self.power_price:
            return {"score": score}
        return {"score": score, "priced_rate": score - self.power_price * episode.log["power"].sum(axis=1).mean()}

    @property
    def logged(self) -> tuple[str, ...]:  # type: ignore[override]
        """The powers are kept only where they have a price."""
        return ("power",) if self.power_price else ()

    def has_bound(self, episode_length: int) -> bool:
        return episode_length <= (self.slots_per_network or episode_length)

    def bound(self, network: Network) -> Bound:
        weights = np.array(self.weights)
        return Bound(float(weights @ network.scored_rates(best_schedule(network, weights))), 0.0)

    @property
    def bench_defaults(self) -> BenchDefaults:
        defaults = BenchDefaults(
            score_name=f"{'' if set(self.weights) == {1.0} else 'weighted '}sum rate in bit/s/Hz",
            ranges={"score": NOT_NEGATIVE},
            weights_change=False,
            power_env="TinGym/SumRatePower-v0",
            nearest_suite_task=_nearest_suite_task,
        )
        if not self.power_price:
            return defaults
        return defaults._replace(
            columns={"priced_rate": "priced rate", **defaults.columns}, own_rivals=("priced-ascent",)
        )


def _nearest_suite_task(settings: Any) -> str:
    if settings.is_on_conflict_graphs:
        return "conflict-graphs"
    return "sum-rate-50" if settings.n_links < 256 else "sum-rate-1024"
