"""The simulator as Stable-Baselines3 `VecEnv`s, which are not Gymnasium's vector env."""

import warnings
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks, limits, streams
from tin_gym._support.batches import by_row, rows_of
from tin_gym._support.types import Floats
from tin_gym.envs.action_for import action_for
from tin_gym.envs.adapters.base import ATTRIBUTES, Adapter, all_or_nothing
from tin_gym.envs.adapters.origin import Origin, noted_bool, with_origin
from tin_gym.envs.adapters.reset_options import checked_options, network_option
from tin_gym.envs.credit import CREDITS
from tin_gym.envs.interface import env_spaces_of, interface_of, spaces_of
from tin_gym.envs.link_spaces import as_link_rows
from tin_gym.envs.protocols import ALL_LINKS
from tin_gym.envs.registration import kwargs_where, registered_kwargs
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Info

checks.import_extra("stable_baselines3", "train")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn  # noqa: E402


class SharedNetworksWarning(UserWarning):
    """Runs on two seeds would train on mostly the same networks."""


class _Sb3Adapter(Adapter, VecEnv):
    """Each of the batch's envs is `rows_per_env` of those that Stable-Baselines3 counts: one, or one for each link."""

    def __init__(
        self, kwargs: dict[str, Any], render_mode: str | None, n_envs: int, credit: str | None, independent_seeds: bool
    ) -> None:
        Adapter.__init__(self, kwargs, render_mode, checks.integer("n_envs", n_envs, 1, limits.MAX_ENVS), credit)
        batch, by_link = self._batch, credit is not None
        self.rows_per_env = batch.settings.n_links if by_link else 1
        self._spreads_seeds = checks.flag("independent_seeds", independent_seeds)
        self._actions: np.ndarray = np.empty(0)
        observation_space, action_space = spaces_of(batch.settings) if by_link else env_spaces_of(batch.settings)
        action_space = with_origin(action_space, Origin(observation_space, is_vec_env=True))
        self._done_dtype = noted_bool(interface_of(SimpleNamespace(observation_space=observation_space)))
        VecEnv.__init__(self, batch.n_envs * self.rows_per_env, observation_space, action_space)

    def _step(self) -> tuple[Floats, Info]:
        """The rewards and the info for `_actions`, with an entry for each of SB3's rows."""
        return self._batch.step(self._actions)

    def _blank_info(self) -> Info:
        return self._batch.blank_info()

    def _observe(self) -> Any:
        return self._batch.observe()

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        n_envs = self._batch.n_envs
        if seed is not None and self._spreads_seeds:
            seed = streams.spread_seed(seed)
        elif seed is not None and 0 < seed < n_envs:
            warnings.warn(
                f"seed {seed} shares {n_envs - seed} of its {n_envs} envs' networks with seed 0, as env n gets the "
                "seed plus n; for independent runs, make the envs with independent_seeds=True",
                SharedNetworksWarning,
                stacklevel=2,
            )
        return super().seed(seed)

    @all_or_nothing
    def reset(self) -> Any:
        n_envs = self._batch.n_envs
        networks = [network_option(checked_options(given, "network")) for given in self._options[:: self.rows_per_env]]
        self._batch.reset(self._batch.simulator.all_rows, self._seeds[:n_envs], networks)
        observations = self._observe()
        self.reset_infos = by_row(self._blank_info())
        self._reset_seeds()
        self._reset_options()
        return observations

    @all_or_nothing
    def step_wait(self) -> VecEnvStepReturn:
        self._started()
        rewards, values = self._step()
        ended, observations = self._batch.truncated, self._observe()
        done = ended.repeat(self.rows_per_env)
        infos = by_row({**values, "TimeLimit.truncated": done})
        if self._batch.any_truncated:
            for row in np.flatnonzero(done).tolist():
                infos[row]["terminal_observation"] = rows_of(observations, row)
            self._batch.reset(np.flatnonzero(ended))
            observations = self._observe()
        return observations, rewards.astype(np.float32), done.view(self._done_dtype), infos

    def has_attr(self, attr_name: str) -> bool:
        return attr_name in ATTRIBUTES

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._values_of(attr_name, self._envs_of(indices))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set `episode_length`. The envs share it, so `indices` must name them all."""
        chosen = set(self._rows_of(indices))
        self._set_for_all(attr_name, [value if row in chosen else self.episode_length for row in range(self.num_envs)])

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        checks.one_of("env method", method_name, ("action_for", "render", "get_wrapper_attr", "set_wrapper_attr"))
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "set_wrapper_attr":
            self.set_attr(args[0], args[1], indices)
            return [True for _ in self._rows_of(indices)]
        batch = self._started()
        if method_name == "render":
            return [self._viewer.render(batch, env) for env in self._envs_of(indices)]
        return [self._action_for(row, *args, **kwargs) for row in self._rows_of(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.env_method("render", indices=range(0, self.num_envs, self.rows_per_env))

    def close(self) -> None:
        self._viewer.close()

    def _action_for(self, row: int, power: ArrayLike) -> np.ndarray:
        return action_for(self._batch, row, power)

    def _envs_of(self, indices: VecEnvIndices) -> list[int]:
        return [row // self.rows_per_env for row in self._rows_of(indices)]

    def _rows_of(self, indices: VecEnvIndices) -> list[int]:
        """The chosen rows, counted from 0. One that does not exist raises an IndexError."""
        return [range(self.num_envs)[row] for row in self._get_indices(indices)]


class TinVecEnv(_Sb3Adapter):
    """Many envs as one Stable-Baselines3 `VecEnv`. It gives the trajectories of a `DummyVecEnv`, but much faster.

    Args:
        env_id: A registered ID.
        n_envs: The size of the batch. Env n gets the seed plus n.
        render_mode: `"rgb_array"`, `"human"`, `"ansi"` or None.
        independent_seeds: Whether no two seeds share any network. Otherwise seeds 0 and 1 share nearly all.
        kwargs: Env kwargs that replace those of the ID.
    """

    def __init__(
        self,
        env_id: str,
        n_envs: int = 1,
        *,
        render_mode: str | None = None,
        independent_seeds: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__({**registered_kwargs(env_id), **kwargs}, render_mode, n_envs, None, independent_seeds)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self._batch.checked_action(actions, (self.num_envs,)).copy()


class TinLinkVecEnv(_Sb3Adapter):
    """Networks whose links all decide at once, with each link as one env of a `VecEnv`. So one agent plays them all.

    Row `n * K + k` is link k of network n.

    Args:
        env_id: A registered ID. Unless all links act in its protocol, `"simultaneous"` replaces that.
        n_envs: The number of networks. Network n gets the seed plus n.
        credit: A link's reward. It is the whole reward (`"shared"`), its own term of it (`"link"`), or that term less
            what the others would gain if it were silent (`"difference"`).
        render_mode: `"rgb_array"`, `"human"`, `"ansi"` or None.
        independent_seeds: Whether no two seeds share any network. Otherwise seeds 0 and 1 share nearly all.
        kwargs: Env kwargs that replace those of the ID.
    """

    def __init__(
        self,
        env_id: str,
        n_envs: int = 1,
        credit: str = "difference",
        *,
        render_mode: str | None = None,
        independent_seeds: bool = False,
        **kwargs: Any,
    ) -> None:
        merged = kwargs_where(ALL_LINKS, "simultaneous", env_id, kwargs)
        super().__init__(merged, render_mode, n_envs, checks.one_of("credit", credit, CREDITS), independent_seeds)

    def step_async(self, actions: np.ndarray) -> None:
        array, expected = checks.real_array("action", actions), (self.num_envs, *(self.action_space.shape or ()))
        if array.shape != expected:
            raise ValueError(f"action has shape {array.shape}; this env takes shape {expected}")
        self._actions = array.reshape(self._batch.n_envs, *(self._batch.action_space.shape or ())).copy()

    def _own_bytes(self, settings: Settings) -> int:
        return 500 * settings.n_links  # Each link's info.

    def _step(self) -> tuple[Floats, Info]:
        rewards, info = self._batch.step(self._actions)
        return rewards.ravel(), as_link_rows(self._batch.by_link(info))

    def _blank_info(self) -> Info:
        return as_link_rows(self._batch.by_link(self._batch.blank_info()))

    def _observe(self) -> Any:
        return as_link_rows(self._batch.observe())

    def _action_for(self, row: int, power: ArrayLike) -> np.ndarray:
        env, link = divmod(row, self.rows_per_env)
        by_link = action_for(self._batch, env, power).reshape(self.rows_per_env, -1)
        return by_link[link].reshape(self.action_space.shape)
