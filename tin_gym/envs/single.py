"""The Gymnasium env."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.envs.codings.observations import row_of
from tin_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from tin_gym.envs.settings import make_settings
from tin_gym.envs.simulator import Simulator, total_reward
from tin_gym.network import Network

if TYPE_CHECKING:
    from gymnasium.core import RenderFrame


class TinEnv(gym.Env[Any, Any]):
    """One network of links that treat interference as noise. Every registered ID is this class."""

    metadata = RENDER_METADATA

    def __init__(self, *, render_mode: str | None = None, **kwargs: Any) -> None:
        self._viewer = Viewer(render_mode)
        self._simulator = Simulator(make_settings(**kwargs))
        self.render_mode = render_mode
        self.action_space = self._simulator.action_space
        self.observation_space = self._simulator.observation_space

    @property
    def n_links(self) -> int:
        return self._simulator.settings.n_links

    @property
    def network(self) -> Network:
        """The network as the scheduler knows it in this slot."""
        return require_started(self._simulator).network(0)

    @property
    def weights(self) -> Floats:
        """A copy of this slot's weights."""
        return require_started(self._simulator).view.weights[0].copy()

    def action_for(self, power: ArrayLike) -> np.ndarray:
        """Shares of full power as this env's action in this slot."""
        return require_started(self._simulator).action_for(0, power)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode; on `options["network"]` if that is given."""
        simulator = self._simulator
        simulator.reset(simulator.all_rows, [seed], checked_options(options, "network").get("network"))
        super().reset(seed=None if seed is None else int(seed))
        if self.render_mode == "human":
            self.render()
        return row_of(simulator.observe(), 0), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulator = require_started(self._simulator)
        shares, info = simulator.step(simulator.checked_action(action, ())[None])
        for name in info:
            info[name] = info[name][0]
        if self.render_mode == "human":
            self.render()
        return (row_of(simulator.observe(), 0), total_reward(shares, 0), False, simulator.any_truncated, info)

    def render(self) -> "RenderFrame | list[RenderFrame] | None":
        return self._viewer.render(require_started(self._simulator), 0)

    def close(self) -> None:
        self._viewer.close()


def require_started(simulator: Simulator) -> Simulator:
    if not simulator.started:
        raise ResetNeeded("the env has no episode yet; call reset() first")
    return simulator


def checked_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f"options={options!r:.60} must be a dict, such as {{'network': network}}")
    for name in options:
        checks.one_of("reset option", name, known)
    return options
