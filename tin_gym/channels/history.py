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
        gains, direct = (part[:, None].repeat(self._length, axis=1) for part in _newest(state))
        return state._replace(history=History(gains, direct, np.zeros(len(keys), np.int64)))

    def advance(self, state: ChannelState, ages: Ints) -> ChannelState:
        before, after = state.history, self._channel.advance(state, ages)
        room = before.room if before.room and before.room.goes_on_from(before) else _Room(before)
        gains, direct = room.add(_newest(after))
        if (is_held := ages == before.ages).any():
            gains, direct = gains.copy(), direct.copy()
            gains[is_held], direct[is_held] = before.gains[is_held], before.direct[is_held]
        return after._replace(history=History(gains, direct, ages, room))

    def slot_arrays(self, state: ChannelState, power: Floats, rate_model: RateModel) -> dict[str, Floats]:
        return self._channel.slot_arrays(state, power, rate_model)

    def peak_gains(self, state: ChannelState) -> Floats:
        return self._channel.peak_gains(state)


class _Room:
    """Longer arrays, along which a history slides as a window. Nothing is written twice, so old states stay valid."""

    def __init__(self, history: History) -> None:
        self._length = history.gains.shape[1]
        self._place = 1 + self._length // 2
        self._arrays = [np.empty((len(part), self._place + self._length, *part.shape[2:])) for part in history[:2]]
        for array, part in zip(self._arrays, history, strict=False):
            array[:, self._place :] = part
        self._windows = list(history[:2])

    def goes_on_from(self, history: History) -> bool:
        return self._place > 0 and self._windows[0] is history.gains

    def add(self, newest: tuple[Floats, Floats]) -> list[Floats]:
        self._place -= 1
        for array, part in zip(self._arrays, newest, strict=True):
            array[:, self._place] = part
        self._windows = [array[:, self._place : self._place + self._length] for array in self._arrays]
        return self._windows


def _newest(state: ChannelState) -> tuple[Floats, Floats]:
    return state.known, state.known.diagonal(axis1=2, axis2=3)
