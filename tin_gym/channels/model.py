"""What a channel is. The simulator knows one through this alone."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

from tin_gym._support.batches import without_lone_band
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.antennas.beams import Antennas
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.network import Network
from tin_gym.rates import RateModel


class History(NamedTuple):
    """The known gains of a batch's last slots."""

    gains: Floats  #: [envs, slots, bands, K, K], newest first.
    direct: Floats  #: [envs, slots, bands, K], their diagonals. Reading those out of the gains would take far longer.
    ages: Ints  #: [envs], how many slots old each network was when the newest were known.
    room: Any = None  #: Where the next slots' gains will be written.


class ChannelState(NamedTuple):
    """One slot of a batch's channel, which is never changed in place.

    Gains are [envs, bands, K, K], linear and over the noise.
    """

    mean: Floats  #: The gains before any fading.
    true: Floats  #: The gains that decide the rates.
    known: Floats  #: The gains that policies and observations get, which may be late or wrong.
    gaps: Floats  #: [envs], the linear gap to capacity.
    positions_m: Floats  #: [envs, (tx, rx), links, (x, y)], or NaN where there are none.
    known_positions_m: Floats  #: As old as the known gains. NaN where those have errors, which positions would undo.
    scalars: Floats  #: [envs, (snr_gap_db, tx_power_dbm, bandwidth_hz, snr_db or NaN)], as in a `Network`.
    shown: dict[str, Any]  #: What observations and policies get as `view.channel`. The simulator does not read it.
    processes: Any = None  #: Whatever else the channel needs in order to advance, with a row for each env.
    history: Any = None  #: A `History`, which an env with `csi_history` fills in.
    antennas: Antennas = {}  #: The true `channels` and the `transmitters`, where there are any.  # noqa: RUF012
    known_antennas: Antennas = {}  #: The same as they are known.  # noqa: RUF012

    def networks(self, gain: Floats) -> NetworkBatch:
        """The mean, true or known gains, with the true positions and the rest of each network."""
        return NetworkBatch(without_lone_band(gain), self.positions_m, self.scalars)

    def known_networks(self) -> NetworkBatch:
        """The networks as their schedulers know them."""
        return NetworkBatch(without_lone_band(self.known), self.known_positions_m, self.scalars, self.known_antennas)


class ChannelModel(abc.ABC):
    """Starts and advances the channel of a batch of envs. A scenario with dynamics of its own subclasses this."""

    varies = True  #: Whether the state changes from slot to slot. If not, `advance` is never called.

    @abc.abstractmethod
    def start(self, keys: Keys, given: Sequence[Network | None] = ()) -> ChannelState:
        """The first slot on the network that follows from each 64-bit key, or on the one given in its place."""

    @abc.abstractmethod
    def advance(self, state: ChannelState, ages: Ints) -> ChannelState:
        """The state when each env's network is `ages` slots old. That is one more than in `state`, or as many."""

    def slot_arrays(self, state: ChannelState, power: Floats, rate_model: RateModel) -> dict[str, Floats]:
        """Named arrays, with a row for each env, about a slot in which the links send at `power`, [envs, bands, K].

        The task gets them as `slot.channel`, and the agent in the info. The simulator does not read them.
        """
        return {}

    def peak_gains(self, state: ChannelState) -> Floats:
        """Each env's largest direct gain before fading, [envs]."""
        return state.mean.diagonal(axis1=2, axis2=3).max(axis=(1, 2))
