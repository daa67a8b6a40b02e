"""Preparing a Stable-Baselines3 model to be scored as it was trained, or finding the reason why it cannot be."""

import contextlib
import copy
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

import numpy as np
import stable_baselines3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from tin_gym._support.generators import seeded_generators
from tin_gym._support.parts import members_of
from tin_gym.envs.adapters.origin import interface_on, origin_of
from tin_gym.envs.interface import interface_obstacle, interface_of, spaces_of, with_interface
from tin_gym.envs.link_spaces import link_observation_space
from tin_gym.envs.protocols import ONE_LINK
from tin_gym.envs.settings import Settings
from tin_gym.migrations import FIRST_INTERFACE
from tin_gym.players.base import UnfitError
from tin_gym.players.sb3.normalisation import Normaliser, check_observations
from tin_gym.players.sb3.wrappers import LOAD_WITH_WRAPPERS, FrameStack, Transform, wrapping_of

_TRAINING_ONLY_ATTRIBUTES = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")


class _Members(NamedTuple):
    """What a model has and its bare policy lacks, and what a user may set on either."""

    env: Any = None
    policy: Any = None
    env_kwargs: Any = None
    batched: bool = True
    deterministic: bool | None = None


class AnySize:
    """A policy whose weights fit any number of links."""

    def resized(self: Any, observation_space: Any, action_space: Any) -> Any:
        """Return a policy with the same weights for the spaces of an env with another number of links."""
        given = {"observation_space": observation_space, "action_space": action_space}
        other = type(self)(**{**self._get_constructor_parameters(), **given})
        other.load_state_dict(self.state_dict())
        return other


class Sb3Agent:
    """A model's policy with the transforms of its observations. It has no env or buffers, so it is cheap to copy."""

    def __init__(self, actor: Any, transforms: Sequence[Transform], interface: dict[str, Any], own: _Members) -> None:
        self._actor, self._transforms, self.tin_gym_interface = actor, transforms, interface
        self.batched, self.deterministic = own.batched, own.deterministic
        self.version = stable_baselines3.__version__  # For the journal's key.

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """Return the action, and a state of the frames and the recurrent state. None starts the episodes."""
        frames, recurrent = ({}, None) if state is None else (dict(state[0]), state[1])
        for place, transform in enumerate(self._transforms):
            if isinstance(transform, FrameStack):
                observation, frames[place] = transform(observation, frames.get(place))
            else:
                observation = transform(observation)
        if state is None and not deterministic:
            self._draw_noise(1 if episode_start is None else len(episode_start))
        action, recurrent = self._actor.predict(observation, recurrent, episode_start, deterministic)
        return action, (frames, recurrent)

    def _draw_noise(self, n_rows: int) -> None:
        """Under `use_sde`, a policy keeps its noise until told otherwise. Each episode gets its own."""
        policy: Any = self._actor.policy if isinstance(self._actor, BaseAlgorithm) else self._actor
        if any(vars(module).get("use_sde") for module in policy.modules()):
            policy.reset_noise(n_rows)


def prepare_agent(model: Any, settings: Settings, normaliser: VecNormalize | Literal[False] | None = None) -> Sb3Agent:
    """Prepare a model, or its policy, to be scored on the task that `settings` describes.

    `normaliser` is the stored `VecNormalize` of a model that has no env, or False if the user says that there is none.
    If the model does not fit this task, or was trained behind a wrapper that cannot be repeated, this raises an
    `UnfitError`. If the statistics of its observations are missing, it raises a ValueError.
    """
    own = members_of(model, _Members)
    if any("maskable" in base.__module__ for base in type(own.policy or model).__mro__):
        raise UnfitError("was trained with action masks, which it does not hold; pass a callable that applies them")
    frame_space, transforms = wrapping_of(model, own.env, normaliser or None)
    unwrapped = SimpleNamespace(observation_space=frame_space, env_kwargs=own.env_kwargs)
    recorded = interface_of(model) or interface_of(unwrapped)
    if recorded and own.env_kwargs is None:
        recorded = _last_trained_under(model, own.env, recorded)
    obstacles = []
    for interface in [recorded] if recorded else _possible_interfaces(settings):
        actor = _actor(model)
        # Statistics and stacks fit only one number of links.
        resized = None if transforms else _resized(actor, interface, settings)
        trained = (resized.observation_space, resized.action_space) if resized else (frame_space, model.action_space)
        if (obstacle := interface_obstacle(trained, interface, settings)) is not None:
            obstacles.append(obstacle)
            continue
        if not any(isinstance(transform, Normaliser) for transform in transforms):
            is_vouched_for = own.env is not None or normaliser is not None
            check_observations(model, with_interface(settings, interface), frame_space, is_vouched_for)
        return Sb3Agent(resized or actor, transforms, interface, own)
    if origin_of(model.action_space) is None and not isinstance(own.env, DummyVecEnv):
        obstacles[0] += f". If it was trained behind a wrapper, such as a frame stack, {LOAD_WITH_WRAPPERS}"
    raise UnfitError(obstacles[0])


def _last_trained_under(model: Any, env: Any, first: dict[str, Any]) -> dict[str, Any]:
    """The interface of a model's last training. Its spaces record only the `first`."""
    if last := interface_on(vars(model).get("_last_episode_starts")):
        return last
    present = interface_of(env)
    for name in (name for name in present if name != "interface_version" and present[name] != first.get(name)):
        raise ValueError(
            f"the model was made with {name}={first.get(name)} and its env has {present[name]}; "
            "set model.env_kwargs to the kwargs of its last training"
        )
    return first


def _possible_interfaces(settings: Settings) -> list[dict[str, Any]]:
    """Return the protocols, observations and actions to try for a model that does not record its own, as env kwargs.

    The env's own are tried first, and then one agent for every link. Each is also tried with on/off actions.
    """
    # Every model that is newer than version 1 of the interface records its own.
    per_link: dict[str, Any] = {"protocol": "simultaneous", "observation": "local", **FIRST_INTERFACE}
    with contextlib.suppress(ValueError):  # Raised unless the env's own observation has a row for each link.
        link_observation_space(settings.observation_on_bands, settings.n_links)
        if settings.who_acts != ONE_LINK:
            per_link["observation"] = settings.observation
    return [{}, {"action": "binary"}, per_link, {**per_link, "action": "binary"}]


def _actor(model: Any) -> Any:
    """Return the smallest part of the model that can `predict` as the model does."""
    if not isinstance(model, BaseAlgorithm):
        return model
    if type(model).predict.__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
        return model.policy
    stripped = copy.copy(model)  # A subclass with a `predict` of its own may need more than the policy.
    for name in _TRAINING_ONLY_ATTRIBUTES:
        if name in vars(stripped):
            setattr(stripped, name, None)
    return stripped


def _resized(actor: Any, interface: dict[str, Any], settings: Settings) -> Any:
    """Rebuild a policy of any size for the task's number of links. Return None for any other actor."""
    if isinstance(actor, AnySize) and vars(actor)["action_space"].shape != (settings.n_links,):
        # This fails for another kind of observation or action, which the caller then reports.
        with seeded_generators(0), contextlib.suppress(RuntimeError, ValueError):
            return actor.resized(*spaces_of(with_interface(settings, interface)))
    return None
