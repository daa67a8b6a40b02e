"""Observations turn a view of the envs into the arrays that an agent gets."""

from tin_gym.envs.observations.base import Observation, register_observation
from tin_gym.envs.observations.central import DictObservation, FlatObservation
from tin_gym.envs.observations.delayed import DelayedObservation
from tin_gym.envs.observations.entries import Entry
from tin_gym.envs.observations.local import LocalObservation
from tin_gym.envs.observations.prospects import ProspectObservation

__all__ = [
    "DelayedObservation",
    "DictObservation",
    "Entry",
    "FlatObservation",
    "LocalObservation",
    "Observation",
    "ProspectObservation",
    "register_observation",
]

register_observation("flat", FlatObservation)
register_observation("dict", DictObservation)
register_observation("local", LocalObservation)
register_observation("delayed", DelayedObservation)
register_observation("prospects", ProspectObservation)
