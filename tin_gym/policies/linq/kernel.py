"""The pass over the links that FlashLinQ, ITLinQ and ITLinQ+ share, and their admission tests, compiled."""

import math

import numpy as np

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Indices, Ints

FLASHLINQ, ITLINQ, ITLINQ_PLUS, ITLINQ_PLUS_REDUCED = range(4)
# Which of those, its linear factor (FlashLinQ's threshold, or ITLinQ's M), eta and gamma.
Rule = tuple[int, float, float, float]

# What ITLinQ+ keeps for each scheduled link: the weakest INR into it and out of it, and those to the power gamma.
_WEAKEST_IN, _WEAKEST_OUT, _RELIEF_IN, _RELIEF_OUT = range(4)


def schedule(gain: Floats, order: Ints, n_given: int, rule: Rule, power: Floats) -> None:
    """Visit the links of `order`, and set `power`, [bands, K], to 1 on the band that admits each, if any does.

    The first `n_given` links are not tested. They keep the band on which `power` has them send.
    """
    n_bands, n_links = power.shape
    scheduled = np.empty((n_bands, n_links + 1), np.uint32)
    _schedule(gain, order, n_given, *rule, power, scheduled, np.empty((n_bands, n_links, 4)), np.empty(n_bands))


@kernel
def _schedule(
    gain: Floats,
    order: Ints,
    n_given: int,
    kind: int,
    factor: float,
    eta: float,
    gamma: float,
    power: Floats,
    scheduled: Indices,
    inrs: Floats,
    sinrs: Floats,
) -> None:
    """A row of `scheduled` lists a band's links, and its last entry counts them. `inrs` has ITLinQ+'s notes on each."""
    n_bands, n_links = power.shape
    for band in range(n_bands):
        scheduled[band, n_links] = 0
    for step in range(len(order)):
        new = order[step]
        if n_bands > 1:  # A lone band needs no rank.
            for band in range(n_bands):
                heard = 1.0
                for place in range(scheduled[band, n_links]):
                    heard += gain[band, scheduled[band, place], new]
                sinrs[band] = gain[band, new, new] / heard
        for _ in range(n_bands):  # The bands are tried by falling SINR.
            band = 0
            for other in range(1, n_bands):
                if sinrs[other] > sinrs[band]:
                    band = other
            sinrs[band] = -1.0
            count = int(scheduled[band, n_links])
            if step < n_given:
                is_admitted = power[band, new] > 0.0
            elif kind == FLASHLINQ:
                is_admitted = passes_sir_tests(gain, scheduled, band, count, new, factor)
            else:
                snr = gain[band, new, new]
                allowed = factor * (snr if kind == ITLINQ or snr > 1.0 else 1.0) ** eta
                is_admitted = _passes_inr_tests(gain, scheduled, inrs, band, count, new, allowed)
            if is_admitted:
                power[band, new] = 1.0
                scheduled[band, count], scheduled[band, n_links] = new, count + 1
                inrs[band, count, _RELIEF_IN] = inrs[band, count, _RELIEF_OUT] = 1.0  # In ITLinQ, they stay 1.
                if kind >= ITLINQ_PLUS:
                    _note_inrs(gain, scheduled, inrs, band, count, gamma, kind == ITLINQ_PLUS_REDUCED)
                break


@kernel_part
def passes_sir_tests(gain: Floats, scheduled: Indices, band: int, count: int, new: int, threshold: float) -> bool:
    """FlashLinQ's test of a new link against a band's first `count` scheduled links."""
    incoming = 0.0
    for place in range(count):
        old = scheduled[band, place]
        incoming += gain[band, old, new]
        if gain[band, old, old] <= threshold * gain[band, new, old] or gain[band, new, new] <= threshold * incoming:
            return False
    return True


@kernel_part
def _passes_inr_tests(
    gain: Floats, scheduled: Indices, inrs: Floats, band: int, count: int, new: int, allowed: float
) -> bool:
    """The test of ITLinQ and ITLinQ+: no INR to or from a scheduled link is over `allowed` times that link's relief."""
    for place in range(count):
        old = scheduled[band, place]
        if gain[band, new, old] > allowed * inrs[band, place, _RELIEF_IN]:
            return False
        if gain[band, old, new] > allowed * inrs[band, place, _RELIEF_OUT]:
            return False
    return True


@kernel_part
def _note_inrs(
    gain: Floats, scheduled: Indices, inrs: Floats, band: int, last: int, gamma: float, reduced: bool
) -> None:
    """Update the weakest INRs for the link that has just taken place `last`. An INR counts as at least 1.

    With `reduced` signalling, all scheduled links share the weakest INR among them.
    """
    new = scheduled[band, last]
    new_in = new_out = math.inf
    for place in range(last):
        old = scheduled[band, place]
        outgoing, incoming = max(1.0, gain[band, new, old]), max(1.0, gain[band, old, new])
        new_in, new_out = min(new_in, incoming), min(new_out, outgoing)
        if outgoing < inrs[band, place, _WEAKEST_IN]:
            inrs[band, place, _WEAKEST_IN], inrs[band, place, _RELIEF_IN] = outgoing, outgoing**gamma
        if incoming < inrs[band, place, _WEAKEST_OUT]:
            inrs[band, place, _WEAKEST_OUT], inrs[band, place, _RELIEF_OUT] = incoming, incoming**gamma
    inrs[band, last, _WEAKEST_IN], inrs[band, last, _WEAKEST_OUT] = new_in, new_out
    if last == 0:
        return
    inrs[band, last, _RELIEF_IN], inrs[band, last, _RELIEF_OUT] = new_in**gamma, new_out**gamma
    if reduced:
        weakest = min(min(new_in, new_out), inrs[band, 0, _WEAKEST_IN])
        relief = weakest**gamma
        for place in range(last + 1):
            inrs[band, place, _WEAKEST_IN] = inrs[band, place, _WEAKEST_OUT] = weakest
            inrs[band, place, _RELIEF_IN] = inrs[band, place, _RELIEF_OUT] = relief
