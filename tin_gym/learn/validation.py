"""The quick check of an agent that `train_agent` makes at each checkpoint, on validation networks."""

from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.envs import TinEnv
from tin_gym.network import Network
from tin_gym.policies import make_policy

# Each set has its env kwargs, its number of networks, and the slots that are played first to get realistic weights.
_SETS: dict[str, tuple[dict[str, Any], int, int]] = {
    "fair-16": ({"task": "fair"}, 128, 40),
    "fair-64": ({"task": "fair", "n_links": 64}, 12, 40),
    "cui-shen-yu": ({"task": "fixed", "scenario": "cui-shen-yu"}, 48, 0),
    "yi-caire-1-1024": ({"task": "fixed", "scenario": "yi-caire-1", "n_links": 1024}, 2, 0),
}


class Validation:
    """Compares agents with the strongest classical policy for their kind of action, on fixed single slots."""

    def __init__(self, power_control: bool) -> None:
        rival = make_policy("wmmse-restarts" if power_control else "local-search")
        self._cases = {name: _snapshots(*described) for name, described in _SETS.items()}
        self._rival_values = {name: _weighted_sum_rates(rival, cases) for name, cases in self._cases.items()}

    def measure(self, agent_path: Path) -> dict[str, float]:
        """Return, for each set of networks, the mean ratio of the agent's weighted sum rate to that policy's."""
        agent = make_policy("learned", path=agent_path)
        shares = {}
        for name, cases in self._cases.items():
            ratios = _weighted_sum_rates(agent, cases) / self._rival_values[name]
            shares[name] = round(float(ratios.mean()), 4)
        return shares


def _snapshots(kwargs: dict[str, Any], n_networks: int, n_slots: int) -> list[tuple[Network, Floats]]:
    """Return each network with the weights that it has after a scheduler has played `n_slots` on it."""
    env = TinEnv(**kwargs, split="validation")
    scheduler = make_policy("local-search", starts=1)
    cases = []
    for seed in range(n_networks):
        env.reset(seed=seed)
        for _ in range(n_slots):
            env.step(scheduler.allocate(env.network, env.weights))
        cases.append((env.network, env.weights))
    return cases


def _weighted_sum_rates(policy: Any, cases: list[tuple[Network, Floats]]) -> Floats:
    return np.array([weights @ network.rates(policy.allocate(network, weights)) for network, weights in cases])
