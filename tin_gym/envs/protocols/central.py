"""One scheduler sees the whole network and sets every link's power, in one step a slot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints
from tin_gym.envs.codings.actions import ACTIONS
from tin_gym.envs.protocols.shortcut import Shortcut
from tin_gym.envs.rewards import total_rewards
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
        self._action_shape, self._action_dtype = self.action_space.shape or (), self.action_space.dtype
        self.shortcut = Shortcut.of(self.simulator)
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

    def checked_action(self, action: ArrayLike, leading: tuple[int, ...]) -> np.ndarray:
        """The action as an array of numbers, if it has the action space's shape after the `leading` axes."""
        if type(action) is not np.ndarray or action.dtype is not self._action_dtype:
            action = checks.real_array("action", action)
        if action.shape != leading + self._action_shape:
            raise ValueError(f"action has shape {action.shape}; this env takes shape {leading + self._action_shape}")
        return action

    def powers(self, actions: np.ndarray) -> Floats:
        """The powers that checked actions ask for."""
        power = self._action.decode(actions.astype(np.float64, "C"), self.simulator.known_gain)
        if self._trusts_powers:
            return power
        shares = checks.real_array("the decoded power", power).copy()
        if shares.shape != self.simulator.weights.shape:
            raise ValueError(f"the decoded power has shape {shares.shape}; return {self.simulator.weights.shape}")
        return checks.in_range("the decoded power", shares, high=1.0)

    def step(self, actions: np.ndarray) -> tuple[Floats, dict[str, Floats]]:
        """Each env's reward for checked actions, and the info."""
        if outcome := self.shortcut and self.shortcut.step(actions):
            return outcome
        terms, info = self.simulator.step(self.powers(actions))
        return total_rewards(terms), info

    def observe(self) -> Any:
        return self._observation.encode(self.simulator.view)
