"""A reference policy in the role of an RL agent."""

from typing import Any

import numpy as np

from tin_gym.policies.base import Policy
from tin_gym.policies.registry import make_policy


class PolicyAgent:
    """Gives a policy Stable-Baselines3's `predict`, so that `evaluate_policy(agent, env)` runs it.

    It reads the current network and weights from `env`, a single env or any vector env, because the
    observation holds them only to float32 precision.
    """

    def __init__(self, policy: Policy | str, env: Any) -> None:
        self.policy = make_policy(policy) if isinstance(policy, str) else policy
        self.env = env

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        env = self.env.unwrapped
        if hasattr(env, "network"):
            action = env.action_for(self.policy.allocate(env.network, env.weights))
            space = self.env.observation_space
            if isinstance(observation, dict):
                observation, space = observation["weights"], space["weights"]
            # evaluate_policy wraps a single env in a batch of one.
            return (action[None] if np.ndim(observation) > len(space.shape) else action), state
        if hasattr(env, "networks"):
            return env.action_for(list(map(self.policy.allocate, env.networks, env.weights))), state
        powers = list(map(self.policy.allocate, env.get_attr("network"), env.get_attr("weights")))
        if not hasattr(env, "env_method"):
            raise ValueError("PolicyAgent needs the native vector env; call make_vec without vectorization_mode")
        return np.array([env.env_method("action_for", power, indices=[n])[0] for n, power in enumerate(powers)]), state
