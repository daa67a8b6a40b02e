"""Reinforcement-learning environments for wireless link scheduling and power control."""

from tin_gym.channels import register_scenario, sample_network
from tin_gym.network import Network
from tin_gym.policies import make_policy, register_policy

__all__ = ["Network", "make_policy", "register_policy", "register_scenario", "sample_network"]
from tin_gym.envs.registration import register_builtin_envs
register_builtin_envs()
