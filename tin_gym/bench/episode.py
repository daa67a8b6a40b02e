"""Running one episode of one policy."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from tin_gym.bench.records import Record
from tin_gym.bench.tally import Tally
from tin_gym.envs.codings.observations import row_of
from tin_gym.envs.protocols.central import Central
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Simulator

_CERTIFIED_LINKS = 20
_TIMED_SLOTS = 10_000


class Player:
    """One episode's run of a policy, which has `allocate`, or of an agent, which has SB3's `predict`."""

    def __init__(self, policy: Any) -> None:
        self._policy, self._state = policy, None
        self.seconds: list[float] = []

    def act(self, protocol: Central) -> np.ndarray:
        """The action for the protocol's one env. Only the policy's own call is timed."""
        simulator = protocol.simulator
        if hasattr(self._policy, "allocate"):
            power = self._timed(self._policy.allocate, simulator.network(0), simulator.weights[0].copy())
            action = simulator.action_for(0, power)
        else:
            observation, is_first = row_of(protocol.observe(), 0), simulator.slots == 0
            action, self._state = self._timed(self._policy.predict, observation, self._state, is_first, True)
        return protocol.checked_action(action, ())[None]

    def _timed(self, decide: Callable[..., Any], *arguments: Any) -> Any:
        began = time.perf_counter()
        decision = decide(*arguments)
        if len(self.seconds) < _TIMED_SLOTS:
            self.seconds.append(time.perf_counter() - began)
        return decision


def play(protocol: Central, policy: Any) -> Record:
    """Run the episode that the protocol was reset to."""
    simulator, player = protocol.simulator, Player(policy)
    tally = Tally(simulator.settings, simulator.n_envs)
    for _ in range(simulator.settings.episode_length):
        scalars = simulator.channel.scalars  # A step may move on to another network.
        rewards, info = protocol.step(player.act(protocol))
        tally.add(scalars, rewards, info, simulator.weights)
    return tally.record(0, float(np.median(player.seconds)))


def has_certificate(settings: Settings) -> bool:
    """Whether the task's bound holds for every on/off policy's score."""
    static = not settings.variation.active and settings.rate_model == "shannon"
    return static and settings.n_links <= _CERTIFIED_LINKS and settings.task.has_bound(settings.episode_length)


def upper_bound(simulator: Simulator) -> Record:
    bound, gap = simulator.settings.task.bound(simulator.network(0))
    return {"upper_bound": float(bound), "gap": float(gap)}
