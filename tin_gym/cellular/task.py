"""Cellular: the mean rate of downlinks that stay in place and fade."""

from dataclasses import dataclass
from typing import Any

from tin_gym._support import checks, limits
from tin_gym.network import Network
from tin_gym.tasks.base import Bound, Episode
from tin_gym.tasks.fixed import FixedTask


@dataclass(frozen=True)
class CellularTask(FixedTask):
    """Equal weights on one network an episode. A link's term of the reward is its rate."""

    n_victims: int | None = 5

    link_observation = "cellular"
    reward_name = "rate"
    policies = (
        *("all-on", "random", "best-response", "fp", "fp-delayed", "wmmse", "wmmse-delayed"),
        *("local-search", "power-search", "learned-cellular"),
    )
    rivals = ("best-response", "fp", "fp-delayed", "wmmse", "wmmse-delayed")
    usual_episodes = 50
    used_by = "Cellular"
    power_env = None  # type: ignore[assignment]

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

    @property
    def score_name(self) -> str:
        return "the mean rate of a link in bit/s/Hz"

    def bound(self, network: Network) -> Bound:
        return Bound(super().bound(network).upper_bound / network.n_links, 0.0)
