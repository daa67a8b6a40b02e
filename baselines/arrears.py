"""The obvious rule for MinRate that uses the past: weights from how far each link lags behind its floor.

The env's multipliers forget a surplus, so they overshoot the floor. Run this to tune on validation networks.
"""

import functools
import itertools

import numpy as np

import tin_gym

TUNED = {"step": 0.3, "reserve": 10.0}


class Arrears:
    """Any scheduler, with the weights `1 + step * max(0, floor * slots - received + reserve)`.

    Args:
        scheduler: The name of a policy.
        step: The weight that each bit/s/Hz of arrears adds.
        reserve: How far ahead of its floor a link tries to stay, in bit/s/Hz times slots.
        min_rate: The task's floor.
    """

    def __init__(self, scheduler: str, step: float, reserve: float, min_rate: float = 0.75) -> None:
        self.scheduler, self.step, self.reserve, self.min_rate = tin_gym.make_policy(scheduler), step, reserve, min_rate
        self.knowledge = self.scheduler.knowledge  # A link knows what it has received.

    def decide(self, view: tin_gym.envs.View) -> np.ndarray:
        """Each link's share of full power, [envs, K]."""
        arrears = (self.min_rate - view.task["mean_rates"]) * view.slot[:, None] + self.reserve
        weights = 1.0 + self.step * np.maximum(0.0, arrears)
        return np.array([self.scheduler.allocate(view.network(env), own) for env, own in enumerate(weights)])


def tuned(scheduler: str) -> functools.partial:
    """A factory of the rule with its tuned options."""
    return functools.partial(Arrears, scheduler, **TUNED)


if __name__ == "__main__":
    grid = itertools.product([0.03, 0.1, 0.3, 1.0, 3.0], [1.0, 3.0, 10.0, 30.0])
    policies = {f"step {step}, reserve {reserve}": Arrears("exhaustive", step, reserve) for step, reserve in grid}
    print(tin_gym.evaluate("TinGym/MinRate-v0", policies, episodes=256, env_kwargs={"split": "validation"}))
