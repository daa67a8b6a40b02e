"""The native Gymnasium vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from tin_gym._support import checks, limits, streams
from tin_gym._support.batches import rows_of
from tin_gym._support.types import Bools, Floats
from tin_gym.envs.action_for import action_for, actions_for
from tin_gym.envs.adapters.base import SeededAdapter, all_or_nothing
from tin_gym.envs.adapters.reset_options import checked_options, network_option
from tin_gym.envs.rendering.viewer import RENDER_METADATA
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.signalling.turns import Turn


class TinVectorEnv(SeededAdapter, VectorEnv[Any, Any, Any]):
    """Many envs stepped as one batch, which `gym.make_vec` makes. Env n follows a single env seeded with `seed + n`.

    Args:
        num_envs: The size of the batch.
        autoreset_mode: When an env that has ended starts again: `"NextStep"`, `"SameStep"` or `"Disabled"`.
        render_mode: `"rgb_array"`, `"human"`, `"ansi"` or None.
        max_episode_steps: Truncates episodes after so many steps, in place of their usual length.
        independent_seeds: Whether no two seeds share any network. Otherwise seeds 0 and 1 share nearly all.
        credit: If given, the rewards are [envs, K], with one for each link, as in `TinLinkVecEnv`.
        kwargs: As for a single env.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        independent_seeds: bool = False,
        credit: str | None = None,
        **kwargs: Any,
    ) -> None:
        self.num_envs = checks.integer("num_envs", num_envs, 1, limits.MAX_ENVS)
        self.autoreset_mode = autoreset_mode
        self._spreads_seeds = checks.flag("independent_seeds", independent_seeds)
        super().__init__({**kwargs, "max_episode_steps": max_episode_steps}, render_mode, self.num_envs, credit)
        self._every_env = np.ones(self.num_envs, np.bool_)
        self.single_action_space = self._batch.action_space
        self.single_observation_space = self._batch.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When an env that has ended starts again. A new value holds from the next step."""
        return self.metadata["autoreset_mode"]

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        if not isinstance(mode, AutoresetMode):
            mode = AutoresetMode(checks.one_of("autoreset_mode", mode, [known.value for known in AutoresetMode]))
        self.metadata = {**self.metadata, "autoreset_mode": mode}

    @property
    def networks(self) -> tuple[Network, ...]:
        """Each env's network as its scheduler knows it in this slot."""
        return tuple(map(self._started().simulator.network, range(self.num_envs)))

    @property
    def weights(self) -> Floats:
        """A copy of this slot's weights, [envs, links]."""
        return self._started().simulator.weights.copy()

    @property
    def turns(self) -> tuple[Turn | None, ...]:
        """Each env's next link, and what those before it chose; None unless links take turns."""
        return tuple(self._started().turn(row) for row in range(self.num_envs))

    def action_for(self, power: ArrayLike) -> np.ndarray:
        """The actions that come closest to these shares of full power, [envs, K] or [envs, bands, K]."""
        return actions_for(self._started(), power)

    @all_or_nothing
    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes, and return their first observations and an info of zeros.

        Args:
            seed: One number for the batch, or a list with a number or None for each env.
            options: `"reset_mask"` is an array of booleans that picks the envs to reset. `"network"` runs their
                episodes on a given `Network` or gain matrix.
        """
        given = checked_options(options, "network", "reset_mask")
        mask, seeds = self._checked_mask(given.get("reset_mask")), self._seeds(self._seed_for_reset(seed))
        rows = np.flatnonzero(mask)
        self._batch.reset(rows, [seeds[row] for row in rows.tolist()], [network_option(given)] * len(rows))
        observations = self._observe()
        self._follow(seed)
        return observations, _masked(self._batch.blank_info(), mask)

    @all_or_nothing
    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """One step of every env. `autoreset_mode` says when those that end start again."""
        batch = self._started()
        ended = batch.truncated if batch.any_truncated else None
        if ended is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"envs {np.flatnonzero(ended).tolist()} have ended; call reset(options={{'reset_mask': truncated}})"
            )
        rewards, values = batch.step(batch.checked_action(actions, (self.num_envs,)))
        if ended is not None:  # These envs spend the step on their reset, and what they did in it is discarded.
            batch.reset(np.flatnonzero(ended))
            rewards[ended], values = 0.0, self._blanked(values, ended)
        truncated = batch.truncated if batch.any_truncated else np.zeros(self.num_envs, np.bool_)

        final: dict[str, Any] = {}
        if batch.any_truncated and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final, values = self._final_info(values, truncated), self._blanked(values, truncated)
            batch.reset(np.flatnonzero(truncated))
        info = _masked(values, self._every_env, whole=True)
        info.update(final)
        return self._observe(), rewards, np.zeros(self.num_envs, np.bool_), truncated, info

    def by_link(self, info: dict[str, Any]) -> dict[str, Any]:
        """A step's info with each array as [envs, K, ...]."""
        return self._started().by_link(info)

    def render(self) -> tuple[Any, ...] | None:
        """A picture or text of each env. In the mode `"human"`, the first env is shown in a window."""
        batch = self._started()
        if self.render_mode in (None, "human"):
            return self._viewer.render(batch, 0)
        return tuple(self._viewer.render(batch, row) for row in range(self.num_envs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each env's value of an attribute, such as `network`, `weights` or `episode_length`."""
        return tuple(self._values_of(name, range(self.num_envs)))

    def set_attr(self, name: str, values: Any) -> None:
        """Set `episode_length`, to one number or to a list that has the same number for each env."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(
                f"values has {len(values)} entries; give one value, or one for each of {self.num_envs} envs"
            )
        self._set_for_all(name, values)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call each env's `render` or `action_for`. As in Gymnasium, the name of an attribute gives its values."""
        envs = range(self.num_envs)
        if name == "render":
            return tuple(self._viewer.render(self._started(), env) for env in envs)
        if name == "action_for":
            return tuple(action_for(self._started(), env, *args, **kwargs) for env in envs)
        return self.get_attr(name)

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def _own_bytes(self, settings: Settings) -> int:
        """An env's share of the bounds of `single_observation_space`, where those grow with the gains."""
        return settings.observation_bytes_per_path * settings.n_bands * settings.n_links**2 // self.num_envs

    def _observe(self) -> Any:
        if self.render_mode == "human":
            self.render()
        return self._batch.observe()

    def _blanked(self, values: dict[str, np.ndarray], restarted: Bools) -> dict[str, np.ndarray]:
        """The info, with that of a reset for the envs that have `restarted`."""
        blank = self._batch.blank_info()
        return {
            name: np.where(restarted, np.transpose(blank.get(name, 0)), array.T).T for name, array in values.items()
        }

    def _final_info(self, values: dict[str, np.ndarray], truncated: Bools) -> dict[str, Any]:
        observations, final = self._batch.observe(), np.full(self.num_envs, None, object)
        for row in np.flatnonzero(truncated).tolist():
            final[row] = rows_of(observations, row)
        return {
            "final_obs": final,
            "_final_obs": truncated.copy(),
            "final_info": _masked(values, truncated),
            "_final_info": truncated.copy(),
        }

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, list | tuple | np.ndarray):
            first = checks.integer("seed", seed)
            first = streams.spread_seed(first) if self._spreads_seeds else first
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(f"seed has {len(seed)} entries; give one number, or one for each of {self.num_envs} envs")
        return list(seed)

    def _checked_mask(self, mask: Any) -> Bools:
        mask = self._every_env if mask is None else np.asarray(mask)
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(f"reset_mask={mask!r:.60} must be {self.num_envs} booleans, at least one True")
        if not mask.all():
            self._started()
        return mask


def _masked(values: dict[str, np.ndarray], mask: Bools, whole: bool = False) -> dict[str, Any]:
    """Gymnasium's vector info: each key beside a `_key` that says which envs have it."""
    info: dict[str, Any] = {}
    for name, array in values.items():
        info[name], info[f"_{name}"] = array if whole else (array.T * mask).T, mask.copy()
    return info
