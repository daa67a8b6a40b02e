"""The base of the policies that show another policy other gains or weights than the env's."""

import abc
import copy
import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.envs.settings import Settings
from tin_gym.knowledge import MEASUREMENTS, most_knowledge
from tin_gym.network import Network
from tin_gym.players.base import Traits
from tin_gym.players.entrance import player_of
from tin_gym.players.policy import PolicyPlayer
from tin_gym.policies.distributed.rounds import FAIR_WEIGHT_SCALE
from tin_gym.policies.registry import make_policy
from tin_gym.tasks.registry import task_class
from tin_gym.view import View

WEIGHT_SCALE = FAIR_WEIGHT_SCALE  # Three times a typical weight that a wrapper makes. Some schedulers assume Fair's.
DEFAULT_SCHEDULER = "local-search"


@dataclasses.dataclass
class _Episode:
    """What a wrapper keeps for one env."""

    memory: dict[str, Any]
    slot: int = -1
    problem: Any = None  # The network and the weights that the scheduler is shown in this slot.


class Wrapper(abc.ABC):
    """Shows a scheduler the network and the weights that `_problem` makes of each env's slot.

    In all else it plays as the scheduler would: under the same protocol, with its errors and its rounds.

    Args:
        scheduler: A policy, or the name of one.
        options: The options of a scheduler that is given by name.
    """

    _keeps_weights: ClassVar[bool] = False
    _own_knowledge: ClassVar[str] = MEASUREMENTS  # What `_problem` needs to know.
    _episodes: dict[int, _Episode]
    _own_weights: Floats | None = None

    def __init__(self, scheduler: Any, options: Mapping[str, Any]) -> None:
        if options and not isinstance(scheduler, str):
            raise ValueError(f"the option {next(iter(options))!r} is for a scheduler given by name, not an object")
        try:
            self._wrap(make_policy(scheduler, **options) if isinstance(scheduler, str) else scheduler)
        except checks.UnknownKeywordError as error:
            own = [name for name in inspect.signature(type(self)).parameters if name != "options"]
            error.args = (f"{error}. The wrapper's own options are {', '.join(own)}",)
            raise

    @property
    def traits(self) -> Traits:
        """Those of the scheduler. The rounds that it states hold only as long as the wrapper needs to know no more."""
        own = self._player.traits
        knowledge = most_knowledge((own.knowledge, self._own_knowledge))
        rounds = own.rounds if knowledge == own.knowledge else None
        return dataclasses.replace(own, knowledge=knowledge, rounds=rounds, batched=False)

    def around(self, scheduler: Any) -> Self:
        """The same wrapper around another scheduler."""
        other = copy.copy(self)
        other._wrap(scheduler)
        return other

    def schedulers_settings(self, settings: Settings) -> Settings:
        """The env as the scheduler meets it. Weights that a wrapper makes are like Fair's."""
        if self._keeps_weights:
            return settings
        return dataclasses.replace(
            settings, task=task_class("fair").from_options(1), tuned_for=settings.nearest_suite_task
        )

    def reset(self, seed: int | None = None) -> None:
        """Forget every episode, and restart the scheduler's random numbers from `seed`."""
        self._episodes = {}
        self._player.start(seed)

    def decide(self, view: View) -> Any:
        """The scheduler's powers for a batch of envs, [envs, K] or [envs, bands, K]."""
        times = zip(view.slot.tolist(), view.step.tolist(), strict=True)
        networks, weights = zip(*(self._shown_in(view, env, *time) for env, time in enumerate(times)), strict=True)
        shown = copy.copy(view)
        shown.gain, shown.network = np.stack([network.gain for network in networks]), networks.__getitem__
        if not self._keeps_weights:
            shown.weights, shown.weight_scale = np.stack(weights), WEIGHT_SCALE
            self._own_weights = shown.weights / WEIGHT_SCALE
        return self._player.sending(shown)

    def signalled_weights(self) -> Any:
        """The weights that the scheduler was last shown, over their scale, unless they were the task's."""
        inner = self._player.signalled_weights()
        return self._own_weights if inner is None else inner

    @abc.abstractmethod
    def _problem(self, view: View, env: int, memory: dict[str, Any]) -> tuple[Network, Floats]:
        """One env's network and weights for the scheduler. It is called once a slot. The memory starts empty."""

    def _wrap(self, scheduler: Any) -> None:
        player = player_of(scheduler)
        if not isinstance(player, PolicyPlayer):
            raise ValueError(
                f"scheduler={scheduler!r:.60} is no policy; give the name of one, such as 'local-search', "
                "or an object with allocate(network, weights) or decide(view)"
            )
        self.scheduler, self._player = scheduler, player
        self._episodes = {}
        self.knowledge, self.power_control = self.traits.knowledge, self.traits.power_control

    def _shown_in(self, view: View, env: int, slot: int, step: int) -> Any:
        episode = self._episodes.get(env)
        if episode is None or slot == step == 0 or slot - episode.slot not in (0, 1):
            episode = self._episodes[env] = _Episode({})
        if episode.slot != slot:  # A slot of several steps must not be learned from several times.
            episode.problem, episode.slot = self._problem(view, env, episode.memory), slot
        return episode.problem
