"""An action as a batch of envs calls it: for whole networks, or for the one link that decides."""

from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._support.batches import rows_of, without_lone_band
from tin_gym._support.failures import calls
from tin_gym._support.outputs import checked_powers
from tin_gym._support.parts import declared
from tin_gym._support.types import Floats, Ints
from tin_gym.antennas.beams import Transmission, checked_beams
from tin_gym.envs.actions.base import is_not_below, refuse_entry
from tin_gym.envs.traits import traits_of


class RunningAction:
    """An action on a batch of powers of this `shape`, [envs, K] or [envs, bands, K].

    What its methods take as `shown` is the view if the action reads that, and otherwise the known gains.
    """

    def __init__(self, action: Any, shape: tuple[int, ...], n_antennas: int | None = None) -> None:
        self.chooses_beams, self._n_antennas = traits_of(action).chooses_beams, n_antennas
        self.action, self.reads_view, self._shape = action, traits_of(action).reads_view, shape
        self._has_kernel = bool(declared(action, "decode_kernel", ("decode",)))
        self._banded_shape = shape[0], 1 if len(shape) == 2 else shape[1], shape[-1]
        self._joint_shape = (shape[0], *(action.space(shape[-1]).shape or ()))

    def powers(self, numbers: Floats, shown: Any) -> tuple[Floats, Any]:
        """The powers that the actions of whole networks choose, [envs, bands, K], and their beams or None."""
        if self._has_kernel:  # It gives only shares of full power.
            power = np.empty(self._banded_shape)
            if self.action.decode_kernel(numbers.ravel(), self.action.kernel_arguments(shown), power):
                return power, None
            self.action.decode(numbers, shown)  # It says why the kernel has refused.
        return self._checked_powers(numbers, shown)

    def link_powers(
        self, numbers: Floats, space: spaces.Space[Any], links: Ints, shown: Any, gain: Floats
    ) -> tuple[Floats, Any]:
        """The same for the actions of these links, [envs, bands]. `space` is that of one link's action."""
        n_envs, n_bands, n_links = self._banded_shape
        if self._has_kernel:
            power = np.empty((n_envs, n_bands, 1))
            if self.action.decode_kernel(numbers.ravel(), self.action.kernel_arguments(gain), power):
                return power[:, :, 0], None
        if isinstance(space, spaces.Discrete):
            if (is_wrong := is_not_below(numbers - space.start, int(space.n))).any():
                refuse_entry(numbers, is_wrong, f"a whole number from {space.start} to {space.start + space.n - 1}")
        elif not np.isfinite(numbers).all():
            refuse_entry(numbers, ~np.isfinite(numbers), "finite")
        # An action decodes whole networks, so every link is given the same.
        for_all = np.tile(numbers.reshape(n_envs, -1), n_links).reshape(self._joint_shape)
        power, beams = self.powers(for_all, shown)
        return power[np.arange(n_envs), :, links], rows_of(beams, (np.arange(n_envs), links))

    def nearest(self, power: Floats, beams: Any, shown: Any) -> tuple[Floats, Any]:
        """What this action gives where these powers, [envs, bands, K], are asked of it with these beams or None."""
        wish = without_lone_band(power) if beams is None else Transmission(power[:, 0], beams)
        return self.powers(np.array(self.action.encode(wish, shown), np.float64, order="C"), shown)

    @calls("action")
    def _checked_powers(self, numbers: Floats, shown: Any) -> tuple[Floats, Any]:
        decoded = self.action.decode(numbers, shown)
        if not self.chooses_beams:
            return checked_powers("the decoded power", decoded, self._shape), None
        power = checked_powers("the decoded power", decoded.power, self._shape)
        return power, checked_beams(decoded.beams, power[:, 0], self._n_antennas)
