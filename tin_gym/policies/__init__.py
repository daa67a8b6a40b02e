"""Reference policies: each maps a network and weights to powers."""

from tin_gym.policies import catalog  # noqa: F401
from tin_gym.policies.agent import PolicyAgent
from tin_gym.policies.base import Policy
from tin_gym.policies.registry import make_policy, register_policy

__all__ = ["Policy", "PolicyAgent", "make_policy", "register_policy"]
