"""Names for the entries of observations. docs/reference/observations.md is built from them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from tin_gym._support.parts import declared


class Entry(NamedTuple):
    """One number of an observation."""

    name: str  #: What code looks it up by.
    meaning: str  #: What it holds, and on which scale.


def entries_from(*meanings: tuple[str, str]) -> list[Entry]:
    """Entries from pairs of a name and a meaning."""
    return [Entry(*pair) for pair in meanings]


def for_each(group: str, count: int, entries: Sequence[Entry]) -> list[Entry]:
    """The entries for each of several links or bands in turn, with names such as `neighbour_0.weight`."""
    return [Entry(f"{group}_{n}.{entry.name}", entry.meaning) for n in range(count) for entry in entries]


def for_each_band(n_bands: int, entries: Sequence[Entry]) -> list[Entry]:
    """The entries of each band in turn. A lone band adds nothing to their names."""
    return list(entries) if n_bands == 1 else for_each("band", n_bands, entries)


def entries_of(observation: Any, n_links: int) -> list[Entry]:
    """The entries that an observation names. A subclass that changes the row must name them again."""
    entries = declared(observation, "entries", ("space", "encode"))
    if entries is None:
        raise ValueError(f"{type(observation).__name__} does not name its entries; give it a method entries(n_links)")
    return list(entries(n_links))
