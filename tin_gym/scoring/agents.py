"""Agents, which act on observations: Stable-Baselines3's, anything with its `predict`, and plain functions."""

import contextlib
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym.envs.codings.observations import row_of


def is_agent(player: Any) -> bool:
    """False for a policy, which has `allocate` and sees the network itself."""
    return not hasattr(player, "allocate")


def is_sb3(agent: Any) -> bool:
    return any(base.__module__.startswith("stable_baselines3.") for base in type(agent).__mro__)


def takes_batches(agent: Any) -> bool:
    """Whether one call can serve many episodes. An object with a `predict` of its own may keep one episode's state."""
    return is_agent(agent) and getattr(agent, "batched", is_sb3(agent) or isinstance(agent, FunctionAgent)) is True


def is_observation_function(thing: Any, options: Mapping[str, Any]) -> bool:
    """Whether it still needs exactly one argument after the options. A factory needs none."""
    if isinstance(thing, type) or not callable(thing) or hasattr(thing, "allocate") or hasattr(thing, "predict"):
        return False
    try:
        parameters = inspect.signature(getattr(thing, "forward", thing)).parameters.values()  # A torch module's.
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty and p.name not in options for p in positional) == 1


class FunctionAgent:
    """A function from an observation to an action or, if it has `batched = True`, from a batch to a batch."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self._function, self._options = function, options
        for name in ("env_kwargs", "observation_space", "action_space", "reset"):
            if hasattr(function, name):
                setattr(self, name, getattr(function, name))

    def predict(self, observations: Any, state: Any, episode_start: np.ndarray, deterministic: bool) -> tuple[Any, Any]:
        if getattr(self._function, "batched", False):
            return self._function(observations, **self._options), None
        return [self._function(row_of(observations, n), **self._options) for n in range(len(episode_start))], None


@contextlib.contextmanager
def seeded_torch(seed: int) -> Iterator[None]:
    """Where torch is loaded, an agent's sampled actions repeat, and the caller's generator is left as it was."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


@dataclass(frozen=True)
class IncompatibleAgent:
    """Stands for a stored agent that cannot be built for a task, so that a suite can leave it out."""

    obstacle: str
    env_kwargs: dict[str, Any]

    def predict(self, *arguments: Any) -> Any:
        raise ValueError(f"the agent {self.obstacle}")
