"""Central power control whose solution takes effect one slot late."""

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, RememberingPolicy
from tin_gym.policies.power_control.wmmse import Wmmse


class OneSlotLate(RememberingPolicy):
    """Applies the powers that `solver` found for the slot before. An episode's first slot gets its own solution."""

    power_control = True

    def __init__(self, solver: BuiltinPolicy) -> None:
        super().__init__()
        self._solver = solver

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        last = self._last_on(network)
        self._last_power = np.atleast_2d(self._solver.allocate(network, weights))
        return self._last_power.copy() if last is None else last


class DelayedWmmse(OneSlotLate):
    """The `wmmse` policy, one slot late.

    Args:
        rounds: The number of WMMSE updates in each slot.
    """

    def __init__(self, *, rounds: int = 100) -> None:
        super().__init__(Wmmse(rounds=rounds))
