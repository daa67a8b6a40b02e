"""The kwargs for which an env ID may have defaults that do not suit every channel."""

from collections.abc import Mapping
from typing import Any

from tin_gym._support import checks
from tin_gym.channels import Scenario
from tin_gym.channels.varying import Variation
from tin_gym.tasks.base import Task

USUAL_CHANNEL = {"scenario": "dense", "fading": None, "slot_s": Variation.slot_s}


def channel_kwargs(given: Mapping[str, Any], defaults: Mapping[str, Any], has_trace: bool) -> dict[str, Any]:
    """The `scenario`, `fading` and `slot_s` that hold: the caller's, else the ID's, else the usual ones."""
    for name in defaults:
        checks.one_of("key in channel_defaults", name, USUAL_CHANNEL)
    recorded = {"fading": None} if has_trace else {}  # A trace holds its own fading.
    return {**USUAL_CHANNEL, **defaults, **recorded, **given}


def with_defaults_in_place(env_kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """An env's kwargs, to look one up in whether the ID or the caller gave it."""
    return {**(env_kwargs.get("channel_defaults") or {}), **env_kwargs}


def refuse_idle_channel_kwargs(
    given: Mapping[str, Any], task: Task, scenario: Scenario, variation: Variation, has_given_gains: bool
) -> None:
    """Refuse a caller's `scenario` or `slot_s` that no part of the env reads."""
    if variation.has_effects or scenario.has_own_channel or type(task).on_channel is not Task.on_channel:
        return
    if "slot_s" in given:
        raise checks.NoEffectError.of("slot_s", "without fading, mobility or channel_effects; leave it out")
    if "scenario" in given and has_given_gains:
        raise checks.NoEffectError.of("scenario", "beside given gains; leave it out")
