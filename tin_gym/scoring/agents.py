"""Agents, which act on observations: Stable-Baselines3's, anything with its `predict`, and callables."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._support.batches import rows_of
from tin_gym.policies.base import decides_on_views, is_policy


def is_agent(player: Any) -> bool:
    """Whether it acts on observations, as opposed to a policy, which gets the network itself and chooses powers."""
    return not is_policy(player)


def can_play(thing: Any) -> bool:
    """Whether it is a policy or an agent already, as opposed to something that builds one."""
    return is_policy(thing) or hasattr(thing, "predict")


def is_sb3(agent: Any) -> bool:
    """Whether it is a model or a policy of Stable-Baselines3. This does not import that library."""
    return any(base.__module__.startswith("stable_baselines3.") for base in type(agent).__mro__)


def takes_batches(player: Any) -> bool:
    """Whether one call can serve many episodes. A player's `batched` says so, if it has one.

    Otherwise, an object with a `predict` of its own may keep one episode's state, and a policy with `reset(seed)` has
    the random numbers of one episode.
    """
    if is_policy(player):
        return decides_on_views(player) and getattr(player, "batched", not hasattr(player, "reset")) is True
    return getattr(player, "batched", is_sb3(player)) is True


def is_observation_function(thing: Any, options: Mapping[str, Any]) -> bool:
    """Whether it is a function that needs exactly one argument beside the options. A factory would need none."""
    return sum(positional_arguments(thing, options).values()) == 1


def positional_arguments(thing: Any, options: Mapping[str, Any]) -> dict[str, bool]:
    """By name, whether a function needs each positional argument beside the options. Classes and players have none."""
    if isinstance(thing, type) or not callable(thing) or can_play(thing):
        return {}
    try:
        parameters = inspect.signature(_with_own_signature(thing)).parameters.values()
    except (TypeError, ValueError):
        return {}
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return {p.name: p.default is p.empty and p.name not in options for p in positional}


def _with_own_signature(thing: Any) -> Any:
    """A torch module's `__call__` takes any arguments, so its `forward` stands in for it."""
    if isinstance(thing, functools.partial):
        return functools.partial(_with_own_signature(thing.func), *thing.args, **thing.keywords)
    return getattr(thing, "forward", thing)


class FunctionAgent:
    """A callable from an observation to an action or, if it has `batched = True`, from a batch to a batch.

    A plain function serves many episodes side by side. Any other callable may keep state, and so may a function that
    has a `reset`. Those play one episode at a time.
    """

    OPTIONAL_MEMBERS = "env_kwargs", "observation_space", "action_space", "reset"

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self.bound_function = functools.partial(function, **options) if options else function
        self.takes_rows = bool(getattr(function, "batched", False))
        self.batched = self.takes_rows or (inspect.isfunction(function) and not hasattr(function, "reset"))
        for name in self.OPTIONAL_MEMBERS:
            if hasattr(function, name):
                setattr(self, name, getattr(function, name))

    def predict(self, observations: Any, state: Any, episode_start: np.ndarray, deterministic: bool) -> tuple[Any, Any]:
        if self.batched and not self.takes_rows:
            return [self.bound_function(rows_of(observations, n)) for n in range(len(episode_start))], None
        return self.bound_function(observations), None


@dataclass(frozen=True)
class IncompatibleAgent:
    """Stands for a stored agent that cannot be built for a task, so that a suite can leave it out."""

    obstacle: str
    env_kwargs: dict[str, Any]

    def predict(self, *arguments: Any) -> Any:
        raise ValueError(f"the agent {self.obstacle}")
