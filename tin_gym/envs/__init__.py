"""The environments, and the parts of them that users can replace."""

from tin_gym.envs import catalog  # noqa: F401
from tin_gym.envs.actions import Action, register_action
from tin_gym.envs.adapters.single import TinEnv
from tin_gym.envs.adapters.vector import TinVectorEnv
from tin_gym.envs.observations import Observation, register_observation
from tin_gym.envs.power_limits import Battery, PowerLimit, register_power_limit
from tin_gym.envs.protocols import ALL_LINKS, ONE_LINK, SCHEDULER, Protocol, ProtocolStep, register_protocol
from tin_gym.envs.registration import register_env
from tin_gym.envs.rewards import Transition, register_reward
from tin_gym.envs.simulator import Simulator
from tin_gym.view import View

__all__ = [
    "ALL_LINKS",
    "ONE_LINK",
    "SCHEDULER",
    "Action",
    "Battery",
    "Observation",
    "PowerLimit",
    "Protocol",
    "ProtocolStep",
    "Simulator",
    "TinEnv",
    "TinVectorEnv",
    "Transition",
    "View",
    "register_action",
    "register_env",
    "register_observation",
    "register_power_limit",
    "register_protocol",
    "register_reward",
]
