"""Where gains come from: scenarios, fading, mobility and the scheduler's knowledge."""

from tin_gym.channels.catalog import make_scenario, register_scenario, sample_network
from tin_gym.channels.radio import Radio
from tin_gym.channels.scenarios import AlphaScenario, RayleighScenario, Scenario, SquareScenario

__all__ = [
    "AlphaScenario",
    "Radio",
    "RayleighScenario",
    "Scenario",
    "SquareScenario",
    "make_scenario",
    "register_scenario",
    "sample_network",
]
