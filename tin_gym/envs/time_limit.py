"""Gymnasium's `max_episode_steps`, for envs that end their own episodes.

`gym.make` does not pass that argument to an env. It only wraps the env in a `TimeLimit`, which can shorten an episode
but never lengthen it. So our specs end with an additional wrapper, `follow_time_limit`, which tells the env.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import WrapperSpec


class OwnLimit(int):
    """In an env's spec: the limit that the env reports, as opposed to one that a user set."""

    dtype = np.dtype(np.int64)  # Gymnasium 1.2 asks NumPy whether a Box's bound is of an integer type.


class FollowTimeLimit(tuple[WrapperSpec, ...]):
    """A spec's `additional_wrappers`, from which `gym.make` takes `follow_time_limit` by a slice.

    In every other way it is an empty tuple, because `gym.make_vec` refuses the native vector env of a spec that has
    wrappers. That env gets `max_episode_steps` as a kwarg, and needs no help.
    """

    def __getitem__(self, index: Any) -> Any:
        return (WrapperSpec("follow_time_limit", f"{__name__}:follow_time_limit", {}),)[index]


def follow_time_limit(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """Make the env's episodes as long as the `TimeLimit` that `gym.make` has put around it, if there is one."""
    inner: Any = env.unwrapped
    limit = env.spec.max_episode_steps if isinstance(env, gym.wrappers.TimeLimit) and env.spec else None
    if isinstance(env, gym.wrappers.TimeLimit) and isinstance(limit, OwnLimit):
        return env.env  # It came with another env's spec, and must not cut short what new kwargs ask for.
    inner.follow_time_limit(limit)
    if env.spec and limit is not None:  # JSON and further wrappers drop this function from the spec, but keep kwargs.
        env.spec.kwargs["max_episode_steps"] = limit
    return env
