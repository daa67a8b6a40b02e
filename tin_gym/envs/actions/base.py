"""What an action is, and actions by name."""

import math
from collections.abc import Callable
from typing import Any, NoReturn, Protocol

import numpy as np
from gymnasium import spaces

from tin_gym._support.registry import Registry
from tin_gym._support.types import Floats, Ints


class Action(Protocol):
    """Turns an agent's actions into powers, for a batch of envs. Any object with these members will do.

    Where links act for themselves, `space(1)` is one link's space, and `space(K)` must hold K of those in a row.

    These members are optional:

    - `knowledge`: what `decode` makes use of. It is handed every gain, so it counts as `"everything"` unless it says
      `"signalling"` or `"measurements"`. A subclass that overrides a method must say so again.
    - `reads_view = True`: `decode` and `encode` get the whole `View` in place of the gains.
    - `chooses_beams = True`: `decode` returns a `Transmission` for the batch, and `encode` may get one.
    - `first_memory(view)` and `remember(view)`: state for each env, as for an `Observation`. It needs `reads_view`.
    - `on_bands(n_bands)`: returns the action for several bands, whose gains and powers have a second axis for them.
    - `for_env(settings)`: returns the action as it runs in this env, or raises a ValueError if it cannot.
    - `least_power(gain)`: says that the action gives any power above these, [envs, K]. Policies' then pass unchanged.
      With `range_binds = False`, so do the lower powers of a player that brings another action.
    - `decode_kernel(actions, arguments, power)` and `kernel_arguments(gain)`: `decode` as a Numba kernel, which lets
      the envs fuse a step. It reads a flat array, fills [envs, bands, links] link by link, and returns False to refuse.
    """

    @property
    def power_control(self) -> bool:
        """Whether any power lies between silence and full power. A plain attribute will do."""
        ...

    def space(self, n_links: int) -> spaces.Space[Any]:
        """The Gymnasium space of one env's action."""
        ...

    def decode(self, action: Floats, gain: Floats) -> Floats:
        """Shares of full power in [0, 1], [envs, K].

        Args:
            action: The envs' actions as float64, with a first axis of envs. It is a copy, which may be changed.
            gain: [envs, K, K], the linear gains as they are known.
        """
        ...

    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        """The actions that come closest to these powers, [envs, K]. Policies that choose powers act through this."""
        ...


ACTIONS: Registry[Callable[..., Action]] = Registry("action")


def register_action(name: str, factory: Callable[..., Action]) -> None:
    """Give an action a name, for `action=` in any env and on the command line.

    Args:
        name: A name that no built-in action has.
        factory: A class whose instances are an `Action`. `action={"name": name, option: value}` passes it options.
    """
    ACTIONS.add_factory(name, factory)


def band_and_share(power: Floats) -> tuple[Ints | int, Floats]:
    """Each link's band and its share of full power there, from powers of [envs, K] or [envs, bands, K]."""
    if power.ndim == 2:
        return 0, power
    if (counts := np.count_nonzero(power, axis=1)).max() > 1:
        link = np.argwhere(counts > 1)[0, 1]
        raise ValueError(f"link {link} has power on several bands, and an action picks one; keep one")
    return power.argmax(axis=1), power.max(axis=1)


def is_not_below(action: Floats, count: int) -> np.ndarray:
    """Where the action is not one of the whole numbers from 0 to `count - 1`."""
    return ~((action >= 0) & (action < count) & (action == np.floor(action)))


def refuse_entry(action: Floats, is_wrong: np.ndarray, need: str) -> NoReturn:
    """Raise a ValueError that names the first wrong entry of a batch of actions. A lone env is not numbered."""
    index = tuple(np.argwhere(is_wrong)[0].tolist())
    shown = list(index[1:] if len(action) == 1 else index)
    value = "NaN" if math.isnan(action[index]) else f"{action[index]:g}"
    raise ValueError(f"action{shown or ''} is {value}; {'every entry' if action.ndim > 1 else 'it'} must be {need}")
