"""Limits on the power that each link may use in a slot, such as a battery's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.batches import summed_over_bands
from tin_gym._support.failures import calls
from tin_gym._support.outputs import Memory, within
from tin_gym._support.parts import resolve_part
from tin_gym._support.registry import Registry
from tin_gym._support.types import Floats
from tin_gym.envs.traits import traits_of
from tin_gym.view import View

_MOST_LIMITS = 100


class PowerLimit(Protocol):
    """Says how much power each link may use. Any object with `max_power` will do.

    These members are optional:

    - `first_memory(view)` and `remember(view)`: state for each env, as for an `Observation`.
    - `shown`: the keys of that memory that policies get as `view.limits`, and that the built-in observations show.
      Each holds a number for each link, [envs, K].
    """

    def max_power(self, view: View) -> Floats:
        """[envs, K], the most that each link may use in this slot, as a share of full power from 0 to 1."""
        ...


@dataclass(frozen=True, kw_only=True)
class Battery:
    """Each link has a battery, which starts half full. A slot at the share p of full power takes p units from it.

    Args:
        capacity: The units that it holds.
        harvest: The chance that one unit arrives in a slot.
    """

    capacity: float = 10.0
    harvest: float = 0.05

    shown = ("charge",)

    def __post_init__(self) -> None:
        checks.number("capacity", self.capacity, high=1e12, above=0.0)
        checks.number("harvest", self.harvest, 0.0, 1.0)

    def first_memory(self, view: View) -> Memory:
        return {"charge": np.full(view.weights.shape, self.capacity / 2.0)}

    def remember(self, view: View) -> Memory:
        left = np.maximum(0.0, view.memory["charge"] - summed_over_bands(view.last_band_powers))
        return {"charge": np.minimum(self.capacity, left + (view.uniforms(left.shape[1]) < self.harvest))}

    def max_power(self, view: View) -> Floats:
        return np.minimum(1.0, view.memory["charge"])


class IdleAreSilent:
    """The limit of a task that has `silences_idle`."""

    def max_power(self, view: View) -> Any:
        return view.weights > 0.0


POWER_LIMITS: Registry[Callable[..., PowerLimit]] = Registry("power limit")


def register_power_limit(name: str, factory: Callable[..., PowerLimit]) -> None:
    """Give a power limit a name, for `power_limits=` in any env and on the command line.

    Args:
        name: A name that no built-in power limit has.
        factory: A class whose instances are a `PowerLimit`. `{"name": name, option: value}` passes it options.
    """
    POWER_LIMITS.add_factory(name, factory)


def resolve_limits(given: Any) -> tuple[PowerLimit, ...]:
    """The limits that the env kwarg `power_limits` stands for."""
    if not isinstance(given, list | tuple) or len(given) > _MOST_LIMITS:
        raise ValueError(f"power_limits={given!r:.60} must be a list of at most {_MOST_LIMITS}; put one in brackets")
    limits = tuple(resolve_part("power_limits", one, POWER_LIMITS, ("max_power",)) for one in given)
    names = shown_by(limits)
    for name in {name for name in names if names.count(name) > 1}:
        raise ValueError(f"two power limits show {name!r}; keep one of them, or rename it")
    return limits


def shown_by(limits: Sequence[PowerLimit]) -> list[str]:
    """The keys of `view.limits`."""
    for limit in limits:
        if not isinstance(shown := traits_of(limit).shown, tuple | list):
            raise ValueError(f"{type(limit).__name__}.shown={shown!r} must be a tuple of keys of its memory")
    return [name for limit in limits for name in traits_of(limit).shown]


class LimitState(NamedTuple):
    """What the limits of a batch say in one slot."""

    max_power: Floats  #: [envs, K], the lowest of them.
    memories: tuple[Memory, ...]
    shown: Memory


class RunningLimits:
    """A batch's limits. They draw their random numbers from the streams from `first_stream` on."""

    def __init__(self, limits: Sequence[PowerLimit], first_stream: int) -> None:
        self._first_stream = first_stream
        self._limits = [(limit, traits_of(limit), type(limit).__name__) for limit in limits]

    @calls("power limit")
    def state(self, view_for: Callable[[int], View], before: LimitState | None) -> LimitState:
        """The limits in the slot that follows the one `before`, or else at a reset. `view_for` takes a stream."""
        lowest: Any = None
        memories, shown = [], {}
        for place, (limit, traits, name) in enumerate(self._limits):
            view = view_for(self._first_stream + place)
            if before is None:
                view.memory = traits.memory_at_reset(view, name)
            else:
                view.memory = traits.memory_after_slot(view, name, before.memories[place])
            own = _checked_limits(name, limit.max_power(view), view)
            lowest = own if lowest is None else np.minimum(lowest, own)
            memories.append(view.memory)
            for key in traits.shown:
                values = view.memory[checks.one_of(f"key in {name}.shown", key, view.memory)]
                shown[key] = within(f"the {key} of {name}", _by_link(key, name, values, view))
        return LimitState(lowest, tuple(memories), shown)


def limited(power: Floats, max_power: Floats) -> Floats:
    """The powers, [envs, bands, K], where each link's sum is at most its limit. It keeps its split over the bands."""
    capped = power.copy()
    _cap(capped, max_power)
    return capped


def _checked_limits(owner: str, values: Any, view: View) -> Floats:
    if type(values) is np.ndarray and values.dtype == np.bool_ and values.shape == view.weights.shape:
        return values.astype(np.float64)  # A mask needs no further check.
    return within(f"the max_power of {owner}", _by_link("max_power", owner, values, view), 0.0, 1.0).copy()


def _by_link(what: str, owner: str, values: Any, view: View) -> Floats:
    array = checks.real_array(f"the {what} of {owner}", values)
    if array.shape != view.weights.shape:
        raise ValueError(f"the {what} of {owner} has shape {array.shape}; return [envs, links] {view.weights.shape}")
    return array


@kernel
def _cap(power: Floats, max_power: Floats) -> None:
    for env in range(power.shape[0]):
        for link in range(power.shape[2]):
            total = 0.0
            for band in range(power.shape[1]):
                total += power[env, band, link]
            if total > max_power[env, link]:
                for band in range(power.shape[1]):
                    power[env, band, link] = power[env, band, link] / total * max_power[env, link]


register_power_limit("battery", Battery)
