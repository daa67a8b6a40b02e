"""What an observation is, and observations by name."""

from collections.abc import Callable
from typing import Any, Protocol

from gymnasium import spaces

from tin_gym._support.registry import Registry
from tin_gym.view import View


class Observation(Protocol):
    """Turns a `View` into what the agents of a batch of envs get. Any object with these two methods will do.

    Where links act for themselves, the observation has a row for each link: its space is a Box of shape (K, n), or a
    Dict of such. Each link gets its own row, and in turns the row of the deciding link is shown.

    These members are optional:

    - `knowledge`: what a row makes use of. `encode` is handed the whole view, so it counts as `"everything"` unless it
      says `"signalling"`, `"tones"` or `"measurements"`. A subclass that overrides a method must say so again.
    - `first_memory(view)` and `remember(view)`: state for each env, as a dict of arrays with a row for each env. The
      first is called at a reset. The second is called after every slot, and returns the next memory. The present one
      is `view.memory`. The envs keep it, so it follows their resets and survives a failed step.
    - `on_bands(n_bands)`: returns the observation for several bands, where gains and powers have an axis for them.
    - `for_env(settings)`: returns the observation as it runs in this env, or raises a ValueError if it cannot.
    - `deciding_link_only = True`: in turns, `space` and `encode` give the row of the deciding link and no other.
    - `shows_history = True`: under `csi_history`, the env adds entries on how each link's own gain has been moving.
    - `shows_limits = True`: under `power_limits`, the env adds each link's own limit, and the state that they show.
    - `entries(n_links)`: an `Entry` for each number of a row, from which the env has its `observation_names`.
    - `lower_bounds(n_links)`: the least value of each entry. A model that has seen less was trained behind a wrapper.
    - `bytes_per_path`: the memory that it needs for each gain, by which an env refuses sizes that cannot fit. Without
      it, the env judges by the size of the space.
    - `turn_kernel(announcements, gain, rules, rows)`: `encode` as a Numba kernel, which a single env fuses with a turn.
    - `weights_kernel(weights, weight_scale, observations)`: a Numba kernel that updates an earlier observation of the
      same channel in place, if only the weights have a part in it. This lets a single env fuse its whole step.
    """

    def space(self, n_links: int) -> spaces.Space[Any]:
        """The Gymnasium space of one env's observation."""
        ...

    def encode(self, view: View) -> Any:
        """A new array with a first axis of envs, or a dict of such. It may be called more than once in a step."""
        ...


OBSERVATIONS: Registry[Callable[..., Observation]] = Registry("observation")


def register_observation(name: str, factory: Callable[..., Observation]) -> None:
    """Give an observation a name, for `observation=` in any env and on the command line.

    Args:
        name: A name that no built-in observation has.
        factory: A class whose instances are an `Observation`. `observation={"name": name, option: value}` passes it
            options.
    """
    OBSERVATIONS.add_factory(name, factory)
