"""What the adapters for Gymnasium, Stable-Baselines3 and PettingZoo have in common."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from tin_gym._support.types import Floats
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.rendering.viewer import Viewer
from tin_gym.network import Network
from tin_gym.policies.base import Turn
from tin_gym.view import View

Method = TypeVar("Method", bound=Callable[..., Any])


class Adapter:
    """One library's form of a batch of envs."""

    def __init__(self, batch: BatchEnv, render_mode: str | None) -> None:
        self._batch, self._viewer = batch, Viewer(render_mode)

    @property
    def episode_length(self) -> int:
        """The length of an episode in slots. A new value holds at once, also for the episodes that are running."""
        return self._batch.settings.episode_length

    @episode_length.setter
    def episode_length(self, n_slots: int) -> None:
        self._batch.set_length(self._batch.settings.with_length(n_slots, None))

    @property
    def view(self) -> View:
        """A copy of what a policy's `decide` gets before the next step. It has a row for each network."""
        return self._started().view().copy()

    @property
    def steps_in_slot(self) -> np.ndarray:
        """For each network, the steps since its slot began. It is always 0 where a step is a slot."""
        return self._started().steps_in_slot.copy()

    def policy_options(self, name: str) -> dict[str, Any]:
        """The options that the benchmark gives the named policy in this env."""
        return self._batch.settings.policy_options(name)

    def _started(self) -> BatchEnv:
        if not self._batch.simulator.started:
            raise ResetNeeded("the env has no episode yet; call reset() first")
        return self._batch


class SeededAdapter(Adapter):
    """An adapter with Gymnasium's `np_random`. Episodes never draw from it, but a new one there starts them afresh."""

    np_random: Any = vars(gym.Env)["np_random"]
    np_random_seed: Any = vars(gym.Env)["np_random_seed"]
    _np_random: np.random.Generator | None = None
    _np_random_seed: int | None = None
    _followed: np.random.Generator | None = None

    def _seed_for_reset(self, seed: Any) -> Any:
        """The caller's seed if there is one, or else a seed from `np_random` if that has been replaced."""
        if seed is not None or self.np_random is self._followed:
            return seed
        return self.np_random_seed if self.np_random_seed >= 0 else int(self.np_random.integers(2**63))

    def _follow(self, seed: Any) -> None:
        """After a reset, seed `np_random` as any Gymnasium env would."""
        if isinstance(seed, int | np.integer):
            self._np_random, self._np_random_seed = seeding.np_random(int(seed))
        self._followed = self.np_random


class OneNetworkAdapter(SeededAdapter):
    """An adapter for a batch of one."""

    @property
    def network(self) -> Network:
        """The network as it is known in this slot."""
        return self._started().simulator.network(0)

    @property
    def weights(self) -> Floats:
        """A copy of this slot's weights, [K]."""
        return self._started().simulator.weights[0].copy()

    @property
    def turn(self) -> Turn | None:
        """Which link decides next, and what those before it chose. It is None unless links take turns."""
        return self._started().turn(0)

    def render(self) -> Any:
        """The network and the last slot's powers, in the form that `render_mode` names."""
        return self._viewer.render(self._started(), 0)

    def close(self) -> None:
        """Close the env's window, if it has one."""
        self._viewer.close()


def all_or_nothing(method: Method) -> Method:
    """Decorate an adapter's step or reset, so that if anything in it raises, the env is as it was before the call."""

    @functools.wraps(method)
    def guarded(adapter: Adapter, *arguments: Any, **keywords: Any) -> Any:
        checkpoint = adapter._batch.checkpoint()
        try:
            return method(adapter, *arguments, **keywords)
        except BaseException:
            adapter._batch.restore(checkpoint)
            raise

    return cast(Method, guarded)
