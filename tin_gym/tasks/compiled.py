"""A task whose slot rule is a kernel, as the built-in ones' are."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from tin_gym.tasks.base import Memory, Outcome, Slot, Task

NEXT_WEIGHTS, REWARD, ARRIVALS, FIRST_INFO = range(4)  # The layers that a rule fills.


class CompiledTask(Task):
    """`rule(weights, power, rates, arrivals, arguments, out)` fills `out`, which is [layers, envs, links].

    After the first three layers comes one for each of `info_keys`.
    """

    rule: ClassVar[Callable[..., None]]
    info_keys: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def arguments(self, memory: Memory, per_link: bool) -> tuple[Any, ...]:
        """The task's settings and memory, as the rule takes them. They hold for the whole episode."""

    def advance(self, slot: Slot) -> Outcome:
        out = np.empty((FIRST_INFO + len(self.info_keys), *slot.weights.shape))
        arguments = self.arguments(slot.memory, slot.per_link)
        type(self).rule(slot.weights, slot.power, slot.rates, slot.arrivals, arguments, out)
        info = {name: out[layer] for layer, name in enumerate(self.info_keys, FIRST_INFO)}
        return Outcome(out[NEXT_WEIGHTS], out[REWARD], info, None, out[ARRIVALS])
