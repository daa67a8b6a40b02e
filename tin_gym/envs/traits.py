"""What an observation, an action or a power limit says of itself. Their interfaces explain each member."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tin_gym._support.outputs import Memory, checked_memory, copied
from tin_gym._support.parts import members_of
from tin_gym.view import View


class PartTraits(NamedTuple):
    """The optional members of a part, with what stands for each that it lacks."""

    for_env: Callable[[Any], Any] | None = None
    on_bands: Callable[[int], Any] | None = None
    first_memory: Callable[[View], Any] | None = None
    remember: Any = None
    shown: tuple[str, ...] = ()
    reads_view: bool = False
    power_control: bool = True
    chooses_beams: bool = False
    range_binds: bool = True
    deciding_link_only: bool = False
    bytes_per_path: int = 0

    def memory_at_reset(self, view: View, owner: str) -> Memory:
        """The part's first memory, checked."""
        return checked_memory(owner, self.first_memory(view), len(view.weights)) if self.first_memory else {}

    def memory_after_slot(self, view: View, owner: str, before: Memory) -> Memory:
        """The part's next memory, checked. It gets a copy of the one `before`, and so may change that."""
        if not self.first_memory:
            return before
        view.memory = copied(before)
        return checked_memory(owner, self.remember(view), len(view.weights), before)


def traits_of(part: Any) -> PartTraits:
    """Ask a part for its optional members."""
    traits = members_of(part, PartTraits)
    if traits.first_memory and not traits.remember:
        raise ValueError(f"{type(part).__name__} has first_memory, so it must define remember(view)")
    return traits
