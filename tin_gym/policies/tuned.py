"""Simple rules with the options that did best on each suite task's validation networks."""

import json
from importlib import resources
from typing import Any

from tin_gym._support import checks
from tin_gym.policies.base import Policy
from tin_gym.policies.registry import make_policy


def flashlinq(task: str = "fair-16", **options: Any) -> Policy:
    """`flashlinq` with the options that were tuned for the suite task `task`. Any `options` override them."""
    return _tuned("flashlinq", task, options)


def itlinq(task: str = "fair-16", **options: Any) -> Policy:
    """`itlinq` with the options that were tuned for the suite task `task`. Any `options` override them."""
    return _tuned("itlinq", task, options)


def itlinq_plus(task: str = "fair-16", **options: Any) -> Policy:
    """`itlinq+` with the options that were tuned for the suite task `task`. Any `options` override them."""
    return _tuned("itlinq+", task, options)


def greedy(task: str = "fair-16", **options: Any) -> Policy:
    """`greedy` with the options that were tuned for the suite task `task`. Any `options` override them."""
    return _tuned("greedy", task, options)


def random_access(task: str = "fair-16", **options: Any) -> Policy:
    """`random-access` with the options that were tuned for the suite task `task`. Any `options` override them."""
    return _tuned("random-access", task, options)


def _tuned(rule: str, task: str, options: dict[str, Any]) -> Policy:
    by_task = json.loads(resources.files("tin_gym.policies").joinpath("tuned.json").read_bytes())
    return make_policy(rule, **{**by_task[checks.one_of("task", task, by_task)][rule], **options})
