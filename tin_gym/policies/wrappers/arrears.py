"""The obvious rule for MinRate that uses the past."""

from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.policies.wrappers.base import DEFAULT_SCHEDULER, Wrapper
from tin_gym.tasks import MinRateTask
from tin_gym.view import View


class Arrears(Wrapper):
    """Any scheduler, with the weights `1 + step * max(0, floor * slots - received + reserve)`.

    The env's multipliers forget a surplus, so they overshoot the floor. These weights do not. A link knows what it has
    received, so the policy knows no more than its scheduler. The defaults did best on validation networks.

    Args:
        scheduler: A policy, or the name of one.
        step: The weight that each bit/s/Hz of arrears adds.
        reserve: How far ahead of its floor a link tries to stay, in bit/s/Hz times slots.
        min_rate: The floor. By default it is the task's.
        options: The options of a scheduler that is given by name.
    """

    def __init__(
        self,
        scheduler: Any = DEFAULT_SCHEDULER,
        *,
        step: float = 0.3,
        reserve: float = 10.0,
        min_rate: float = 0.75,
        **options: Any,
    ) -> None:
        self.step, self.reserve = checks.number("step", step, 0.0, 1e12), checks.number("reserve", reserve, 0.0, 1e12)
        self.min_rate = checks.number("min_rate", min_rate, 0.0, 1e12)
        super().__init__(scheduler, options)

    @staticmethod
    def options_for(settings: Settings) -> dict[str, float]:
        """The task's floor."""
        return {"min_rate": settings.task.min_rate} if isinstance(settings.task, MinRateTask) else {}

    def _problem(self, view: View, env: int, memory: dict[str, Any]) -> tuple[Network, Floats]:
        memory["received"] = memory.get("received", 0.0) + view.last_rates[env]
        arrears = self.min_rate * view.slot[env] - memory["received"] + self.reserve
        return view.network(env), 1.0 + self.step * np.maximum(0.0, arrears)
