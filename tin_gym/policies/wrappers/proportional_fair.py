"""The proportional-fair scheduler of cellular networks, around any max-weight rule."""

from typing import Any

from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.wrappers.base import Wrapper
from tin_gym.view import View


class ProportionalFair(Wrapper):
    """x"""

    def __init__(self, scheduler: Any = Wrapper.default_scheduler, *, prior: float = 1.0, **options: Any) -> None:
        self.prior = prior
        super().__init__(scheduler, options)

    def _problem(self, view: View, env: int, memory: dict[str, Any]) -> tuple[Network, Floats]:
        memory["total"] = memory.get("total", self.prior) + view.last_rates[env]
        memory["count"] = memory.get("count", 0) + 1
        return view.network(env), 10.0 * memory["count"] / memory["total"]
