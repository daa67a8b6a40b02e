"""The interface of whatever changes gains from slot to slot."""

from typing import NamedTuple, Protocol

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.channels.scenarios import Scenario
from tin_gym.network import Network


class EffectContext(NamedTuple):
    """What a fading or mobility model may need beyond the network."""

    slot_s: float
    scenario: Scenario


class EffectProcess(Protocol):
    def advance(self) -> Floats:
        """The next slot's (K, K) factor on the network's gains."""
        ...


class ChannelEffect(Protocol):
    """A fading or mobility model."""

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> EffectProcess:
        """One network's process. All its randomness must come from `rng`."""
        ...
