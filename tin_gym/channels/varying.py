"""One env's changing channel, and what its scheduler knows of it."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.streams import Purpose, generator
from tin_gym._support.types import Floats
from tin_gym.channels.effects import ChannelEffect, EffectContext
from tin_gym.network import Network


@dataclass(frozen=True, kw_only=True)
class Variation:
    """Everything that makes a channel, or the knowledge of it, change between slots."""

    fading: ChannelEffect | None = None
    mobility: ChannelEffect | None = None
    trace: Sequence[Network] | None = None
    csi_delay_slots: int = 0
    csi_error_db: float = 0.0
    slot_s: float = 0.002

    def __post_init__(self) -> None:
        checks.integer("csi_delay_slots", self.csi_delay_slots, 0, 100_000)
        checks.number("csi_error_db", self.csi_error_db, 0.0, 40.0)
        checks.number("slot_s", self.slot_s, high=1e6, above=0.0)
        if self.trace is not None and self.mobility is not None:
            raise ValueError("a trace already holds any movement; drop mobility= or trace=")

    @property
    def moves(self) -> bool:
        """Whether the true channel changes."""
        return any(part is not None for part in (self.fading, self.mobility, self.trace))

    @property
    def active(self) -> bool:
        return self.moves or self.csi_error_db > 0.0

    @property
    def bytes_per_path(self) -> int:
        return 8 * (5 + self.csi_delay_slots) + getattr(self.fading, "bytes_per_path", 0) if self.active else 0


class VaryingChannel:
    """`true` and `known` hold the current slot's gains."""

    def __init__(self, variation: Variation, network: Network, key: np.uint64, context: EffectContext) -> None:
        self._variation, self._mean_gain = variation, network.gain
        effects = (("fading", variation.fading, Purpose.FADING), ("mobility", variation.mobility, Purpose.MOBILITY))
        self._processes = {
            name: effect.start(generator(key, purpose), network, context)
            for name, effect, purpose in effects
            if effect is not None
        }
        self._error_rng = generator(key, Purpose.KNOWLEDGE)
        self._history: deque[Floats] = deque(maxlen=variation.csi_delay_slots + 1)
        # The channel runs ahead by the delay, so that the first slot's knowledge is as stale as any.
        self._slot = -variation.csi_delay_slots
        for _ in range(variation.csi_delay_slots + 1):
            self.advance()

    @property
    def positions_m(self) -> Floats | None:
        return getattr(self._processes.get("mobility"), "positions_m", None)

    def advance(self) -> None:
        trace = self._variation.trace
        gain = self._mean_gain if trace is None else trace[max(0, self._slot) % len(trace)].gain
        for name, process in self._processes.items():
            factor = checks.square_matrix(f"the {name} factor", process.advance(), high=limits.MAX_GAIN)
            if factor.shape != gain.shape:
                raise ValueError(f"the {name} factor has shape {factor.shape}; return shape {gain.shape}")
            gain = gain * factor
        self._slot += 1
        self._history.append(gain)
        self.true, self.known = gain, self._history[0]
        if self._variation.csi_error_db > 0.0:
            spread = self._variation.csi_error_db * math.log(10.0) / 10.0
            self.known = self.known * np.exp(self._error_rng.normal(0.0, spread, gain.shape))
