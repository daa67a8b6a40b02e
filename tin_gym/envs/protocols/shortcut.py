"""One env's central step in two compiled calls.

On a single small network, the Python between the parts costs more than their work. So where the parts are the
usual built-in ones, their own kernels are joined. Tests hold the result equal to the plain way's, to the bit.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from tin_gym._support.compile import joined_kernel
from tin_gym._support.types import Floats, Floats32
from tin_gym.channels.channel import ChannelState
from tin_gym.envs.codings.actions import BinaryAction, PowerAction
from tin_gym.envs.codings.observations import OBSERVATIONS, FlatObservation, fill_flat_weights, row_of
from tin_gym.envs.protocols.central import Central, total_reward
from tin_gym.rates import LOG2_E, Shannon, fill_sinrs
from tin_gym.tasks.compiled import FIRST_INFO, NEXT_WEIGHTS, REWARD, CompiledTask
from tin_gym.tasks.registry import BUILTIN_TASKS

_RATES, _POWER, _KEPT_POWER, _RULE = range(4)  # The layers of one step's array; the rule's own come last.
_NO_OBSERVATION = np.empty(0, np.float32)


class Shortcut:
    def __init__(self, protocol: Central) -> None:
        settings = protocol.simulator.settings
        task, action = settings.task, settings.action
        assert isinstance(task, CompiledTask) and isinstance(action, BinaryAction | PowerAction)
        self._protocol, self._task, self._action_argument = protocol, task, action.argument
        self._shape = _RULE + FIRST_INFO + len(task.info_keys), 1, settings.n_links
        self._dtype, self._action_shape = protocol.action_space.dtype, protocol.action_space.shape
        self._info_layers = list(enumerate(task.info_keys, _RULE + FIRST_INFO))
        self._to_sinrs, self._to_reward = _joined(type(action).fill_power, type(task).rule)
        # On a static network, a flat observation is the last one with new weights.
        self._patches = type(settings.observation) is FlatObservation and not protocol.simulator.channel_moves
        self._channel: ChannelState | None = None
        self._flat = _NO_OBSERVATION

    @classmethod
    def of(cls, protocol: Central) -> "Shortcut | None":
        """None where a part has no kernel to join, or is a user's and could fail after the slot is applied."""
        settings = protocol.simulator.settings
        is_usual = (
            type(settings.task) in BUILTIN_TASKS.values()
            and isinstance(settings.task, CompiledTask)
            and type(protocol.simulator.rate_model) is Shannon
            and type(settings.action) in (BinaryAction, PowerAction)
            and type(settings.observation) in OBSERVATIONS.values()
            and settings.reward is None
        )
        return cls(protocol) if is_usual else None

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Floats]] | None:
        """Gymnasium's step for a started env; None, with nothing done, if the coding refuses the action."""
        if type(action) is not np.ndarray or action.dtype is not self._dtype or action.shape != self._action_shape:
            action = self._protocol.checked_action(action, ())
        simulator, out = self._protocol.simulator, np.empty(self._shape)
        channel = simulator.channel
        if channel is not self._channel:
            self._channel, self._arguments = channel, self._task.arguments(simulator.memory, False)
            self._scale = simulator.view.weight_scale
            if self._patches:
                self._flat = self._protocol.observe()[0]
        if not self._to_sinrs(action, simulator.known_gain, self._action_argument, channel.true, channel.gaps, out):
            return None
        rates, flat = out[_RATES, 0], self._flat.copy()
        np.log1p(rates, rates)
        reward = self._to_reward(simulator.weights, simulator.arrivals(), self._arguments, out, self._scale, flat)
        simulator.end_slot(out[_RULE + NEXT_WEIGHTS], out[_KEPT_POWER])
        info = {"rates": rates, "power": out[_POWER, 0]}
        for layer, name in self._info_layers:
            info[name] = out[layer, 0]
        observation = flat if self._patches else row_of(self._protocol.observe(), 0)
        return observation, reward, False, simulator.any_truncated, info

    def __reduce__(self) -> tuple[Any, ...]:
        # Numba would pickle the joined kernels as source, and the copy would compile them again.
        return type(self), (self._protocol,)


@functools.cache
def _joined(fill_power: Callable[..., bool], rule: Callable[..., None]) -> tuple[Callable[..., Any], ...]:
    @joined_kernel
    def to_sinrs(action: Any, known: Floats, argument: float, true: Floats, gaps: Floats, out: Floats) -> bool:
        for link in range(len(action)):
            out[_KEPT_POWER, 0, link] = action[link]
        if not fill_power(out[_KEPT_POWER], known, argument, out[_POWER]):
            return False
        fill_sinrs(true, out[_POWER : _POWER + 1], gaps, out[_RATES])
        return True

    @joined_kernel
    def to_reward(
        weights: Floats, arrivals: Floats, arguments: tuple[Any, ...], out: Floats, scale: float, flat: Floats32
    ) -> float:
        for link in range(out.shape[2]):
            out[_RATES, 0, link] *= LOG2_E
            out[_KEPT_POWER, 0, link] = out[_POWER, 0, link]
        rule(weights, out[_POWER], out[_RATES], arrivals, arguments, out[_RULE:])
        if len(flat):
            fill_flat_weights(out[_RULE + NEXT_WEIGHTS], scale, flat.reshape(1, -1))
        return total_reward(out[_RULE + REWARD], 0)

    return to_sinrs, to_reward
