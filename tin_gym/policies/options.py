"""Suiting a policy to an env, by filling the options that the user left open."""

from collections.abc import Mapping
from typing import Any

from tin_gym.envs.settings import Settings
from tin_gym.policies.registry import MADE_FROM, POLICIES, factory_of, make_policy
from tin_gym.policies.wrappers.base import Wrapper

Options = dict[str, Any]


def named_or_suited(policy: Any, settings: Settings) -> Any:
    """The policy of this name, or this policy, with the options that suit the env."""
    return (named_policy(policy, {}, settings) if isinstance(policy, str) else suited(policy, settings))[0]


def named_policy(name: str, options: Mapping[str, Any], settings: Settings) -> tuple[Any, Options]:
    """Build a registered policy for an env. Returns it, and the options that were added."""
    added = open_options(name, options, settings)
    policy, of_scheduler = suited(make_policy(name, **added, **options), settings)
    return policy, added | of_scheduler


def suited(policy: Any, settings: Settings) -> tuple[Any, Options]:
    """A policy as its name would play in this env, and the options that were added. The given one does not change."""
    name, given = getattr(policy, MADE_FROM, ("", {}))
    added = open_options(name, given, settings) if name in POLICIES else {}
    if added:
        as_made, as_it_is = vars(make_policy(name, **given)), vars(policy)
        policy = make_policy(name, **added, **given)
        for attribute, value in as_it_is.items():  # What the user has set since then stays.
            if attribute not in as_made or (isinstance(value, str | int | float) and value != as_made[attribute]):
                vars(policy)[attribute] = value
    if isinstance(policy, Wrapper):
        scheduler, of_scheduler = suited(policy.scheduler, policy.schedulers_settings(settings))
        return policy.around(scheduler) if of_scheduler else policy, added | of_scheduler
    return policy, added


def open_options(name: str, given: Mapping[str, Any], settings: Settings) -> Options:
    """The options that the policy picks for this env, and then the task for the policy, less those that are given."""
    options_for = getattr(factory_of(name), "options_for", None) if name in POLICIES else None
    options = {**(options_for(settings) if options_for else {}), **settings.task.policy_options(name, settings.n_bands)}
    fixed = {*given, "n_rounds"} if "path" in given else given  # An agent's file states its rounds.
    return {option: value for option, value in options.items() if option not in fixed}
