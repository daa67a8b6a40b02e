"""What makes a channel, or the knowledge of it, change between slots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tin_gym._support import checks
from tin_gym.channels.effects import ChannelEffect
from tin_gym.network import Network

_BLOCK_SLOTS = 32
_BLOCK_VALUES = 2**15  # Large networks draw fewer slots ahead, as they would gain nothing for the memory.


@dataclass(frozen=True, kw_only=True)
class Variation:
    """The env kwargs of the same names. With their defaults, the channel is static and known exactly."""

    fading: ChannelEffect | None = None
    mobility: ChannelEffect | None = None
    trace: Sequence[Network] | None = None
    csi_delay_slots: int = 0
    csi_error_db: float = 0.0
    slot_s: float = 0.002
    channel_effects: tuple[ChannelEffect, ...] = ()

    def __post_init__(self) -> None:
        checks.integer("csi_delay_slots", self.csi_delay_slots, 0, 100_000)
        checks.number("csi_error_db", self.csi_error_db, 0.0, 40.0)
        checks.number("slot_s", self.slot_s, high=1e6, above=0.0)
        if self.trace is not None and self.mobility is not None:
            raise ValueError("a trace already holds any movement; drop mobility= or trace=")
        if self.csi_delay_slots and not self.has_effects and self.trace is None:
            raise checks.NoEffectError.of("csi_delay_slots", "on gains that never change; add fading=, or leave it out")

    @property
    def is_random(self) -> bool:
        """Whether two episodes on one network can have different gains, true or known."""
        return self.has_effects or self.csi_error_db > 0.0

    @property
    def has_effects(self) -> bool:
        """Whether fading, mobility or another effect changes the gains."""
        return self.fading is not None or self.mobility is not None or len(self.channel_effects) > 0

    @property
    def active(self) -> bool:
        """Whether the true or the known gains change from slot to slot."""
        return self.is_random or self.trace is not None

    def block_slots(self, n_links: int, n_slots: int) -> int:
        """The slots to draw at once for a network that lasts `n_slots`, in equal blocks so that few go to waste."""
        n_drawn = self.csi_delay_slots + n_slots + 2  # It is seen once more, and a vector env then discards a step.
        return math.ceil(n_drawn / math.ceil(n_drawn / max(1, min(_BLOCK_SLOTS, _BLOCK_VALUES // n_links**2))))

    def bytes_per_path(self, n_links: int, n_slots: int) -> int:
        """The memory for each gain at its peak. That is in a reset, as the old state stands until the new is whole."""
        if not self.active:
            return 0
        taped = ((self.fading is not None) + (self.csi_error_db > 0.0)) * self.block_slots(n_links, n_slots)
        n_arrays = 4 + self.csi_delay_slots + taped + len(self.channel_effects)
        return 16 * n_arrays + getattr(self.fading, "bytes_per_path", 0)
