"""A scenario, a reward, a policy and an env ID of one's own. Importing this module registers them."""

import numpy as np

import tin_gym
from tin_gym.channels import Radio
from tin_gym.envs import Transition


def corridor(rng: np.random.Generator, n_links: int) -> tin_gym.Network:
    """Links that cross a long, 10 m wide hall."""
    along_m = rng.uniform(0.0, 30.0 * n_links, n_links)
    tx = np.column_stack([along_m, np.zeros(n_links)])
    rx = np.column_stack([along_m + rng.uniform(-5.0, 5.0, n_links), np.full(n_links, 10.0)])
    return Radio(tx_power_dbm=10.0).network(tx, rx)


def frugal(slot: Transition) -> np.ndarray:
    """Each link's weighted rate, less a charge for sending."""
    return slot.weights * slot.rates - 5.0 * (slot.power > 0.0)


class LongestQueues:
    """The links with the largest weights send."""

    def __init__(self, count: int = 3) -> None:
        self.count = count

    def allocate(self, network: tin_gym.Network, weights: np.ndarray) -> np.ndarray:
        power = np.zeros(network.n_links)
        power[np.argsort(-weights)[: self.count]] = 1.0
        return power


tin_gym.register_scenario("corridor", corridor)
tin_gym.register_reward("frugal", frugal)
tin_gym.register_policy("longest-queues", LongestQueues)
tin_gym.register_env("Corridor/Fair-v0", base="TinGym/Fair-v0", scenario="corridor", n_links=8, reward="frugal")
