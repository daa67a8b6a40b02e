"""The interface of whatever changes gains from slot to slot, and its form for a batch of envs."""

import abc
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self, cast

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.batches import Source, Tape
from tin_gym._support.types import Floats, Ints
from tin_gym.channels.scenarios import Scenario
from tin_gym.network import Network


class EffectContext(NamedTuple):
    """What a fading or mobility model may need beyond the network."""

    slot_s: float
    scenario: Scenario


class EffectProcess(Protocol):
    def advance(self) -> Floats:
        """The next slot's (K, K) factor on the network's gains."""
        ...


class ChannelEffect(Protocol):
    """A fading or mobility model."""

    def start(self, rng: np.random.Generator, network: Network, context: EffectContext) -> EffectProcess:
        """One network's process. All its randomness must come from `rng`."""
        ...


class BlockProcess(abc.ABC):
    """A process that draws many slots in one call, as the built-in ones do."""

    n_links: int

    @abc.abstractmethod
    def fill(self, factors: Floats) -> None:
        """Write the next slots' factors into [slots, paths]."""

    def advance(self) -> Floats:
        factors = np.empty((1, self.n_links**2))
        self.fill(factors)
        return factors.reshape(self.n_links, self.n_links)


class _SlotBySlot:
    """The adapter for a user's process, which gives one env's next slot."""

    def __init__(self, name: str, process: EffectProcess, n_links: int) -> None:
        self.name, self.process, self.shape = name, process, (n_links, n_links)

    def __call__(self, factors: Floats) -> None:
        factor = checks.square_matrix(f"the {self.name} factor", self.process.advance(), high=limits.MAX_GAIN)
        if factor.shape != self.shape:
            raise ValueError(f"the {self.name} factor has shape {factor.shape}; return shape {self.shape}")
        factors[0] = factor.ravel()


class TapedEffect(NamedTuple):
    """One effect's processes in a batch of envs."""

    tape: Tape
    processes: list[EffectProcess]  # Each env's first band, which a mobility model tells its positions through.
    n_links: int

    @classmethod
    def of(cls, name: str, processes: Sequence[Sequence[EffectProcess]], n_links: int, block_slots: int) -> Self:
        """From processes [envs][bands]. A user's are never asked for a slot before it is needed."""
        in_blocks = all(isinstance(process, BlockProcess) for bands in processes for process in bands)
        sources: list[list[Source]] = [
            [cast(BlockProcess, one).fill if in_blocks else _SlotBySlot(name, one, n_links) for one in bands]
            for bands in processes
        ]
        tape = Tape.of(sources, block_slots if in_blocks else 1, n_links**2)
        return cls(tape, [bands[0] for bands in processes], n_links)

    def factors(self, slots: Ints) -> Floats:
        """A new [envs, bands, K, K] array."""
        return self.tape.read(slots).reshape(len(slots), -1, self.n_links, self.n_links)

    def at(self, slots: Ints) -> tuple[Floats, Floats | None]:
        """As a mobility model: the factors, and the positions if every process keeps them."""
        factors = self.factors(slots)
        positions_m = [getattr(process, "positions_m", None) for process in self.processes]
        return factors, None if any(known is None for known in positions_m) else np.array(positions_m, np.float64)
