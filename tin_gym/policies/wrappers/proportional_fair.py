"""The weights of the classic proportional-fair scheduler, for any rule that follows weights."""

from typing import Any

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.wrappers.base import DEFAULT_SCHEDULER, WEIGHT_SCALE, Wrapper
from tin_gym.view import View


class ProportionalFair(Wrapper):
    """Any scheduler, with weights of 1 over each link's mean rate so far. It ignores the task's weights.

    That is the slope of Fair's usual score. These weights settle while Fair's virtual queues keep moving, so a link
    waits longer for a slot in which its channel is good. A link knows its own rates, so the policy knows no more than
    its scheduler.

    Args:
        scheduler: A policy, or the name of one.
        head_start: What each link counts as having received before the first slot, in bit/s/Hz times slots.
        options: The options of a scheduler that is given by name.
    """

    def __init__(self, scheduler: Any = DEFAULT_SCHEDULER, *, head_start: float = 10.0, **options: Any) -> None:
        self.head_start = checks.number("head_start", head_start, 1e-9, 1e12)
        super().__init__(scheduler, options)

    def _problem(self, view: View, env: int, memory: dict[str, Any]) -> tuple[Network, Floats]:
        memory["received"] = memory.get("received", self.head_start) + view.last_rates[env]
        memory["slots"] = memory.get("slots", 0) + 1
        return view.network(env), WEIGHT_SCALE / 3.0 * memory["slots"] / memory["received"]
