"""The interface of whatever changes gains from slot to slot, and its form for a batch of envs."""

import abc
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.failures import calls
from tin_gym._support.tape import Source, Tape
from tin_gym._support.types import Floats, Ints
from tin_gym.channels.scenarios import Scenario
from tin_gym.network import Network


class EffectContext(NamedTuple):
    """What a channel effect may need beyond the network."""

    slot_s: float  #: The length of a slot in seconds.
    scenario: Scenario  #: The env's scenario, with parameters such as its carrier frequency.


class EffectProcess(Protocol):
    """A channel effect on one network. It may keep any state in itself.

    The process of one of the `channel_effects` may also have a method `shown()`, which returns a dict of arrays about
    the slot that `advance` last gave. They appear under their names in `view.channel`, `slot.channel` and the info.
    """

    def advance(self) -> Floats:
        """The next slot's [K, K] factors on the network's gains. It is called once for each slot."""
        ...


class ChannelEffect(Protocol):
    """Something that changes the gains from slot to slot, for the kwargs `fading`, `mobility` and `channel_effects`."""

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> EffectProcess:
        """The effect's process on a newly drawn network. All its randomness must come from `rng`."""
        ...


class BlockProcess(abc.ABC):
    """A process that draws many slots in one call, which is faster than one call a slot."""

    n_links: int

    @abc.abstractmethod
    def fill(self, factors: Floats) -> None:
        """Write the next slots' factors into an array of [slots, K * K]."""

    def advance(self) -> Floats:
        """The next slot's [K, K] factors."""
        factors = np.empty((1, self.n_links**2))
        self.fill(factors)
        return factors.reshape(self.n_links, self.n_links)


@calls("channel effect")
def _fill_one_slot(name: str, process: EffectProcess, shape: tuple[int, int], factors: Floats) -> None:
    """Fill a block of one slot from a process that has only `advance`."""
    factor = checks.square_matrix(f"the {name} factor", process.advance(), high=limits.MAX_GAIN)
    if factor.shape != shape:
        raise ValueError(f"the {name} factor has shape {factor.shape}; return shape {shape}")
    factors[0] = factor.ravel()


class TapedEffect(NamedTuple):
    """One effect's processes in a batch of envs, read through a tape so that a slot can be read again."""

    name: str
    tape: Tape
    processes: list[EffectProcess]  # Each env's first band.
    n_links: int

    @classmethod
    def of(cls, name: str, processes: Sequence[Sequence[EffectProcess]], n_links: int, block_slots: int) -> Self:
        """From processes by env and band. Only those that draw in blocks are asked for a slot before it is needed."""
        in_blocks = all(isinstance(process, BlockProcess) for bands in processes for process in bands)

        def source(process: Any) -> Source:
            return process.fill if in_blocks else partial(_fill_one_slot, name, process, (n_links, n_links))

        tape = Tape.of([list(map(source, bands)) for bands in processes], block_slots if in_blocks else 1, n_links**2)
        return cls(name, tape, [bands[0] for bands in processes], n_links)

    def factors(self, slots: Ints) -> Floats:
        """The factors of each env's slot, as a new [envs, bands, K, K] array."""
        return self.tape.read(slots).reshape(len(slots), -1, self.n_links, self.n_links)

    def at(self, slots: Ints) -> tuple[Floats, Floats | None]:
        """For a mobility model: the factors, and the positions if every process keeps them."""
        factors = self.factors(slots)
        positions_m = [getattr(process, "positions_m", None) for process in self.processes]
        return factors, None if any(known is None for known in positions_m) else np.array(positions_m, np.float64)

    @calls("channel effect")
    def shown(self, taken: Collection[str]) -> dict[str, Floats]:
        """What the processes show of the slot that was last read, with a row for each env."""
        by_env: list[Any] = [getattr(process, "shown", dict)() for process in self.processes]
        if not all(isinstance(one, dict) and one.keys() == by_env[0].keys() for one in by_env):
            raise ValueError(f"shown() of {self.name} must return a dict of arrays, with the same names in every env")
        for name in by_env[0].keys() & taken:
            raise ValueError(f"two channel effects show {name!r}; rename one")
        return {
            name: checks.real_array(f"{name!r} of {self.name}", [one[name] for one in by_env]) for name in by_env[0]
        }
