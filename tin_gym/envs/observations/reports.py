"""What the links measured in the last slot, which they can report to their neighbours."""

from typing import NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support.types import Bools, Floats
from tin_gym.rates import Code, adds_interference, fill_interference
from tin_gym.view import View

AUDIBLE = 2.0  # A receiver can tell an interferer apart if it arrives at more than so many times the noise.


class Reports(NamedTuple):
    """The last slot of a batch, worked out from the gains as they were known."""

    gain: Floats  # [envs, bands, K, K]
    power: Floats  # [envs, bands, K], as are the next two.
    heard: Floats  # Interference plus noise, over the noise.
    rates: Floats
    exists: Bools  # [envs]: False in an episode's first slot, where the rest means nothing.

    @classmethod
    def of(cls, view: View) -> "Reports":
        """The reports of the slot before the view's."""
        gain, power = view.last_band_gains, view.last_band_powers
        rates = view.rate_model.rates_on_each_band(gain, power, view.gaps).reshape(power.shape)
        return cls.given(view, heard_under(gain, power), rates)

    @classmethod
    def given(cls, view: View, heard: Floats, rates: Floats) -> "Reports":
        """The same, if `heard` and `rates` have been worked out already."""
        return cls(view.last_band_gains, view.last_band_powers, heard, rates, ~np.isnan(view.last_weights[:, 0]))


@kernel
def heard_under(gain: Floats, power: Floats) -> Floats:
    """The interference plus noise at each receiver, [envs, bands, K], when the links send at these powers."""
    heard = np.empty(power.shape)
    for env in range(power.shape[0]):
        for band in range(power.shape[1]):
            fill_interference(gain[env, band], power[env, band], heard[env, band])
    return heard


@kernel_part
def heard_without(model: Code, gain: Floats, power: Floats, heard: Floats, rx: int, silent: int) -> float:
    """What the rate model sets against a receiver's signal if the link `silent` does not send. That may be `rx` itself.

    The gains are [K, K], the powers [K], and `heard` is the summed interference plus noise at each receiver.
    """
    if adds_interference(model):
        return heard[rx] if silent == rx else max(1.0, heard[rx] - gain[silent, rx] * power[silent])
    loudest = 1.0
    for tx in range(len(power)):
        if tx != rx and tx != silent:
            loudest = max(loudest, gain[tx, rx] * power[tx])
    return loudest
