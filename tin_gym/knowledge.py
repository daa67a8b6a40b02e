"""What a policy or agent knows when it decides. Only those that know the same can be compared fairly."""

from collections.abc import Iterable
from typing import Any

from tin_gym._support import checks
from tin_gym._support.parts import declared

EVERYTHING, SIGNALLING, TONES, MEASUREMENTS = KNOWLEDGE = "everything", "signalling", "tones", "measurements"

MEANINGS = {
    EVERYTHING: "every gain and weight, in one place",
    SIGNALLING: "a link's own paths, and what links announce in the slot",
    TONES: "what a link measures itself, and two sums over the other links' tones in each round",
    MEASUREMENTS: "at most a link's own weight, what it measures itself, and what it was told of earlier slots",
}

# The methods through which a policy, an observation, an action or a protocol is handed the whole network.
_READERS = (
    *("allocate", "take_turn", "decide", "encode", "decode", "first_memory", "remember"),
    *("start_slot", "next_slot", "step", "shown"),
)


def stated_knowledge(part: Any) -> str:
    """The `knowledge` that a part states. One that states none is handed everything, and so counts as knowing it."""
    return checks.one_of("knowledge", declared(part, "knowledge", _READERS, EVERYTHING), KNOWLEDGE)


def most_knowledge(kinds: Iterable[str]) -> str:
    """The kind that knows most."""
    return min(kinds, key=KNOWLEDGE.index)
