"""Protocols say who decides, when, and knowing what. Each has a file of its own."""

from tin_gym.envs.observations import register_observation
from tin_gym.envs.protocols.base import ALL_LINKS, ONE_LINK, SCHEDULER, Protocol, ProtocolStep, register_protocol
from tin_gym.envs.protocols.central import Central
from tin_gym.envs.protocols.rounds import Rounds, TonesObservation
from tin_gym.envs.protocols.simultaneous import Simultaneous
from tin_gym.envs.protocols.training import AlgorithmDefaults, ProtocolTraining
from tin_gym.envs.protocols.turn_observation import TurnObservation
from tin_gym.envs.protocols.turns import Turns, TurnView

__all__ = [
    "ALL_LINKS",
    "ONE_LINK",
    "SCHEDULER",
    "AlgorithmDefaults",
    "Central",
    "Protocol",
    "ProtocolStep",
    "ProtocolTraining",
    "Rounds",
    "Simultaneous",
    "TonesObservation",
    "TurnObservation",
    "TurnView",
    "Turns",
    "register_protocol",
]

register_protocol("central", Central)
register_protocol("turns", Turns)
register_observation("turn", TurnObservation)
register_protocol("simultaneous", Simultaneous)
register_protocol("rounds", Rounds)
register_observation("tones", TonesObservation)
