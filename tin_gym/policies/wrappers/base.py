"""The base of the policies that run another policy on other gains or weights than the env's."""

import abc
import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tin_gym._support import checks
from tin_gym._support.parts import declared
from tin_gym._support.types import Floats
from tin_gym.knowledge import MEASUREMENTS, most_knowledge, stated_knowledge
from tin_gym.network import Network
from tin_gym.policies.base import RandomizedPolicy, RememberingPolicy, is_policy
from tin_gym.policies.distributed.rounds import FAIR_WEIGHT_SCALE
from tin_gym.policies.registry import make_policy
from tin_gym.view import View

WEIGHT_SCALE = FAIR_WEIGHT_SCALE  # Three times a typical weight that a wrapper makes. Some schedulers assume Fair's.
_SHARED_MEMBERS = "power_control", "one_band", "max_links", "max_links_on", "priority"


@dataclass
class _Episode:
    """What a wrapper keeps for one env."""

    scheduler: Any
    memory: dict[str, Any]
    slot: int = -1
    problem: Any = None  # The network and the weights that the scheduler is handed in this slot.
    power: Any = None


class Wrapper(abc.ABC):
    """Runs a scheduler on the network and weights that `_problem` makes of each env's slot.

    Args:
        scheduler: A policy, or the name of one.
        options: The options of a scheduler that is given by name.
    """

    default_scheduler: ClassVar[str] = "local-search"  #: Tells the benchmark to suit the scheduler to the task too.
    keeps_weights: ClassVar[bool] = False  #: Whether options that describe the task's weights still hold for it.
    _own_knowledge: ClassVar[str] = MEASUREMENTS  # What `_problem` needs to know.

    def __init__(self, scheduler: Any, options: Mapping[str, Any]) -> None:
        if isinstance(scheduler, str):
            self.scheduler: Any = make_policy(scheduler, **options)
        elif options:
            raise ValueError(f"the option {next(iter(options))!r} is for a scheduler given by name, not an object")
        else:
            self.scheduler = scheduler
        if isinstance(self.scheduler, type) or not is_policy(self.scheduler):
            raise ValueError(
                f"scheduler={scheduler!r:.60} is no policy; give the name of one, such as 'local-search', "
                "or an object with allocate(network, weights) or decide(view)"
            )
        self._allocates = hasattr(self.scheduler, "allocate")
        for name in (*_SHARED_MEMBERS, *(() if self._allocates else ("env_kwargs",))):
            if hasattr(self.scheduler, name):
                setattr(self, name, getattr(self.scheduler, name))
        self._episodes: dict[int, _Episode] = {}

    @property
    def knowledge(self) -> str:
        """That of the scheduler, unless the wrapper itself needs more."""
        return most_knowledge((stated_knowledge(self.scheduler), self._own_knowledge))

    @property
    def signalling_rounds(self) -> int | None:
        """Those that the scheduler states, which hold only as long as the wrapper needs to know no more."""
        if self.knowledge != stated_knowledge(self.scheduler):
            return None
        rounds: int | None = declared(self.scheduler, "signalling_rounds", ("allocate", "decide"))
        return rounds

    def reset(self, seed: int | None = None) -> None:
        """Forget every episode, and restart the scheduler's random numbers from `seed`."""
        self._episodes = {}
        if hasattr(self.scheduler, "reset"):
            self.scheduler.reset(seed)

    def decide(self, view: View) -> Floats:
        """The scheduler's powers for a batch of envs, [envs, K] or [envs, bands, K]."""
        episodes = [self._brought_up_to_date(view, env, slot) for env, slot in enumerate(view.slot.tolist())]
        if self._allocates:
            return np.stack([episode.power for episode in episodes])
        networks, weights = zip(*(episode.problem for episode in episodes), strict=True)
        view = view.copy()
        view.gain, view.weights = np.stack([network.gain for network in networks]), np.stack(weights)
        view.network = networks.__getitem__
        return np.asarray(self.scheduler.decide(view))

    @abc.abstractmethod
    def _problem(self, view: View, env: int, memory: dict[str, Any]) -> tuple[Network, Floats]:
        """One env's network and weights for the scheduler. It is called once a slot. The memory starts empty."""

    def _brought_up_to_date(self, view: View, env: int, slot: int) -> _Episode:
        episode = self._episodes.get(env)
        is_at_start = slot == 0 and (view.step is None or view.step[env] == 0)
        if episode is None or is_at_start or slot - episode.slot not in (0, 1):
            episode = _Episode(self._scheduler_for(env), {})
        if episode.slot != slot:  # A slot of several steps must not be learned from several times.
            episode.problem = network, weights = self._problem(view, env, episode.memory)
            if self._allocates:
                episode.power = checks.real_array("power", episode.scheduler.allocate(network, weights.copy()))
            episode.slot = slot
        self._episodes[env] = episode
        return episode

    def _scheduler_for(self, env: int) -> Any:
        """A scheduler may remember its last slot, so every env but the first gets a copy."""
        scheduler = self._episodes[env].scheduler if env in self._episodes else self.scheduler
        if self._allocates and env and env not in self._episodes:
            scheduler = scheduler.twin() if isinstance(scheduler, RandomizedPolicy) else copy.deepcopy(scheduler)
        if isinstance(scheduler, RememberingPolicy):
            scheduler.forget()
        return scheduler
