"""Saying which part raised an error while episodes ran.

The part is read from the error's traceback, so a step that succeeds pays nothing for this.
"""

import contextlib
import traceback
from collections.abc import Iterator, Sequence
from types import FrameType
from typing import Any

from tin_gym.envs.settings import Settings

# For this package's code, by the start of its full name: the part that it calls or checks. The first match counts.
_PART_BY_CODE = {
    "scoring.play.Player.__init__": "env",
    "scoring.play.Player.play_slot": "env",
    "scoring.play.Player.": "policy",
    "scoring.play.": "env",
    "scoring.tally.": "task",
    "bench.running.bounds.": "task",
    "envs.actions.": "policy",  # A built-in action raises only to refuse what it was given.
    "envs.batch.BatchEnv._decoded_networks": "action",
    "envs.batch.BatchEnv.observe": "observation",
    "envs.observations.": "observation",
    "envs.batch.BatchEnv._checked_power": "protocol",
    "envs.batch.BatchEnv._own_rewards": "protocol",
    "envs.protocols.": "protocol",
    "envs.rewards.": "reward",
    "tasks.checked.CheckedRule.": "task",
    "tasks.traffic.": "traffic",
    "channels.effects.": "channel effect",
    "channels.channel.": "scenario",
}


@contextlib.contextmanager
def naming_the_part(settings: Settings, label: str, episodes: Sequence[int]) -> Iterator[None]:
    """Add to an error of any type which part raised it, and in which episodes. The error keeps its type.

    `label` is that of the policy that plays. It is empty while the optimum is certified.
    """
    try:
        yield
    except Exception as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # A user's own Numba function reports Ctrl-C so.
            raise KeyboardInterrupt from None
        part = part_at_fault(error, settings)
        where = f"episode {episodes[0]}" if len(episodes) == 1 else f"episodes {episodes[0]} to {episodes[-1]}"
        if part == "policy":
            _start_message_with(error, f"the policy {label!r} failed in {where}")
        else:
            _start_message_with(error, f"the {part} failed in {where} of {repr(label) if label else 'the optimum'}")
        raise


def part_at_fault(error: BaseException, settings: Settings) -> str:
    """The kind of part that raised the error, such as "policy" or "traffic". It is "env" if none did."""
    part = "policy"
    for frame, _ in traceback.walk_tb(error.__traceback__):
        package, _, module = frame.f_globals.get("__name__", "").partition(".")
        if package == "contextlib":
            continue
        if package != "tin_gym":  # A user's code answers for all that it calls.
            return _owner_of(frame, settings) or part
        if part == "policy" and module.startswith(("policies.", "learn.")):  # So does a built-in policy.
            return part
        code = f"{module}.{frame.f_code.co_qualname}"
        listed = next((kind for start, kind in _PART_BY_CODE.items() if code.startswith(start)), None)
        part = listed or _owner_of(frame, settings) or part
    return part


def _owner_of(frame: FrameType, settings: Settings) -> str | None:
    """The kind of the env's part whose method runs in this frame, if one does."""
    variation = settings.variation
    parts: dict[str, Sequence[Any]] = {
        "task": [settings.task],
        "traffic": [settings.task.traffic],
        "observation": [settings.observation],
        "action": [settings.action],
        "protocol": [settings.protocol],
        "scenario": [settings.scenario],
        "channel effect": [variation.fading, variation.mobility, *variation.channel_effects],
    }
    owner = frame.f_locals.get("self")
    if owner is None:
        return None
    return next((kind for kind, some in parts.items() if type(owner) in map(type, some)), None)


def _start_message_with(error: Exception, opening: str) -> None:
    """An error whose message is not simply its one argument, such as an OSError, gets a note instead."""
    arguments = error.args
    if len(arguments) <= 1:
        error.args = (f"{opening}: {error}" if arguments else opening,)
    if opening not in str(error):
        error.args = arguments
        error.add_note(opening)
