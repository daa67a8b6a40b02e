"""A task that offers its rule for one slot as a compiled kernel."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from tin_gym._support.outputs import Memory
from tin_gym._support.parts import declared
from tin_gym.tasks.base import Outcome, Slot, Task

NEXT_WEIGHTS, REWARD, ARRIVALS, FIRST_INFO = range(4)  # The layers that a rule fills.


class CompiledTask(Task):
    """A task whose rule is a Numba kernel, which lets the envs fuse a whole step. Nothing checks what it writes.

    `rule(weights, power, rates, arrivals, arguments, out)` gets one slot's [envs, links] arrays. It fills `out`, which
    is [layers, envs, links]. The layers are the next weights, the reward's terms, the arrivals that a reward function
    gets, and then one for each of `info_keys`.
    """

    rule: ClassVar[Callable[..., None]]  #: The kernel.
    info_keys: ClassVar[tuple[str, ...]] = ()  #: The keys that the task adds to the info.

    @abc.abstractmethod
    def arguments(self, memory: Memory, per_link: bool) -> tuple[Any, ...]:
        """The task's options and memory, as the rule takes them. They must hold for the whole episode."""

    def advance(self, slot: Slot) -> Outcome:
        """Run the rule."""
        out = np.empty((FIRST_INFO + len(self.info_keys), *slot.weights.shape))
        arguments = self.arguments(slot.memory, slot.per_link)
        type(self).rule(slot.weights, slot.power, slot.rates, slot.arrivals, arguments, out)
        info = {name: out[layer] for layer, name in enumerate(self.info_keys, FIRST_INFO)}
        return Outcome(out[NEXT_WEIGHTS], out[REWARD], info, None, out[ARRIVALS])


def offers_kernel(task: Task) -> bool:
    """Whether the task's `rule` is all that its slots do."""
    return isinstance(task, CompiledTask) and bool(declared(task, "rule", ("advance", "arguments", "first_memory")))
