"""The observation codings by name, and which of them each protocol takes."""

from tin_gym.envs.codings.delayed import DelayedObservation
from tin_gym.envs.codings.observations import DictObservation, FlatObservation, LocalObservation
from tin_gym.envs.codings.turn import TurnObservation

OBSERVATIONS = {
    "flat": FlatObservation,
    "dict": DictObservation,
    "local": LocalObservation,
    "delayed": DelayedObservation,
    "turn": TurnObservation,
}
ROW_A_LINK = (LocalObservation, DelayedObservation)
DEFAULT_OBSERVATIONS = {"central": "flat", "turns": "turn", "simultaneous": "delayed"}
