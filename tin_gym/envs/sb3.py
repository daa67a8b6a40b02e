"""The simulator as a Stable-Baselines3 `VecEnv`, which is not Gymnasium's vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Wrapper

from tin_gym._support import checks, limits
from tin_gym.envs.codings.observations import row_of
from tin_gym.envs.faces import all_or_nothing, checked_options, require_started
from tin_gym.envs.protocols.central import Central
from tin_gym.envs.registration import registered_kwargs
from tin_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from tin_gym.envs.settings import make_settings

checks.import_extra("stable_baselines3", "train")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn  # noqa: E402


class TinVecEnv(VecEnv):
    """`n_envs` envs of a registered ID in one batch, with the trajectories that `DummyVecEnv` would give."""

    def __init__(self, env_id: str, n_envs: int = 1, *, render_mode: str | None = None, **kwargs: Any) -> None:
        settings = make_settings(**{**registered_kwargs(env_id), **kwargs})
        self.protocol = Central(settings, checks.integer("n_envs", n_envs, 1, limits.MAX_ENVS))
        self._simulator = self.protocol.simulator
        self._viewer, self._actions = Viewer(render_mode), np.empty(0)
        self._shared = {"render_mode": render_mode, "metadata": RENDER_METADATA, "n_links": settings.n_links}
        super().__init__(n_envs, self.protocol.observation_space, self.protocol.action_space)

    @all_or_nothing
    def reset(self) -> Any:
        networks = [checked_options(options, "network").get("network") for options in self._options]
        self.protocol.reset(self._simulator.all_rows, self._seeds, networks)
        observations = self.protocol.observe()
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self.protocol.checked_action(actions, (self.num_envs,)).copy()

    @all_or_nothing
    def step_wait(self) -> VecEnvStepReturn:
        simulator = require_started(self._simulator)
        rewards, values = self.protocol.step(self._actions)
        done, observations = simulator.truncated, self.protocol.observe()
        infos: list[dict[str, Any]] = [
            {**row_of(values, row), "TimeLimit.truncated": ended} for row, ended in enumerate(done.tolist())
        ]
        if simulator.any_truncated:
            for row in np.flatnonzero(done).tolist():
                infos[row]["terminal_observation"] = row_of(observations, row)
            self.protocol.reset(np.flatnonzero(done))
            observations = self.protocol.observe()
        return observations, rewards.astype(np.float32), done, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = self._get_indices(indices)
        if attr_name == "network":
            return [require_started(self._simulator).network(row) for row in rows]
        if attr_name == "weights":
            return [require_started(self._simulator).weights[row].copy() for row in rows]
        if attr_name not in self._shared:
            raise AttributeError(
                f"the envs have no {attr_name!r}; they have network, weights, {', '.join(self._shared)}"
            )
        return [self._shared[attr_name] for _ in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"{attr_name!r} cannot be set, as an env's settings are frozen; make a new env")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        simulator, rows = require_started(self._simulator), self._get_indices(indices)
        if checks.one_of("env method", method_name, ("action_for", "render")) == "render":
            return [self._viewer.render(simulator, row) for row in rows]
        return [simulator.action_for(row, *args, **kwargs) for row in rows]

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.env_method("render")

    def close(self) -> None:
        self._viewer.close()
