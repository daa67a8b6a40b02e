"""Batch-first state: replacing some envs' part of it, and reading each env's random draws for all envs at once."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tin_gym._support.compile import kernel
from tin_gym._support.types import Floats, Ints

State = TypeVar("State")
Source = Callable[[Floats], None]  # Fills [slots, width] with its next slots.


def with_rows(whole: State, rows: Ints, part: State) -> State:
    """A copy of `whole` in which the envs `rows` are those of `part`.

    Arrays and lists have an entry an env. Tuples and dicts are searched, and all else is common to the envs.
    """
    done: dict[tuple[int, int], Any] = {}  # An array that stands in two places is copied once.

    def merged(old: Any, new: Any) -> Any:
        if isinstance(old, np.ndarray):
            if (id(old), id(new)) not in done:
                done[id(old), id(new)] = copy = old.astype(np.result_type(old, new))
                copy[rows] = new
            return done[id(old), id(new)]
        if isinstance(old, list):
            by_row = dict(zip(rows.tolist(), new, strict=True))
            return [by_row.get(row, entry) for row, entry in enumerate(old)]
        if isinstance(old, tuple):
            return getattr(old, "_make", tuple)(map(merged, old, new))
        return {name: merged(value, new[name]) for name, value in old.items()} if isinstance(old, dict) else old

    return merged(whole, part)


class Tape(NamedTuple):
    """Draws by slot number. Each env has generators of its own, so they draw a block of slots ahead.

    Reading a slot again gives the same values and draws nothing. That is why a failed step can be repeated.
    """

    sources: list[list[Source]]  # [envs][bands]
    blocks: Floats  # [envs, bands, slots, width]
    first_slots: Ints  # [envs, bands]: the slot that each block starts with.

    @classmethod
    def of(cls, sources: list[list[Source]], block_slots: int, width: int) -> "Tape":
        shape = len(sources), len(sources[0])
        return cls(sources, np.empty((*shape, block_slots, width)), np.full(shape, -block_slots))

    def read(self, slots: Ints) -> Floats:
        """A new [envs, bands, width] array. No env may go back by a block, or skip one."""
        n_envs, n_bands, block_slots, width = self.blocks.shape
        values = np.empty((n_envs, n_bands, width))
        while not _copy_slots(self.blocks, self.first_slots, slots, values):
            for env, band in np.argwhere(slots[:, None] >= self.first_slots + block_slots).tolist():
                self.sources[env][band](self.blocks[env, band])
                self.first_slots[env, band] += block_slots
        return values


@kernel
def _copy_slots(blocks: Floats, first_slots: Ints, slots: Ints, values: Floats) -> bool:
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
