"""Calling a task safely: it gets copies of the simulator's arrays, and every result is checked."""

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.failures import calls
from tin_gym._support.outputs import Memory, checked_memory, copied, within
from tin_gym._support.types import Floats
from tin_gym.tasks.base import MAX_WEIGHT, Outcome, Slot, Start, Task

# The envs, Gymnasium and Stable-Baselines3 write these keys into the info themselves.
_TAKEN_KEYS = (
    "rates",
    "power",
    "weights",
    "link",
    "slot_ended",
    "final_obs",
    "final_info",
    "terminal_observation",
    "episode",
)


class CheckedRule:
    """Stands in for a task in the two calls whose results become the simulator's state."""

    def __init__(self, task: Task) -> None:
        self._task, self._name = task, type(task).__name__

    @calls("task")
    def first_memory(self, start: Start) -> Memory:
        memory = self._task.first_memory(Start(start.gain.copy(), start.peak_rates.copy(), start.episode_length))
        return checked_memory(self._name, memory, len(start.gain))

    @calls("task")
    def advance(self, slot: Slot) -> Outcome:
        shape, memory = slot.weights.shape, copied(slot.memory)
        arrays = slot.weights.copy(), slot.power.copy(), slot.rates.copy(), slot.arrivals.copy()
        outcome = self._task.advance(
            Slot(*arrays, memory, slot.per_link, episode_length=slot.episode_length, channel=copied(slot.channel))
        )
        if not isinstance(outcome, Outcome):
            raise ValueError(f"{self._name}.advance returned {outcome!r:.60}; return Outcome(weights, reward)")
        info = outcome.info or {}
        for name in info:
            check_info_key(self._name, name, *slot.channel)
        return Outcome(
            self._by_link("weights", outcome.weights, shape, low=0.0),
            reward_terms(f"the reward of {self._name}", outcome.reward, shape),
            {name: self._info(name, values, shape) for name, values in info.items()},
            checked_memory(self._name, memory if outcome.memory is None else outcome.memory, shape[0], slot.memory),
            None if outcome.arrivals is None else self._by_link("arrivals", outcome.arrivals, shape),
        )

    def _info(self, name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
        is_by_env = (values.shape if isinstance(values, np.ndarray) else np.shape(values)) == shape[:1]
        return self._by_link(f"info {name!r}", values, shape[:1] if is_by_env else shape)

    def _by_link(self, what: str, values: ArrayLike, shape: tuple[int, ...], low: float = -MAX_WEIGHT) -> Floats:
        array = checks.real_array(f"the {what} of {self._name}", values).copy()
        if array.shape != shape:
            raise ValueError(f"{self._name} gave {what} of shape {array.shape}; return [envs, links] {shape}")
        return within(f"{self._name}: {what}", array, low, MAX_WEIGHT)


def check_info_key(owner: str, name: object, *also_taken: str) -> None:
    """Refuse a key that a part may not write into the info."""
    if not isinstance(name, str) or name in _TAKEN_KEYS or name in also_taken or name.startswith("_"):
        raise ValueError(f"{owner} gives the info key {name!r}, which the envs keep for themselves")


def reward_terms(what: str, reward: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Each link's term of a reward, as a new [envs, links] array. A total is shared equally."""
    values = checks.real_array(what, reward).copy()
    if values.shape not in (shape, shape[:1]):
        raise ValueError(f"{what} has shape {values.shape}; return [envs] {shape[:1]} or [envs, links] {shape}")
    within(what, values)
    return values if values.ndim == 2 else values[:, None].repeat(shape[1], axis=1) / shape[1]
