"""A quick measure of an agent during training, on validation networks."""

from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.envs.single import TinEnv
from tin_gym.network import Network
from tin_gym.policies import make_policy

# name: env kwargs, the number of networks, and the slots that the queues first run for.
_SETS: dict[str, tuple[dict[str, Any], int, int]] = {
    "fair-16": ({"task": "fair"}, 128, 40),
    "fair-64": ({"task": "fair", "n_links": 64}, 12, 40),
    "cui-shen-yu": ({"task": "fixed", "scenario": "cui-shen-yu"}, 48, 0),
    "yi-caire-1-1024": ({"task": "fixed", "scenario": "yi-caire-1", "n_links": 1024}, 2, 0),
}


class Validation:
    """An agent's weighted sum rate over that of the strongest classical policy of its action type."""

    def __init__(self, power_control: bool) -> None:
        rival = make_policy("wmmse-restarts" if power_control else "local-search")
        self._cases = {name: _snapshots(*described) for name, described in _SETS.items()}
        self._rival_values = {name: _values(rival, cases) for name, cases in self._cases.items()}

    def measure(self, agent_path: Path) -> dict[str, float]:
        agent = make_policy("learned", path=agent_path)
        return {
            name: round(float(np.mean(_values(agent, cases) / self._rival_values[name])), 4)
            for name, cases in self._cases.items()
        }


def _snapshots(kwargs: dict[str, Any], n_networks: int, n_slots: int) -> list[tuple[Network, Floats]]:
    env, driver, cases = TinEnv(**kwargs, split="validation"), make_policy("local-search", starts=1), []
    for seed in range(n_networks):
        env.reset(seed=seed)
        for _ in range(n_slots):
            env.step(driver.allocate(env.network, env.weights))
        cases.append((env.network, env.weights))
    return cases


def _values(policy: Any, cases: list[tuple[Network, Floats]]) -> Floats:
    return np.array([weights @ network.rates(policy.allocate(network, weights)) for network, weights in cases])
