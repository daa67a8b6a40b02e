"""What every policy and agent becomes at the entrance."""

import abc
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tin_gym.envs.batch import BatchEnv
from tin_gym.knowledge import EVERYTHING

_TIMED_CALLS = 10_000


class UnfitError(ValueError):
    """A player cannot run a task. The message ends a sentence that starts with the player's label."""


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a player says of itself.

    Attributes:
        is_agent: Whether it acts on observations. A policy is handed the network or the view, and chooses powers.
        interface: The env kwargs that it asks for: a protocol with its options, an action and an observation.
        batched: Whether one call serves many episodes.
        knowledge: What a policy says that it uses. An agent's follows from its interface, as do the next three.
        rounds: The rounds of signalling in a slot, if it states them.
        power_control: Whether it chooses powers between silence and full power.
        chooses_beams: Whether a policy does so wherever there are antennas.
        priority: The order in which it takes the links, if it has one.
        takes_turns: Whether a policy can decide for one link, given what those before it chose.
        allocates: Whether a policy has `allocate` and no `decide`, and so takes one network at a time.
        one_band: Whether it cannot take several bands.
        max_links: The most links that it takes, if there is a limit.
        max_links_on: The same as a function of the number of bands.
        can_sample: Whether an agent can draw its actions, in place of taking the likeliest.
        deterministic: Whether it takes the likeliest. None leaves that to its protocol.
        n_bands: The bands that it was trained on, if it records them.
        spaces: Its observation and action spaces. Each is None if it does not record that one.
    """

    is_agent: bool
    interface: Mapping[str, Any] = field(default_factory=dict)
    batched: bool = False
    knowledge: str = EVERYTHING
    rounds: int | None = None
    power_control: bool = False
    priority: str | None = None
    chooses_beams: bool = False
    takes_turns: bool = False
    allocates: bool = False
    one_band: bool = False
    max_links: int | None = None
    max_links_on: Callable[[int], int] | None = None
    can_sample: bool = False
    deterministic: bool | None = None
    n_bands: int | None = None
    spaces: tuple[Any, Any] = (None, None)


class Player(abc.ABC):
    """A policy or an agent, with its traits and one way to act."""

    def __init__(self, traits: Traits, reset: Callable[[int | None], Any] | None) -> None:
        self.traits, self.reset = traits, reset
        self.n_calls = 0  #: Of the policy's or the agent's own code.
        self.seconds: list[float] = []  #: The times of the first of those calls.

    def start(self, seed: int | None) -> None:
        """Get ready for new episodes, with random numbers from `seed`."""
        self.n_calls, self.seconds = 0, []
        if self.reset:
            self.reset(seed)

    @abc.abstractmethod
    def act(self, batch: BatchEnv, sampled: bool) -> np.ndarray:
        """The envs' next actions. `sampled` says whether an agent draws them."""

    def _timed(self, decide: Callable[..., Any], *arguments: Any) -> Any:
        began = time.perf_counter()
        decision = decide(*arguments)
        if self.n_calls < _TIMED_CALLS:
            self.seconds.append(time.perf_counter() - began)
        self.n_calls += 1
        return decision
