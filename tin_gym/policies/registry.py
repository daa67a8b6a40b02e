"""Policies by name."""

import contextlib
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

from tin_gym._support import checks
from tin_gym._support.registry import Registry
from tin_gym.policies.base import Policy


class Entry(NamedTuple):
    """A registered policy: what builds it, and one line for `tin-gym list`."""

    factory: str | Callable[..., Any]
    summary: str


POLICIES: Registry[Entry] = Registry("policy")
MADE_FROM = "tin_gym_made_from"  # The attribute in which a policy keeps its name and the options that it was given.


def make_policy(name: str, **options: Any) -> Policy:
    """Build a registered policy.

    Args:
        name: One of the names that `tin-gym list` shows, such as `"itlinq+"`.
        options: The policy's own options, such as `eta=0.9`. `evaluate` and `PolicyAgent` suit those that are left
            open to their env.

    Returns:
        The policy. Most have `allocate(network, weights)`. A trained agent that acts on observations has
        Stable-Baselines3's `predict` instead.
    """
    policy = checks.build(f"policy {name!r}", factory_of(name), options)
    with contextlib.suppress(TypeError):  # It has no attributes of its own.
        vars(policy)[MADE_FROM] = name, options
    return policy


def register_policy(name: str, factory: Callable[..., Any] | str, *, summary: str | None = None) -> None:
    """Give a policy a name, for `make_policy`, `evaluate` and the commands.

    Args:
        name: A name that no built-in policy has.
        factory: A class or function that takes the policy's options and returns a `Policy`. As the text
            `"module:attribute"`, it is imported only when the policy is first used.
        summary: One line for `tin-gym list`. By default it is the first line of the factory's docstring.
    """
    POLICIES.check_name(name)
    if not callable(factory) and not (isinstance(factory, str) and ":" in factory):
        raise ValueError(f"factory={factory!r} is not callable; pass the policy's class, not an instance")
    docstring = factory.__doc__ if callable(factory) else None
    POLICIES[name] = Entry(factory, summary or (docstring or "").strip().partition("\n")[0])


def factory_of(name: str) -> Callable[..., Policy]:
    """The class or function that builds the named policy."""
    factory = POLICIES[checks.one_of("policy", name, POLICIES)].factory
    return pkgutil.resolve_name(factory) if isinstance(factory, str) else factory
