"""Reading every env's random draws for one slot at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Floats, Ints

Source = Callable[[Floats], None]  # Fills an array of [slots, width] with its next slots.


class Tape(NamedTuple):
    """Random draws by slot number.

    Each env has generators of its own, and calling them all in every slot would be slow, so they draw a block of slots
    ahead. Reading a slot again gives the same values and draws nothing. That is why a failed step can be repeated.
    """

    sources: list[list[Source]]  # [envs][bands]
    blocks: Floats  # [envs, bands, slots, width]
    first_slots: Ints  # [envs, bands]: the slot that each block starts with.

    @classmethod
    def of(cls, sources: list[list[Source]], block_slots: int, width: int) -> "Tape":
        """A tape on which nothing has been drawn yet."""
        shape = len(sources), len(sources[0])
        return cls(sources, np.empty((*shape, block_slots, width)), np.full(shape, -block_slots))

    def read(self, slots: Ints) -> Floats:
        """Each env's draws for its slot, as a new [envs, bands, width] array. No env may go back or skip a block."""
        n_envs, n_bands, block_slots, width = self.blocks.shape
        values = np.empty((n_envs, n_bands, width))
        while not _copy_slots(self.blocks, self.first_slots, slots, values):
            for env, band in np.argwhere(slots[:, None] >= self.first_slots + block_slots).tolist():
                self.sources[env][band](self.blocks[env, band])
                self.first_slots[env, band] += block_slots
        return values


@kernel
def _copy_slots(blocks: Floats, first_slots: Ints, slots: Ints, values: Floats) -> bool:
    """Returns False if some env's block has run out."""
    for env in range(blocks.shape[0]):
        for band in range(blocks.shape[1]):
            place = slots[env] - first_slots[env, band]
            if place >= blocks.shape[2]:
                return False
            if place < 0:
                raise IndexError("the tape has moved past this slot")
            for entry in range(blocks.shape[3]):
                values[env, band, entry] = blocks[env, band, place, entry]
    return True
