"""The environments, and the parts that users can replace."""

from tin_gym.envs import catalog  # noqa: F401
from tin_gym.envs.codings.actions import ActionCoding
from tin_gym.envs.codings.observations import ObservationCoding, View
from tin_gym.envs.registration import register_env
from tin_gym.envs.rewards import Transition, register_reward
from tin_gym.envs.single import TinEnv
from tin_gym.envs.vector import TinVectorEnv

__all__ = [
    "ActionCoding",
    "ObservationCoding",
    "TinEnv",
    "TinVectorEnv",
    "Transition",
    "View",
    "register_env",
    "register_reward",
]
