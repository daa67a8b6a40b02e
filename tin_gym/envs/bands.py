"""How an observation or an action learns the number of bands."""

import copy
from typing import Any, Self

from tin_gym.envs.traits import traits_of


class AnyBands:
    """A base for an observation or action that is written for any number of bands, which it reads from `n_bands`."""

    n_bands = 1

    def on_bands(self, n_bands: int) -> Self:
        """A copy for so many bands."""
        return self._with(n_bands=n_bands)

    def _with(self, **attributes: Any) -> Self:
        """A copy with other values of attributes that follow from the env, and so are no options."""
        changed = copy.copy(self)
        vars(changed).update(attributes)  # This works on a frozen dataclass too.
        return changed


def on_bands(kind: str, part: Any, n_bands: int) -> Any:
    """The observation or action as it runs on so many bands. One without `on_bands` is written for a single band."""
    if for_bands := traits_of(part).on_bands:
        return for_bands(n_bands)
    if n_bands > 1:
        raise ValueError(
            f"the {kind} {type(part).__name__} takes one band, and n_bands={n_bands}; "
            f"give it a method on_bands(n_bands) that returns the {kind} for several"
        )
    return part
