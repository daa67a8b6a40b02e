"""A whole slot in two compiled calls, for the protocols in which a step is a slot.

On small networks, the Python between the parts costs as much as their work. So where the task and the action offer
kernels, those are joined. Tests hold the result equal to that of the plain way, to the bit.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from tin_gym._numba.compile import joined_kernel, kernel
from tin_gym._support.parts import declared
from tin_gym._support.types import Floats, Floats32
from tin_gym.envs.simulator import Info, Simulator
from tin_gym.rates import LOG2_E, Shannon, fill_sinrs
from tin_gym.tasks.compiled import FIRST_INFO, NEXT_WEIGHTS, REWARD, CompiledTask, offers_kernel

# The layers of the one array that a step allocates. The simulator keeps copies of the rates and powers, because a user
# may change those in the info. The layers of the task's rule come last.
_RATES, _POWER, _KEPT_RATES, _KEPT_POWER, _RULE = range(5)
_NO_OBSERVATION, _NO_TOTALS = np.empty(0, np.float32), np.empty(0)
_ALL: Any = slice(None)


class FusedSlot:
    """The fused step for one band with uncapped Shannon rates."""

    def __init__(self, simulator: Simulator, action: Any, observation: Any) -> None:
        self._simulator, self._action, self._observation = simulator, action, observation
        self._task = cast(CompiledTask, simulator.settings.task)
        self._shape = _RULE + FIRST_INFO + len(self._task.info_keys), simulator.n_envs, simulator.settings.n_links
        self._info_layers = list(enumerate(self._task.info_keys, _RULE + FIRST_INFO))
        # On a channel that stands still, an observation with a kernel is the last one with new weights.
        weights_kernel = None if simulator.channel_moves else declared(observation, "weights_kernel", ("encode",))
        self.observes = weights_kernel is not None
        kernels = action.decode_kernel, type(self._task).rule, weights_kernel or _leave_observation
        self._to_sinrs, self._to_rewards = _joined(*kernels)
        self._known: object = None
        self._template = _NO_OBSERVATION

    @classmethod
    def of(cls, simulator: Simulator, action: Any, observation: Any) -> "FusedSlot | None":
        """The fused step for these parts, or None if one of them has no kernel to join."""
        settings = simulator.settings
        has_kernels = offers_kernel(settings.task) and declared(action, "decode_kernel", ("decode",))
        is_shannon = isinstance(simulator.rate_model, Shannon) and settings.sinr_cap_db is None
        if (
            has_kernels
            and settings.reward is None
            and settings.data_share == 1.0
            and is_shannon
            and settings.n_bands == 1
        ):
            return cls(simulator, action, observation)
        return None

    def step(self, state: Any, actions: np.ndarray, single: bool) -> tuple[Any, Any, Any, Info] | None:
        simulator, out = self._simulator, np.empty(self._shape)
        if simulator.known is not self._known:
            self._follow_channel(single)
        before = simulator.state
        channel = before.channel
        if single:
            envs, totals, observation = 0, _NO_TOTALS, self._template.copy()
        else:
            envs, totals, observation, actions = _ALL, np.empty(simulator.n_envs), _NO_OBSERVATION, actions.ravel()
        if not self._to_sinrs(actions, self._action_arguments, channel.true, channel.gaps, out):
            return None
        rates = out[_RATES, envs]
        np.log1p(rates, rates)  # NumPy has vector instructions for this, and Numba has none.
        weights, arrivals, scale = before.weights, simulator.arrivals(), simulator.weight_scale
        reward = self._to_rewards(weights, arrivals, self._task_arguments, out, totals, scale, observation)
        simulator.end_slot(out[_RULE + NEXT_WEIGHTS], before.memory, out[_KEPT_POWER], out[_KEPT_RATES])
        info = {"rates": rates, "power": out[_POWER, envs]}
        for layer, name in self._info_layers:
            info[name] = out[layer, envs]
        return state, observation, reward if single else totals, info

    def _follow_channel(self, single: bool) -> None:
        """Work out what holds until the gains change, which they also do at a reset."""
        simulator = self._simulator
        self._task_arguments = self._task.arguments(simulator.state.memory, False)
        self._action_arguments = self._action.kernel_arguments(simulator.known.gain)
        if single and self.observes:
            self._template = self._observation.encode(simulator.view)[0]
        self._known = simulator.known

    def __reduce__(self) -> tuple[Any, ...]:
        # Numba would pickle the joined kernels as source, and the copy would compile them again.
        return type(self), (self._simulator, self._action, self._observation)


@kernel
def _leave_observation(weights: Floats, weight_scale: float, observations: Floats32) -> None:
    """Stands in for an observation that has no kernel."""


@functools.cache
def _joined(
    decode: Callable[..., bool], rule: Callable[..., None], update_observations: Callable[..., None]
) -> tuple[Callable[..., Any], ...]:
    @joined_kernel
    def to_sinrs(actions: np.ndarray, arguments: Any, true: Floats, gaps: Floats, out: Floats) -> bool:
        power = out[_KEPT_POWER].reshape(true.shape[:3])
        if not decode(actions, arguments, power):
            return False
        fill_sinrs(true, power, gaps, out[_RATES])
        return True

    @joined_kernel
    def to_rewards(
        weights: Floats, arrivals: Floats, arguments: Any, out: Floats, totals: Floats, scale: float, seen: Floats32
    ) -> float:
        """Fill `totals` and update `seen`, unless they are empty. Returns the first env's reward."""
        n_envs, n_links = weights.shape
        layers = out.reshape(len(out), n_envs * n_links)  # One long loop is quicker than a short one for each env.
        for place in range(n_envs * n_links):
            layers[_RATES, place] = layers[_KEPT_RATES, place] = layers[_RATES, place] * LOG2_E
            layers[_POWER, place] = layers[_KEPT_POWER, place]
        rule(weights, out[_POWER], out[_RATES], arrivals, arguments, out[_RULE:])
        if len(seen):
            update_observations(out[_RULE + NEXT_WEIGHTS], scale, seen.reshape(1, len(seen)))
        total = 0.0
        for env in range(n_envs - 1, -1, -1):
            total = 0.0
            for link in range(n_links):
                total += out[_RULE + REWARD, env, link]
            if len(totals):
                totals[env] = total
        return total

    return to_sinrs, to_rewards
