"""The known gains of the last few slots, kept beside any channel."""

from collections.abc import Sequence

import numpy as np

from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels.model import ChannelModel, ChannelState, History
from tin_gym.network import Network
from tin_gym.rates import RateModel


class ChannelWithHistory(ChannelModel):
    """Another channel, whose states also hold the last `length` known gains.

    A network has no past before its first slot, so that slot's gains stand in for it.
    """

    def __init__(self, channel: ChannelModel, length: int) -> None:
        self._channel, self._length, self.varies = channel, length, channel.varies

    def start(self, keys: Keys, given: Sequence[Network | None] = ()) -> ChannelState:
        state = self._channel.start(keys, given)
        gains = state.known[:, None].repeat(self._length, axis=1)
        return state._replace(history=History(gains, np.zeros(len(keys), np.int64)))

    def advance(self, state: ChannelState, ages: Ints) -> ChannelState:
        before, after = state.history, self._channel.advance(state, ages)
        gains = np.concatenate([after.known[:, None], before.gains[:, :-1]], axis=1)
        is_held = ages == before.ages
        gains[is_held] = before.gains[is_held]
        return after._replace(history=History(gains, ages))

    def slot_arrays(self, state: ChannelState, power: Floats, rate_model: RateModel) -> dict[str, Floats]:
        return self._channel.slot_arrays(state, power, rate_model)

    def peak_gains(self, state: ChannelState) -> Floats:
        return self._channel.peak_gains(state)
