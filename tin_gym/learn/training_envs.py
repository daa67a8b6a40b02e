"""The envs that a recipe trains on."""

import contextlib
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from tin_gym._support import checks
from tin_gym.envs.adapters.sb3 import TinLinkVecEnv, TinVecEnv
from tin_gym.learn.recipe import Sb3Recipe


def training_envs(recipe: Sb3Recipe) -> VecEnv:
    """The envs of a settled recipe, with the wrappers that record episodes and scale the rewards."""
    sizes = [{"n_links": size} for size in recipe.sizes] or [{}]
    n_envs = checks.integer("n_envs", recipe.n_envs, len(sizes))
    parts: list[VecEnv] = []
    for count, size in zip(map(len, np.array_split(range(n_envs), len(sizes))), sizes, strict=True):
        kwargs: dict[str, Any] = {**recipe.env_kwargs, **size}
        if recipe.credit is None:
            parts.append(TinVecEnv(recipe.env, count, **kwargs))
        else:
            parts.append(TinLinkVecEnv(recipe.env, count, recipe.credit, **kwargs))
    envs = parts[0] if len(parts) == 1 else SideBySide(parts)
    if recipe.ends_at_slots:  # A turn's reward has a scale of its own.
        return SlotHorizon(VecMonitor(envs))
    return VecNormalize(VecMonitor(envs), norm_obs=False, gamma=recipe.hyperparameters["gamma"])


class SlotHorizon(VecEnvWrapper):
    """Tells the learner that each slot's last turn is terminal. The episode itself goes on."""

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, truncated, infos = self.venv.step_wait()
        for row in np.flatnonzero(truncated).tolist():  # An episode that ends within a slot only cuts that short.
            infos[row]["TimeLimit.truncated"] = not infos[row]["slot_ended"]
        return observations, rewards, truncated | [info["slot_ended"] for info in infos], infos


class SideBySide(VecEnv):
    """Several vector envs with the same spaces as one, such as envs of several sizes."""

    def __init__(self, parts: Sequence[VecEnv]) -> None:
        self._parts, self._starts = parts, np.cumsum([0, *(part.num_envs for part in parts)])
        super().__init__(int(self._starts[-1]), parts[0].observation_space, parts[0].action_space)

    def reset(self) -> Any:
        for part, start in zip(self._parts, self._starts.tolist(), strict=False):
            if self._seeds[start] is not None:
                part.seed(self._seeds[start])
        self._reset_seeds()
        return _joined([part.reset() for part in self._parts])

    def step_async(self, actions: np.ndarray) -> None:
        for part, own in zip(self._parts, np.split(actions, self._starts[1:-1]), strict=True):
            part.step_async(own)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = zip(*(part.step_wait() for part in self._parts), strict=True)
        return _joined(observations), np.concatenate(rewards), np.concatenate(done), [*chain(*infos)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [part.get_attr(attr_name, row)[0] for part, row in self._places(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        places = self._places(indices)
        with contextlib.ExitStack() as undo:  # If one part refuses, those before it get their old values back.
            for part in self._parts:
                if rows := [row for owner, row in places if owner is part]:
                    before = part.get_attr(attr_name, rows[0])[0] if part.has_attr(attr_name) else None
                    part.set_attr(attr_name, value, rows)
                    undo.callback(part.set_attr, attr_name, before, rows)
            undo.pop_all()

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "set_wrapper_attr":  # A part must be given all its rows at once.
            self.set_attr(args[0], args[1], indices)
            return [True for _ in self._places(indices)]
        return [part.env_method(method_name, *args, indices=row, **kwargs)[0] for part, row in self._places(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [part.env_is_wrapped(wrapper_class, row)[0] for part, row in self._places(indices)]

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def _places(self, indices: VecEnvIndices) -> list[tuple[VecEnv, int]]:
        places = [(part, row) for part in self._parts for row in range(part.num_envs)]
        return [places[index] for index in self._get_indices(indices)]


def _joined(observations: Sequence[Any]) -> Any:
    if isinstance(observations[0], dict):
        return {name: _joined([part[name] for part in observations]) for name in observations[0]}
    return np.concatenate(observations)
