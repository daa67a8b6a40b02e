"""The Gymnasium env."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from tin_gym.envs.codings.observations import row_of
from tin_gym.envs.faces import OneNetwork, all_or_nothing, checked_options, require_started
from tin_gym.envs.protocols.central import Central
from tin_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from tin_gym.envs.settings import make_settings

if TYPE_CHECKING:
    from gymnasium.core import RenderFrame


class TinEnv(OneNetwork, gym.Env[Any, Any]):
    """One network of links that treat interference as noise. Every registered ID is this class."""

    metadata = RENDER_METADATA

    def __init__(self, *, render_mode: str | None = None, **kwargs: Any) -> None:
        self._viewer = Viewer(render_mode)
        self.protocol = Central(make_settings(**kwargs))
        self._simulator, self.render_mode = self.protocol.simulator, render_mode
        self._shortcut = None if render_mode == "human" else self.protocol.shortcut
        self.action_space = self.protocol.action_space
        self.observation_space = self.protocol.observation_space

    @property
    def n_links(self) -> int:
        return self._simulator.settings.n_links

    def action_for(self, power: ArrayLike) -> np.ndarray:
        """Shares of full power as this env's action in this slot."""
        return require_started(self._simulator).action_for(0, power)

    @all_or_nothing
    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode; on `options["network"]` if that is given."""
        self.protocol.reset(self._simulator.all_rows, [seed], [checked_options(options, "network").get("network")])
        observation = row_of(self.protocol.observe(), 0)
        super().reset(seed=None if seed is None else int(seed))
        if self.render_mode == "human":
            self.render()
        return observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        require_started(self._simulator)
        action = self.protocol.checked_action(action, ())
        return (self._shortcut and self._shortcut.step_one(action)) or self._plain_step(action)

    @all_or_nothing
    def _plain_step(self, action: np.ndarray) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        rewards, info = self.protocol.step(action[None])
        if self.render_mode == "human":
            self.render()
        observation = row_of(self.protocol.observe(), 0)
        return observation, rewards.item(), False, self._simulator.any_truncated, row_of(info, 0)

    def render(self) -> "RenderFrame | list[RenderFrame] | None":
        return self._viewer.render(require_started(self._simulator), 0)

    def close(self) -> None:
        self._viewer.close()
