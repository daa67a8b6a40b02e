"""Repeating what the wrappers around a model's env did to its observations, or naming one that cannot be repeated."""

import copy
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecCheckNan,
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)
from stable_baselines3.common.vec_env.stacked_observations import StackedObservations

from tin_gym.envs.adapters.origin import origin_of
from tin_gym.players.base import UnfitError
from tin_gym.players.sb3.normalisation import Normaliser

_TRIAL_STEPS, _LEAST_TRIAL_STEPS = 2000, 50  # Of all of a vector env's rows together, and of each.
_TRIAL_SEED = 2**20
_NEEDING_NO_TRIAL = (
    Monitor,
    VecMonitor,
    VecCheckNan,
    DummyVecEnv,
    gym.wrappers.OrderEnforcing,
    gym.wrappers.PassiveEnvChecker,
    gym.wrappers.TimeLimit,
)
LOAD_WITH_WRAPPERS = (
    "pass the model from PPO.load(FILE, env=WRAPPED_ENV) or the like, with no SubprocVecEnv in that env"
)


@dataclass(frozen=True)
class FrameStack:
    """Joins an episode's latest observations, oldest first.

    Attributes:
        n_frames: How many it joins.
        axis: Where it joins them, counted from the end. A dict of observations has a dict of these.
        on_new_axis: Whether that axis is a new one, as in Gymnasium. Stable-Baselines3 lengthens one that is there.
        padding: The observation that stands for those before the episode. None repeats the first.
    """

    n_frames: int
    axis: Any
    on_new_axis: bool
    padding: Any

    def __call__(self, observation: Any, frames: list[Any] | None) -> tuple[Any, list[Any]]:
        """Return the stack and its frames, given the frames of the step before, or None in an episode's first."""
        frames = frames or [observation if self.padding is None else self.padding] * self.n_frames
        frames = [*frames[1:], observation]
        return self._joined(frames, self.axis), frames

    def _joined(self, frames: list[Any], axis: Any) -> Any:
        if isinstance(axis, dict):
            return {key: self._joined([frame[key] for frame in frames], axis[key]) for key in axis}
        join = np.stack if self.on_new_axis else np.concatenate
        return join(np.broadcast_arrays(*frames), axis=axis)


@dataclass(frozen=True)
class Flatten:
    """Does what Gymnasium's `FlattenObservation` does to observations of `space`, also to a batch of them."""

    space: Any

    def __call__(self, observation: Any) -> np.ndarray:
        if isinstance(self.space, spaces.Dict):
            return np.concatenate([Flatten(part)(observation[key]) for key, part in self.space.items()], axis=-1)
        return observation.reshape(*observation.shape[: observation.ndim - len(self.space.shape)], -1)


Transform = Normaliser | FrameStack | Flatten


def wrapping_of(model: Any, env: Any, normaliser: VecNormalize | None) -> tuple[Any, list[Transform]]:
    """The observation space of a model's env, with its interface if that is known, and what wrappers did to it.

    They are read from the `env`, or without one from the model's spaces and its stored `normaliser`. A wrapper that
    cannot be repeated raises an `UnfitError`.
    """
    seen, origin = model.observation_space, origin_of(model.action_space)
    space, transforms = _from_spaces(model, normaliser) if env is None else _from_env(env)
    transforms = [one for one in transforms if not isinstance(one, Normaliser) or one.changes_anything]
    if origin is None:  # The env may be another than the one that the model was trained on.
        return seen if space == seen else space, transforms
    if space != origin.observation_space:
        raise UnfitError(_unknown_wrapper(origin.observation_space, space))
    return origin.observation_space, transforms


def _from_env(env: Any) -> tuple[Any, list[Transform]]:
    layers, transforms = list(_layers(env))[::-1], []
    for inner, wrapper in itertools.pairwise(layers):
        if (transform := _transform_of(wrapper, inner)) is not None:
            transforms.append(transform)
        elif _changes_anything(wrapper, inner):
            name = type(wrapper).__name__
            raise UnfitError(f"was trained behind the wrapper {name}; pass a callable that applies it")
    return layers[0].observation_space, transforms


def _from_spaces(model: Any, normaliser: VecNormalize | None) -> tuple[Any, list[Transform]]:
    """Only `VecFrameStack` can have stacked the frames of our own `VecEnv`s. Other stacks can start in several ways."""
    seen, origin = model.observation_space, origin_of(model.action_space)
    normalisers: list[Transform] = [] if normaliser is None else [Normaliser(normaliser)]
    if origin is None or not origin.is_vec_env or seen == origin.observation_space:
        return seen, normalisers
    frame = origin.observation_space
    n_frames = spaces.flatdim(seen) // spaces.flatdim(frame)
    for order in ("last", "first"):
        stack = StackedObservations(1, max(n_frames, 1), frame, order)
        if stack.stacked_observation_space == seen:
            normalised_first = normaliser is not None and normaliser.observation_space == frame
            return frame, [*normalisers, _vec_stack(stack)] if normalised_first else [_vec_stack(stack), *normalisers]
    return seen, normalisers


def _unknown_wrapper(given: spaces.Space[Any], seen: spaces.Space[Any]) -> str:
    n_frames, rest = divmod(spaces.flatdim(seen), spaces.flatdim(given))
    if n_frames > 1 and not rest:
        return (
            f"seems to have been trained on a stack of {n_frames} frames, and does not record how they were stacked; "
            f"{LOAD_WITH_WRAPPERS}"
        )
    return f"was trained behind a wrapper that turns {given} into {seen}; pass a callable that applies it"


def _layers(env: Any) -> Iterator[Any]:
    """A vector env's wrappers and then its first env's, from the outside in. Envs in other processes stay hidden."""
    yield env
    if isinstance(env, VecEnvWrapper):
        yield from _layers(env.venv)
    elif isinstance(env, DummyVecEnv):
        yield from _layers(env.envs[0])
    elif isinstance(env, gym.Wrapper):
        yield from _layers(env.env)


def _transform_of(wrapper: Any, inner: Any) -> Transform | None:
    space = inner.observation_space
    if isinstance(wrapper, VecNormalize):
        return Normaliser(wrapper)
    if type(wrapper) is VecFrameStack:  # A subclass may do anything.
        return _vec_stack(wrapper.stacked_obs)
    if type(wrapper) is gym.wrappers.FrameStackObservation:
        padding = None if wrapper.padding_type == "reset" else wrapper.padding_value
        axis = _for_each_part(space, lambda part: -len(part.shape) - 1)
        return FrameStack(wrapper.stack_size, axis, on_new_axis=True, padding=padding)
    if type(wrapper) is gym.wrappers.FlattenObservation and wrapper.observation_space != space:
        return Flatten(space)
    return None


def _vec_stack(stack: StackedObservations[Any]) -> FrameStack:
    def axis_of(one: Any) -> Any:
        if isinstance(one.observation_space, spaces.Dict):
            return {key: axis_of(part) for key, part in one.sub_stacked_observations.items()}
        return -len(one.stacked_shape) if one.channels_first else -1

    zeros = _for_each_part(stack.observation_space, lambda part: np.zeros(part.shape, part.dtype))
    return FrameStack(stack.n_stack, axis_of(stack), on_new_axis=False, padding=zeros)


def _for_each_part(space: Any, function: Callable[[Any], Any]) -> Any:
    return {key: function(part) for key, part in space.items()} if isinstance(space, spaces.Dict) else function(space)


def _changes_anything(wrapper: Any, inner: Any) -> bool:
    """Whether a copy of the wrapper behaves otherwise than one of the env inside it, or cannot be tried."""
    if type(wrapper) in _NEEDING_NO_TRIAL or type(wrapper).__module__.startswith("tin_gym."):
        return False
    if (wrapper.observation_space, wrapper.action_space) != (inner.observation_space, inner.action_space):
        return True
    try:
        return not data_equivalence(_trial(wrapper), _trial(inner), exact=True)
    except Exception:  # It holds something like an open file.
        return True


def _trial(env: Any) -> tuple[Any, ...]:
    """What a copy of an env observes and sends under random actions, which are the same in every trial."""
    # A monitor's file cannot be copied, and must not record the trial.
    layers = [layer for one in (env, *vars(env.unwrapped).get("envs", ())) for layer in _layers(one)]
    env = copy.deepcopy(env, {id(vars(layer).get("results_writer")): None for layer in layers})
    *_, innermost = _layers(env)
    space, is_vector = env.action_space, isinstance(env, VecEnv)
    space.seed(0)
    if is_vector:
        env.seed(_TRIAL_SEED)
    record = [copy.deepcopy(env.reset() if is_vector else env.reset(seed=_TRIAL_SEED)[0])]
    for _ in range(max(_LEAST_TRIAL_STEPS, _TRIAL_STEPS // (env.num_envs if is_vector else 1))):
        action = np.array([space.sample() for _ in range(env.num_envs)]) if is_vector else space.sample()
        observation, _, *ends, _ = env.step(action)
        record.append((copy.deepcopy(observation), innermost.view.last_power))
        if not is_vector and any(ends):
            env.reset()
    return tuple(record)
