"""Simple rules with the options that did best on each suite task's validation networks."""

import json
from dataclasses import dataclass
from importlib import resources
from typing import Any

from tin_gym._support import checks
from tin_gym.envs.settings import Settings
from tin_gym.policies.base import Policy
from tin_gym.policies.registry import make_policy


@dataclass(frozen=True)
class TunedRule:
    """The rule of that name, with the options that did best on a suite task's validation networks."""

    rule: str

    @staticmethod
    def options_for(settings: Settings) -> dict[str, str]:
        """The suite task that is nearest to the env."""
        return {"task": settings.nearest_suite_task}

    def __call__(self, task: str = "fair-16", **options: Any) -> Policy:
        """Build the policy.

        Args:
            task: The suite task whose options it takes. The benchmark picks the nearest.
            options: The rule's own options, which override the tuned ones.
        """
        return _tuned(self.rule, task, options)


flashlinq = TunedRule("flashlinq")
itlinq = TunedRule("itlinq")
itlinq_plus = TunedRule("itlinq+")
greedy = TunedRule("greedy")
random_access = TunedRule("random-access")


def _tuned(rule: str, task: str, options: dict[str, Any]) -> Policy:
    by_task = json.loads(resources.files("tin_gym.policies").joinpath("tuned.json").read_bytes())
    return make_policy(rule, **{**by_task[checks.one_of("task", task, by_task)][rule], **options})
