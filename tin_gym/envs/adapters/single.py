"""The Gymnasium env."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from tin_gym._support.batches import rows_of
from tin_gym.channels.catalog import surviving_json
from tin_gym.envs.action_for import action_for
from tin_gym.envs.adapters.base import OneNetworkAdapter, all_or_nothing
from tin_gym.envs.adapters.origin import Origin, with_origin
from tin_gym.envs.adapters.reset_options import checked_options, make_storable, network_option
from tin_gym.envs.batch import Step
from tin_gym.envs.rendering.viewer import RENDER_METADATA
from tin_gym.envs.simulator import info_of_one_env
from tin_gym.envs.time_limit import FollowTimeLimit, OwnLimit


class TinEnv(OneNetworkAdapter, gym.Env[Any, Any]):
    """One network of K links that treat interference as noise. Every registered ID makes this class.

    Episodes end by truncation only. If a step or a reset raises, the env is as it was before the call.

    Args:
        render_mode: `"rgb_array"`, `"human"`, `"ansi"` or None.
        kwargs: The task, the scenario, the protocol and the other settings that the manual lists under Environments.
    """

    metadata = RENDER_METADATA
    _spec: EnvSpec | None = None
    _time_limit: int | None = None

    def __init__(self, *, render_mode: str | None = None, **kwargs: Any) -> None:
        super().__init__(kwargs, render_mode)
        self._as_made, self._given_length = self._batch.settings, kwargs.get("episode_length")
        self.observation_space = self._batch.observation_space
        self.action_space = with_origin(self._batch.action_space, Origin(self.observation_space, is_vec_env=False))

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's description of the env, with the present length of its episodes."""
        if self._spec is not None:  # Wrappers such as TimeAwareObservation read it.
            self._spec.max_episode_steps = OwnLimit(self._batch.max_steps)
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec and "scenario" in spec.kwargs:
            spec = dataclasses.replace(
                spec, kwargs={**spec.kwargs, "scenario": surviving_json(spec.kwargs["scenario"])}
            )
        self._spec = spec and dataclasses.replace(
            spec, additional_wrappers=spec.additional_wrappers or FollowTimeLimit()
        )
        registered = spec and gym.registry.get(spec.id)
        if registered and registered.max_episode_steps:  # An ID from `gym.register` does not call `follow_time_limit`.
            self.follow_time_limit(registered.max_episode_steps)

    def follow_time_limit(self, max_steps: int | None) -> None:
        """Let episodes last as long as a `TimeLimit` of so many steps allows. `gym.make` calls this."""
        made, self._time_limit = self._as_made, max_steps
        self._batch.set_length(made if max_steps is None else made.with_length(self._given_length, max_steps))

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As in Gymnasium, but a setting that is frozen is refused, which a wrapper would take in silence."""
        if not force and not hasattr(self, name):
            self._refuse_if_frozen(name)
        return super().set_wrapper_attr(name, value, force=force)

    def _set_length(self, n_slots: int) -> None:
        settings = self._batch.settings.with_length(n_slots, None)
        if self._time_limit is not None and settings.episode_length * settings.steps_per_slot > self._time_limit:
            raise ValueError(
                f"episode_length={n_slots} cannot take effect, as a TimeLimit wrapper ends episodes after "
                f"{self._time_limit} steps; make the env with episode_length in place of max_episode_steps"
            )
        super()._set_length(n_slots)

    @property
    def n_links(self) -> int:
        """K, the number of links."""
        return self._batch.settings.n_links

    @property
    def n_bands(self) -> int:
        """The number of bands."""
        return self._batch.settings.n_bands

    def action_for(self, power: ArrayLike) -> np.ndarray:
        """The action that comes closest to some powers in this slot. In turns, it is the next link's action.

        Args:
            power: Shares of full power, [K], or [bands, K] with several bands.
        """
        return action_for(self._started(), 0, power)

    @all_or_nothing
    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and return its first observation and an info of zeros.

        Args:
            seed: Starts that seed's first episode. None goes on to the next one.
            options: `{"network": network}` runs this episode on a given `Network` or gain matrix.
        """
        batch, network = self._batch, network_option(checked_options(options, "network"))
        batch.reset(batch.simulator.all_rows, [self._seed_for_reset(seed)], [network])
        observation = rows_of(batch.observe(), 0)
        if self.render_mode == "human":
            self.render()
        self._follow(seed)
        make_storable(options)
        return observation, info_of_one_env(batch.blank_info())

    def step(self, action: Any) -> Step:
        """Play one step: a slot or, in turns, one link's decision. The results are those of any Gymnasium env."""
        return (self.render_mode != "human" and self._batch.fused_single_step(action)) or self._plain_step(action)

    @all_or_nothing
    def _plain_step(self, action: Any) -> Step:
        batch = self._started()
        rewards, info = batch.step(batch.checked_action(action, ())[None])
        if self.render_mode == "human":
            self.render()
        return rows_of(batch.observe(), 0), rewards.item(), False, batch.any_truncated, info_of_one_env(info)
