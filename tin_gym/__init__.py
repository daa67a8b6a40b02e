"""Reinforcement-learning environments for wireless link scheduling and power control."""

from importlib import import_module as _import_module
from importlib import metadata as _metadata

from tin_gym import challenge, gdof, traffic  # noqa: F401
from tin_gym._support.named_code import importing
from tin_gym._support.registry import mark_as_built_in as _mark_as_built_in
from tin_gym.antennas.beams import Transmission
from tin_gym.bench import evaluate, load_results, rollout, sweep
from tin_gym.channels import make_scenario, register_scenario, sample_network
from tin_gym.envs import (
    register_action,
    register_env,
    register_observation,
    register_power_limit,
    register_protocol,
    register_reward,
)
from tin_gym.io import load_networks, save_networks
from tin_gym.network import Network
from tin_gym.policies import PolicyAgent, make_policy, register_policy
from tin_gym.tasks import register_task

__version__ = _metadata.version("tin-gym")
__all__ = [
    "Network",
    "PolicyAgent",
    "Transmission",
    "challenge",
    "evaluate",
    "gdof",
    "importing",
    "load_networks",
    "load_results",
    "make_policy",
    "make_scenario",
    "register_action",
    "register_env",
    "register_observation",
    "register_policy",
    "register_power_limit",
    "register_protocol",
    "register_reward",
    "register_scenario",
    "register_task",
    "rollout",
    "sample_network",
    "save_networks",
    "sweep",
]

_import_module("tin_gym.v2x")
_import_module("tin_gym.cellular")
_import_module("tin_gym.antennas.catalog")
_mark_as_built_in()
