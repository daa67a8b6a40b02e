"""Two functions of version 0.1.0 that the package itself no longer calls."""

import gymnasium as gym
from gymnasium.error import ResetNeeded

from tin_gym.envs.registration import BUILTIN_ENVS, register_with_gymnasium
from tin_gym.envs.simulator import Simulator


def register_builtin_envs() -> None:
    """Register again any built-in ID that has been taken out of Gymnasium's registry."""
    for env_id in BUILTIN_ENVS.keys() - gym.registry.keys():
        register_with_gymnasium(env_id, BUILTIN_ENVS[env_id].kwargs)


def require_started(simulator: Simulator) -> Simulator:
    """Return the simulator if it has been reset."""
    if not simulator.started:
        raise ResetNeeded("the env has no episode yet; call reset() first")
    return simulator
