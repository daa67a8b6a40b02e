"""The row that a link is shown at its turn."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from tin_gym._support import checks
from tin_gym.envs.bands import AnyBands
from tin_gym.envs.observations.entries import Entry, for_each, for_each_band
from tin_gym.envs.observations.names import TURN_OWN, TURN_RIVAL
from tin_gym.envs.observations.scaling import LOW, box
from tin_gym.envs.protocols.turns import Turns
from tin_gym.knowledge import SIGNALLING
from tin_gym.signalling.turn_row import OWN_FEATURES, RIVAL_FEATURES, fill_turn_observations
from tin_gym.view import View


@dataclass(frozen=True, kw_only=True)
class TurnObservation(AnyBands):
    """What the deciding link would gain by sending, and what it would cost the links that send or still wait.

    A *waiting* link's weighted rate is what it would get if it alone joined those that send. The *rivals* are the
    waiting links that would lose most. Once none is left, their entries are 0. On several bands, the row holds that
    of each band in turn.

    - A *relative rate* is a weighted rate over this link's solo weighted rate on its best band, and at most 3.
    - A *total* is log2(1 + x) / 2, for a sum x of weighted rates over that same solo weighted rate, and at most 4.
    - A *level* is log2(x) / 10, for a ratio x of powers, held between -0.5 and 4. Signals are divided by the SNR gap.
    - The *chance to send* is a guess: u⁴, where u is the share of its solo weighted rate that the senders have left a
      waiting link.

    Args:
        n_rivals: How many of the waiting links are shown one by one. They are those that would lose most.
    """

    n_rivals: int = 4

    knowledge = SIGNALLING
    deciding_link_only = shows_history = shows_limits = True
    turn_kernel = staticmethod(fill_turn_observations)  # `encode` as a kernel, which a single env fuses with the turn.

    def __post_init__(self) -> None:
        checks.integer("n_rivals", self.n_rivals, 0, 256)

    def for_env(self, settings: Any) -> Self:
        """Refuse a protocol in which links do not take turns."""
        if not isinstance(settings.protocol, Turns):
            raise ValueError("observation='turn' shows what links announce as they take turns; pass protocol='turns'")
        return self

    def space(self, n_links: int) -> spaces.Space[Any]:
        """A Box for the deciding link's row, whose size does not depend on the number of links."""
        return box(self.n_bands * self._n_features)

    def encode(self, view: View) -> Any:
        """The row of each env's deciding link as float32, [envs, entries]."""
        tables = view.turn.announcements
        rows = np.empty((len(tables) * self.n_bands, self._n_features), np.float32)
        fill_turn_observations(tables.reshape(len(rows), *tables.shape[2:]), view.band_gains, view.turn.rules, rows)
        return rows.reshape(len(tables), -1)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        return for_each_band(self.n_bands, TURN_OWN + for_each("rival", self.n_rivals, TURN_RIVAL))

    def lower_bounds(self, n_links: int) -> Any:
        """The least value that each entry of one env's observation can have."""
        levels = "lowest_sir", "lowest_sinr", "sinr", "sinr_if_all_send", "likely_sinr"
        below_zero = dict.fromkeys(levels, -0.5) | {"snr": LOW, "weight": -1.0, "net_gain": -1.0}
        own = [below_zero.get(entry.name, 0.0) for entry in TURN_OWN]
        return np.tile(own + [0.0] * RIVAL_FEATURES * self.n_rivals, self.n_bands)

    @property
    def _n_features(self) -> int:
        return OWN_FEATURES + RIVAL_FEATURES * self.n_rivals
