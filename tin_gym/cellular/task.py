"""Cellular: the mean rate of downlinks that stay in place and fade."""

from dataclasses import dataclass
from typing import Any

from tin_gym._support import checks, limits
from tin_gym.network import Network
from tin_gym.tasks import BenchDefaults, Bound, Episode, TrainingDefaults
from tin_gym.tasks.defaults import NOT_NEGATIVE
from tin_gym.tasks.fixed import FixedTask


@dataclass(frozen=True)
class CellularTask(FixedTask):
    """Carry as much as possible on one network, with equal weights. A link's term of the reward is its rate.

    Args:
        n_victims: How many other links' losses a link's difference reward counts. None counts all.
    """

    n_victims: int | None = 5

    reward_name = "rate"
    training_defaults = TrainingDefaults(discount=0.0, graph_discount=0.0, link_observation="cellular")

    @classmethod
    def from_options(cls, n_links: int, *, n_victims: int | None = 5) -> "CellularTask":  # type: ignore[override]
        counted = None if n_victims is None else checks.integer("n_victims", n_victims, 0, limits.MAX_LINKS)
        return cls((1.0,) * n_links, 0.0, None, counted)

    def measures(self, episode: Episode) -> dict[str, float]:
        return {"score": float(episode.throughput.mean())}

    def policy_options(self, name: str, n_bands: int) -> dict[str, Any]:
        if name == "random":
            return {"probability": n_bands / (n_bands + 1), "power": "uniform"}
        if name == "best-response" and n_bands == 1:
            return {"chance": 0.5}  # The best on validation drops.
        return super().policy_options(name, n_bands)

    def bound(self, network: Network) -> Bound:
        return Bound(super().bound(network).upper_bound / network.n_links, 0.0)

    @property
    def bench_defaults(self) -> BenchDefaults:
        rivals = "best-response", "fp", "fp-delayed", "wmmse", "wmmse-delayed"
        return super().bench_defaults._replace(
            score_name="the mean rate of a link in bit/s/Hz",
            policies=("all-on", "random", *rivals, "local-search", "power-search", "learned-cellular"),
            rivals=rivals,
            ranges={"score": NOT_NEGATIVE},
            usual_episodes=50,
            nearest_suite_task=lambda settings: "beams" if settings.n_antennas else "cellular",
            power_env=None,
        )
