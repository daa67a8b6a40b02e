"""A Stable-Baselines3 model made ready to be scored as it was trained, or the reason why it cannot be."""

import contextlib
import copy
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from tin_gym.envs.codings.registry import ROW_A_LINK
from tin_gym.envs.interface import interface_obstacle, interface_of, spaces_of, with_interface
from tin_gym.envs.settings import Settings
from tin_gym.learn.graph_policy import GraphPolicy
from tin_gym.learn.normalisation import (
    Normaliser,
    may_have_been_normalised,
    normalisers_around,
    saw_changed_observations,
)
from tin_gym.scoring.agents import IncompatibleAgent, seeded_torch

_FOR_TRAINING = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")
_KEEP_THE_STATISTICS = (
    "under VecNormalize, name the statistics as MODEL.zip(vecnormalize=FILE.pkl), or load the model with "
    "env=VecNormalize.load(...); for any other wrapper, pass a function that applies it"
)


class Sb3Agent:
    """What a model needs to act, and nothing that it needs only to learn."""

    def __init__(self, actor: Any, normalisers: Sequence[Normaliser], interface: dict[str, Any], model: Any) -> None:
        self._actor, self._normalisers, self.tin_gym_interface = actor, normalisers, interface
        self.batched = getattr(model, "batched", True)
        # Links that all act at once on what they last saw break ties only by chance. Without it, they starve some.
        self.deterministic = getattr(model, "deterministic", interface_of(model).get("protocol") != "simultaneous")

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        for normaliser in self._normalisers:
            observation = normaliser(observation)
        action, state = self._actor.predict(observation, state, episode_start, deterministic)
        return action, state


def fitted(model: Any, settings: Settings, normaliser: VecNormalize | None = None) -> Sb3Agent | IncompatibleAgent:
    """A model or its policy, for this task. Raises ValueError if it can be scored on none."""
    env, stated, obstacles = getattr(model, "env", None), interface_of(model), []
    found = normalisers_around(env) if normaliser is None else [Normaliser(normaliser)]
    normalisers = [one for one in found if one.changes_anything]
    for interface in [stated] if stated else _possible_interfaces(settings):
        actor = _actor(model) if normalisers else _resized(_actor(model), interface, settings)
        obstacles.append(interface_obstacle(actor, interface, settings))
        if obstacles[-1] is None:
            _refuse_wrappers(env)
            if not normalisers:
                _refuse_missing_statistics(model, with_interface(settings, interface))
            if "maskable" in type(getattr(model, "policy", model)).__module__:
                warnings.warn("a maskable agent is scored with every action allowed", stacklevel=2)
            return Sb3Agent(actor, normalisers, interface, model)
    return IncompatibleAgent(str(obstacles[0]), {})


def _possible_interfaces(settings: Settings) -> Iterator[dict[str, Any]]:
    """Where a model does not say: the env's own, on/off in its place, and either for one link of them all."""
    rows = settings.observation if isinstance(settings.observation, ROW_A_LINK) else "local"
    for protocol in ({}, {"protocol": "simultaneous", "observation": rows}):
        yield from (protocol, {**protocol, "action": "binary"})


def _actor(model: Any) -> Any:
    if not isinstance(model, BaseAlgorithm):
        return model
    if type(model).predict.__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
        return model.policy
    stripped = copy.copy(model)  # A subclass with a `predict` of its own.
    vars(stripped).update(dict.fromkeys(vars(model).keys() & {*_FOR_TRAINING}))
    return stripped


def _resized(actor: Any, interface: dict[str, Any], settings: Settings) -> Any:
    """A graph policy takes any number of links."""
    if isinstance(actor, GraphPolicy) and actor.action_space.shape != (settings.n_links,):
        # Under other codings, the weights have other shapes.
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
    """Those that change observations or actions and leave their spaces as they were."""
    inner = getattr(venv, "unwrapped", None)
    env = inner.envs[0] if isinstance(inner, DummyVecEnv) else None
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.ObservationWrapper | gym.ActionWrapper):
            sees = isinstance(env, gym.ObservationWrapper)
            space = copy.deepcopy(env.env.observation_space if sees else env.action_space)
            space.seed(0)
            change = getattr(env, "observation" if sees else "action")
            samples = [space.sample() for _ in range(8)]
            if not all(_is_same(change(copy.deepcopy(sample)), sample) for sample in samples):
                raise ValueError(
                    f"the model was trained behind the wrapper {type(env).__name__}; pass a function that applies it"
                )
        env = env.env


def _is_same(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(_is_same(ours[name], theirs[name]) for name in ours)
    return bool(np.array_equal(ours, theirs))
