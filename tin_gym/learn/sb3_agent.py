"""Preparing a Stable-Baselines3 model to be scored as it was trained, or finding the reason why it cannot be."""

import contextlib
import copy
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from tin_gym.envs.interface import interface_obstacle, interface_of, spaces_of, with_interface
from tin_gym.envs.link_spaces import link_observation_space
from tin_gym.envs.protocols import ALL_LINKS, ONE_LINK
from tin_gym.envs.settings import Settings
from tin_gym.learn.graph_policy import GraphPolicy
from tin_gym.learn.normalisation import (
    Normaliser,
    may_have_been_normalised,
    normalisers_around,
    saw_changed_observations,
)
from tin_gym.scoring.agents import IncompatibleAgent, seeded_torch

_TRAINING_ONLY_ATTRIBUTES = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")
_KEEP_THE_STATISTICS = (
    "under VecNormalize, name the statistics as MODEL.zip(vecnormalize=FILE.pkl), or load the model with "
    "env=VecNormalize.load(...); for any other wrapper, pass a function that applies it"
)


class Sb3Agent:
    """A model's policy with the normalisation of its observations. It has no env or buffers, so it is cheap to copy."""

    def __init__(
        self,
        actor: Any,
        normalisers: Sequence[Normaliser],
        interface: dict[str, Any],
        model: Any,
        acts_with_all_links: bool,
    ) -> None:
        self._actor = actor
        self._normalisers = normalisers
        self.tin_gym_interface = interface
        self.batched = getattr(model, "batched", True)
        # Links that act at once can break ties only by chance. With deterministic actions, some would never send.
        self.deterministic = getattr(model, "deterministic", not acts_with_all_links)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """Normalise the observation, and return the action and the recurrent state as Stable-Baselines3 does."""
        for normaliser in self._normalisers:
            observation = normaliser(observation)
        return self._actor.predict(observation, state, episode_start, deterministic)


def prepare_agent(
    model: Any, settings: Settings, normaliser: VecNormalize | None = None
) -> Sb3Agent | IncompatibleAgent:
    """Prepare a model, or its policy, to be scored on the task that `settings` describes.

    `normaliser` takes the place of any `VecNormalize` around the model's own env. If the model does not fit this task,
    the result is an `IncompatibleAgent` that gives the reason. If its score would be wrong on every task, because it
    was trained on observations or actions that cannot be reproduced, a ValueError is raised.
    """
    env = getattr(model, "env", None)
    found = normalisers_around(env) if normaliser is None else [Normaliser(normaliser)]
    normalisers = [one for one in found if one.changes_anything]
    obstacles = []
    for interface in _possible_interfaces(model, settings):
        actor = _actor(model)
        if not normalisers:  # Their statistics fit only one number of links.
            actor = _resized(actor, interface, settings)
        if (obstacle := interface_obstacle(actor, interface, settings)) is not None:
            obstacles.append(obstacle)
            continue
        _refuse_wrappers(env)
        own = with_interface(settings, interface)
        if not normalisers:
            _refuse_missing_statistics(model, own)
        if "maskable" in type(getattr(model, "policy", model)).__module__:
            warnings.warn("a maskable agent is scored with every action allowed", stacklevel=2)
        return Sb3Agent(actor, normalisers, interface, model, bool(interface_of(model)) and own.who_acts == ALL_LINKS)
    return IncompatibleAgent(str(obstacles[0]), {})


def _possible_interfaces(model: Any, settings: Settings) -> list[dict[str, Any]]:
    """Return the protocols, observations and actions that the model may have been trained with, as env kwargs.

    Most models record theirs. For the others, the env's own are tried first, and then one agent for every link. Each
    is also tried with on/off actions.
    """
    if recorded := interface_of(model):
        return [recorded]
    per_link: dict[str, Any] = {"protocol": "simultaneous", "observation": "local"}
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
    """Rebuild a `GraphPolicy` for the task's number of links. Any other actor is returned as it is."""
    if isinstance(actor, GraphPolicy) and actor.action_space.shape != (settings.n_links,):
        # This fails for another kind of observation or action, which the caller then reports.
        with seeded_torch(0), contextlib.suppress(RuntimeError, ValueError):
            return actor.resized(*spaces_of(with_interface(settings, interface)))
    return actor


def _refuse_missing_statistics(model: Any, settings: Settings) -> None:
    if saw_changed_observations(model, settings):
        raise ValueError(
            f"the model was trained on normalised or otherwise changed observations; {_KEEP_THE_STATISTICS}"
        )
    if getattr(model, "get_vec_normalize_env", lambda: None)() is None and may_have_been_normalised(model):
        message = "the model was trained under VecNormalize, and its score is right only if that had norm_obs=False"
        warnings.warn(message, stacklevel=2)


def _refuse_wrappers(venv: Any) -> None:
    """Refuse Gymnasium wrappers that change observations or actions, which their spaces alone may not reveal."""
    inner = getattr(venv, "unwrapped", None)
    env = inner.envs[0] if isinstance(inner, DummyVecEnv) else None
    while isinstance(env, gym.Wrapper):
        if _changes_values(env):
            raise ValueError(
                f"the model was trained behind the wrapper {type(env).__name__}; pass a function that applies it"
            )
        env = env.env


def _changes_values(wrapper: gym.Wrapper[Any, Any, Any, Any]) -> bool:
    """Try the wrapper on a few random observations or actions."""
    change: Callable[[Any], Any]
    if isinstance(wrapper, gym.ObservationWrapper):
        space, change = wrapper.env.observation_space, wrapper.observation
    elif isinstance(wrapper, gym.ActionWrapper):
        space, change = wrapper.action_space, wrapper.action
    else:
        return False
    space = copy.deepcopy(space)
    space.seed(0)
    samples = [space.sample() for _ in range(8)]
    return not all(_is_same(change(copy.deepcopy(sample)), sample) for sample in samples)


def _is_same(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_is_same(ours[name], theirs[name]) for name in ours)
    return bool(np.array_equal(ours, theirs))
