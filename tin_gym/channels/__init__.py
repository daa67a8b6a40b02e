"""Where gains come from: scenarios, fading and mobility."""

from tin_gym.channels.catalog import make_scenario, register_scenario, sample_network
from tin_gym.channels.effects import ChannelEffect, EffectContext, EffectProcess
from tin_gym.channels.fading import RayleighFading, RicianFading
from tin_gym.channels.hotspots import HotspotScenario
from tin_gym.channels.mobility import RandomDirection
from tin_gym.channels.model import ChannelModel, ChannelState
from tin_gym.channels.naderializadeh import NaderializadehScenario
from tin_gym.channels.radio import Radio
from tin_gym.channels.sampling import SamplingScenario
from tin_gym.channels.scenarios import AlphaScenario, RayleighScenario, Scenario, SquareScenario

__all__ = [
    "AlphaScenario",
    "ChannelEffect",
    "ChannelModel",
    "ChannelState",
    "EffectContext",
    "EffectProcess",
    "HotspotScenario",
    "NaderializadehScenario",
    "Radio",
    "RandomDirection",
    "RayleighFading",
    "RayleighScenario",
    "RicianFading",
    "SamplingScenario",
    "Scenario",
    "SquareScenario",
    "make_scenario",
    "register_scenario",
    "sample_network",
]
