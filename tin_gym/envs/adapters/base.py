"""What the adapters for Gymnasium, Stable-Baselines3 and PettingZoo have in common."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from tin_gym._support.types import Floats
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.observations.entries import entries_of
from tin_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from tin_gym.envs.settings import Settings, make_settings
from tin_gym.network import Network
from tin_gym.signalling.turns import Turn
from tin_gym.view import View

Method = TypeVar("Method", bound=Callable[..., Any])
# What `get_attr` gives for each env of a vector env.
ATTRIBUTES = (
    *("network", "weights", "turn", "steps_in_slot", "episode_length"),
    *("render_mode", "metadata", "n_links", "n_bands", "spec"),
)


class Adapter:
    """One library's form of a batch of envs.

    Attributes:
        made_with: The env kwargs, with those of the ID. From these, `evaluate` makes its own envs like this one.
    """

    _frozen_names: frozenset[str] = frozenset()
    _viewer = Viewer(None)  # Gymnasium 1.2 also closes a vector env whose kwargs were refused.

    def __init__(
        self, env_kwargs: dict[str, Any], render_mode: str | None, n_envs: int = 1, credit: str | None = None
    ) -> None:
        self.made_with, settings = env_kwargs, make_settings(**env_kwargs)
        self._batch = BatchEnv(settings, n_envs, credit, self._own_bytes(settings))
        self._viewer = Viewer(render_mode)
        self.render_mode = self._render_mode = render_mode
        if type(self).__module__.startswith("tin_gym."):  # A user's subclass may have its own use for these names.
            own = inspect.signature(type(self).__init__).parameters.keys() - {"self", "kwargs"}
            self._frozen_names = frozenset([*own, *settings.kwarg_names]) - {"episode_length", "autoreset_mode"}

    def __setattr__(self, name: str, value: Any) -> None:
        # Libraries assign to `render_mode` the mode that the env has already.
        if name in self._frozen_names and (name != "render_mode" or value != self._render_mode):
            raise _frozen(name)
        object.__setattr__(self, name, value)

    @property
    def episode_length(self) -> int:
        """The length of an episode in slots. A new value holds at once, also for the episodes that are running."""
        return self._batch.settings.episode_length

    @episode_length.setter
    def episode_length(self, n_slots: int) -> None:
        self._set_length(n_slots)

    @property
    def settings(self) -> Settings:
        """The env's kwargs, checked and with every name resolved to its part."""
        return self._batch.settings

    @property
    def protocol_name(self) -> str:
        """The name of the env's protocol."""
        return self._batch.settings.protocol_name

    @property
    def observation_names(self) -> list[str]:
        """The name of each entry along the observation's last axis. A dict observation has none."""
        settings = self._batch.settings
        return [entry.name for entry in entries_of(settings.observation_on_bands, settings.n_links)]

    @property
    def view(self) -> View:
        """A copy of what a policy's `decide` gets before the next step. It has a row for each network."""
        return self._started().view().copy()

    @property
    def steps_in_slot(self) -> np.ndarray:
        """For each network, the steps since its slot began. It is always 0 where a step is a slot."""
        return self._started().steps_in_slot.copy()

    @property
    def decisions_made(self) -> int:
        """How many actions the envs have taken since they were made. Where all links act, each link's counts."""
        batch, settings = self._batch, self._batch.settings
        return batch.simulator.clock * batch.n_envs * (settings.n_links if settings.all_links_act else 1)

    def signal(self, weights: Floats | None) -> None:
        """Let the echoes of the next step follow from these weights, as a policy's `signalled_weights` asks."""
        self._started().signal(weights)

    def _own_bytes(self, settings: Settings) -> int:
        """The memory that the adapter itself needs for each env."""
        return 0

    def _set_length(self, n_slots: int) -> None:
        self._batch.set_length(self._batch.settings.with_length(n_slots, None))

    def _values_of(self, name: str, envs: Sequence[int]) -> list[Any]:
        """One of `ATTRIBUTES` for each of some envs of the batch."""
        if name == "network":
            return [self._started().simulator.network(env) for env in envs]
        if name == "weights":
            return [self._started().simulator.weights[env].copy() for env in envs]
        if name == "turn":
            return [self._started().turn(env) for env in envs]
        if name == "steps_in_slot":
            return self.steps_in_slot[list(envs)].tolist()
        if name not in ATTRIBUTES:
            raise AttributeError(f"the envs have no {name!r}; they have {', '.join(ATTRIBUTES)}")
        others = {"render_mode": self._render_mode, "metadata": RENDER_METADATA, "spec": None}
        return [others[name] if name in others else getattr(self._batch.settings, name) for _ in envs]

    def _set_for_all(self, name: str, values: Sequence[Any]) -> None:
        """Set an attribute of the batch's envs, given the value that each of them is to have."""
        if name != "episode_length":
            raise _frozen(name)
        if any(value != values[0] for value in values):
            raise ValueError(
                "the envs of a batch share one episode_length; set it for all at once, or use separate Gymnasium envs"
            )
        self.episode_length = values[0]

    def _refuse_if_frozen(self, name: str) -> None:
        if name in self._frozen_names:
            raise _frozen(name)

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


def _frozen(name: str) -> AttributeError:
    return AttributeError(
        f"{name!r} cannot be set; only episode_length can change once an env is made, so make a new env"
    )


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
