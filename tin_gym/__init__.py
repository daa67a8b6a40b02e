"""Reinforcement-learning environments for wireless link scheduling and power control."""

from importlib import metadata as _metadata

from tin_gym import gdof, traffic  # noqa: F401
from tin_gym._moved import keep_released_paths as _keep_released_paths
from tin_gym.bench import evaluate, load_results
from tin_gym.channels import make_scenario, register_scenario, sample_network
from tin_gym.envs import register_env, register_reward
from tin_gym.envs.registration import register_builtin_envs as _register_builtin_envs
from tin_gym.io import load_networks, save_networks
from tin_gym.network import Network
from tin_gym.policies import PolicyAgent, make_policy, register_policy
from tin_gym.tasks import register_task

__version__ = _metadata.version("tin-gym")
__all__ = [
    "Network",
    "PolicyAgent",
    "evaluate",
    "gdof",
    "load_networks",
    "load_results",
    "make_policy",
    "make_scenario",
    "register_env",
    "register_policy",
    "register_reward",
    "register_scenario",
    "register_task",
    "sample_network",
    "save_networks",
]

_keep_released_paths()
_register_builtin_envs()
