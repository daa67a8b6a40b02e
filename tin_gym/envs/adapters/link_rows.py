"""A Gymnasium vector env with a row for each link."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper
from gymnasium.vector.utils import batch_space

from tin_gym._support import checks
from tin_gym.envs.adapters.vector import TinVectorEnv
from tin_gym.envs.interface import spaces_of
from tin_gym.envs.link_spaces import as_link_rows


class LinkRows(VectorWrapper):
    """Makes each link one env, so that one agent plays them all. Row `n * K + k` is link k of network n.

    Args:
        env: A native vector env in which all links act at once. It needs a `credit`.
    """

    env: TinVectorEnv

    def __init__(self, env: TinVectorEnv) -> None:
        super().__init__(env)
        if not env.settings.all_links_act or env.autoreset_mode is not AutoresetMode.NEXT_STEP:
            raise ValueError("LinkRows needs links that all act at once, and the usual autoreset_mode")
        self._n_links = env.settings.n_links
        self.single_observation_space, self.single_action_space = spaces_of(env.settings)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self.env.num_envs * self._n_links

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return as_link_rows(observations), as_link_rows(self.env.by_link(info))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if (shape := np.shape(actions)) != self.action_space.shape:
            raise ValueError(f"action has shape {shape}; this env takes shape {self.action_space.shape}")
        joint = checks.real_array("action", actions).reshape(self.env.action_space.shape or ())
        observations, rewards, *ends, info = self.env.step(joint)
        terminated, truncated = (flags.repeat(self._n_links) for flags in ends)
        rewards = rewards.reshape(self.num_envs)
        return as_link_rows(observations), rewards, terminated, truncated, as_link_rows(self.env.by_link(info))
