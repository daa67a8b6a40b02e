"""One scheduler sees the whole network and sets every link's power, in one step a slot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.compile import inline_kernel, kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.envs.codings.actions import ACTIONS
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Simulator
from tin_gym.network import Network


class Central:
    """Actions, observations and infos are batch-first."""

    def __init__(self, settings: Settings, n_envs: int = 1, *, per_link: bool = False) -> None:
        self.simulator = Simulator(settings, n_envs, per_link=per_link)
        self.action_space = settings.action.space(settings.n_links)
        self.observation_space = settings.observation.space(settings.n_links)
        self._action, self._observation = settings.action, settings.observation
        self._action_shape = self.action_space.shape or ()
        self._trusts_powers = type(settings.action) in ACTIONS.values()

    def checkpoint(self) -> Any:
        """What `restore` needs to undo the calls that follow."""
        return self.simulator.checkpoint()

    def restore(self, checkpoint: Any) -> None:
        self.simulator.restore(checkpoint)

    def reset(
        self, rows: Ints, seeds: Sequence[int | None] | None = None, networks: Sequence[Network | None] = ()
    ) -> None:
        self.simulator.reset(rows, seeds, networks)

    def checked_action(self, action: ArrayLike, leading: tuple[int, ...]) -> Floats:
        """A float64 copy of the action, if it has the action space's shape after the `leading` axes."""
        if type(action) is np.ndarray and action.dtype.kind in "biuf":  # Most actions, without the slower checks.
            array = action.astype(np.float64, "C")
        else:
            array = checks.real_array("action", action).copy()
        if array.shape != leading + self._action_shape:
            raise ValueError(f"action has shape {array.shape}; this env takes shape {leading + self._action_shape}")
        return array

    def powers(self, actions: Floats) -> Floats:
        """The powers that checked actions ask for."""
        power = self._action.decode(actions, self.simulator.known_gain)
        if self._trusts_powers:
            return power
        shares = checks.real_array("the decoded power", power).copy()
        if shares.shape != self.simulator.weights.shape:
            raise ValueError(f"the decoded power has shape {shares.shape}; return {self.simulator.weights.shape}")
        return checks.in_range("the decoded power", shares, high=1.0)

    def step(self, actions: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The terms of each env's reward, and the info."""
        return self.simulator.step(self.powers(actions))

    def observe(self) -> Any:
        return self._observation.encode(self.simulator.view)


@inline_kernel
def total_reward(terms: Floats, env: int) -> float:
    total = 0.0
    for link in range(terms.shape[1]):
        total += terms[env, link]
    return total


@kernel
def total_rewards(terms: Floats) -> Floats:
    totals = np.empty(len(terms))
    for env in range(len(terms)):
        totals[env] = total_reward(terms, env)
    return totals
