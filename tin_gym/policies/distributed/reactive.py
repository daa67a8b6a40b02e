"""Policies that act on the slot before, and so keep a memory that `reset` clears."""

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, RememberingPolicy
from tin_gym.policies.power_control.wmmse import Wmmse
from tin_gym.policies.search.kernels import best_responses
from tin_gym.policies.search.search import BandSearch


class BestResponse(RememberingPolicy):
    """With the given `chance` in each slot, a link takes its best band and power, or silence; else it keeps its last.

    Best is its weighted rate under the last slot's powers, less `harm` times what that slot's senders would have lost.
    The defaults did best on Cellular's validation drops with four bands.
    """

    knowledge = MEASUREMENTS
    power_control = True
    _last_search: BandSearch

    def __init__(
        self, *, chance: float = 0.35, harm: float = 1.3, n_levels: int = 7, step_db: float = 5.0, seed: int | None = 0
    ) -> None:
        super().__init__(seed)
        self.chance = checks.number("chance", chance, 0.0, 1.0)
        self.harm = checks.number("harm", harm, 0.0, 1e6)
        steps = np.arange(checks.integer("n_levels", n_levels, 1, 1024))
        self._levels = 10.0 ** (-steps * checks.number("step_db", step_db, high=2000.0 / n_levels, above=0.0) / 10.0)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        last, search = self._last_on(network), BandSearch(network, weights, levels=self._levels)
        before = search if last is None else self._last_search
        awake = np.flatnonzero(self._rng.random(network.n_links) < (1.0 if last is None else self.chance))
        power = search.power(best_responses(search.goal, before.goal, before.choice(last), awake, self.harm))
        self._last_power, self._last_search = power.copy(), search
        return power


class OneSlotLate(RememberingPolicy):
    """Applies the last slot's solution. In an episode's first slot, which has none, it is given that slot's."""

    power_control = True
    _solver: BuiltinPolicy

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        last, self._last_power = self._last_on(network), self._solver.allocate(network, weights)
        return self._last_power.copy() if last is None else last


class DelayedWmmse(OneSlotLate):
    """`wmmse`, with its options, one slot late."""

    def __init__(self, *, rounds: int = 100) -> None:
        super().__init__()
        self._solver = Wmmse(rounds=rounds)
