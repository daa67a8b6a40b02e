"""Greedy and local search, compiled. Each link chooses one band and a power level, or stays silent.

The kernels allocate nothing, because allocations are slow to compile. `Search` makes the arrays and calls them.
"""

import math
from typing import NamedTuple

from tin_gym._numba.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Indices, Ints
from tin_gym.rates import Code, adds_interference, exact_rate_of, heard_with
from tin_gym.search.bands import SILENT

_MAX_SWEEPS = 1000
_NO_LINK = -1


class Problem(NamedTuple):
    """What a search maximises: the sum over links of `weight * min(cap, rate)`."""

    gain: Floats  # [bands, K, K]
    signals: Floats  # [bands, K]: the direct gains, divided by the SNR gap.
    weights: Floats  # [K]
    caps: Floats  # [K]: the most rate that counts, in bit/s/Hz.
    levels: Floats  # The shares of full power to choose from, falling.
    all_send: bool  # Whether every link must send.
    model: Code
    resolution: float  # A move must gain this share of the objective, so that rounding cannot make a search cycle.
    sorts_senders: bool  # Whether senders are listed by index, and not as they join.


class Allocation(NamedTuple):
    """The powers that a search has reached, with what follows from them.

    `heard` and `weighted_rates` have a spare last row, in which `take_out` describes one band without one sender.
    """

    power: Floats  # [bands, K]
    bands: Ints  # [K]: each link's band, or SILENT.
    senders: Indices  # [bands, K]: the links that send on each band, in its first `n_senders` places.
    n_senders: Ints  # [bands]
    heard: Floats  # [bands + 1, K]: interference plus noise, over the noise.
    weighted_rates: Floats  # [bands + 1, K]: valid for each band's senders only.


@kernel
def extend_greedily(problem: Problem, now: Allocation, given: Ints, order: Ints, harm: float) -> None:
    """Start from the powers that the `given` links have in `now.power`, and let each silent link of `order` join.

    A link joins where its weighted rate exceeds `harm` times the other links' loss by most, if it does anywhere.
    """
    _recompute(problem, now, given)
    for place in range(len(order)):
        link = order[place]
        if now.bands[link] == SILENT:
            band, share = _best_move(problem, now, link, harm, -math.inf if problem.all_send else 0.0)
            if band != SILENT:
                _join(problem, now, link, band, share)
                _update_rates(problem, now, band)


@kernel
def fill_least_harmful_bands(problem: Problem, now: Allocation, bands: Ints) -> None:
    """Write each sender's band, and for each silent link the band on which it would add most to the objective."""
    for link in range(len(bands)):
        bands[link] = now.bands[link]
        if bands[link] == SILENT:
            bands[link] = _best_move(problem, now, link, 1.0, -math.inf)[0]


@kernel
def restarted_climbs(
    problem: Problem,
    now: Allocation,
    links: Ints,
    order: Ints,
    n_starts: int,
    n_kicks: int,
    from_best: bool,
    best: Floats,
) -> None:
    """Climb to a local optimum again and again, and leave the best powers in `best`, [bands, K].

    If `from_best`, the first climb starts from those powers. The next `n_starts` climbs start from silence, each with
    another link of `order` going first. Then come up to `n_kicks` kicks: climbs from the best powers so far, with one
    link forced onto a band at full power. `links` is 0, 1, ..., K - 1.
    """
    n_bands, n_links = best.shape
    best_value = -1.0
    # One loop serves all three kinds of climb, so that `_climb` is compiled only once.
    for attempt in range(-1 if from_best else 0, n_starts + n_links * n_bands):
        is_start = 0 <= attempt < n_starts
        kicked, kicked_band = _NO_LINK, SILENT
        if attempt >= n_starts:
            kicked, kicked_band = order[(attempt - n_starts) // n_bands], (attempt - n_starts) % n_bands
            if n_kicks == 0 or problem.weights[kicked] == 0.0 or best[kicked_band, kicked] == 1.0:
                continue
            n_kicks -= 1
        for band in range(n_bands):
            for link in range(n_links):
                now.power[band, link] = 0.0 if is_start or link == kicked else best[band, link]
        if kicked != _NO_LINK:
            now.power[kicked_band, kicked] = 1.0
        value = _climb(problem, now, links, order, attempt if is_start else 0, kicked)
        if value > best_value * (1.0 if kicked == _NO_LINK else 1.0 + problem.resolution):
            best_value = value
            for band in range(n_bands):
                for link in range(n_links):
                    best[band, link] = now.power[band, link]


@kernel_part
def _climb(problem: Problem, now: Allocation, links: Ints, order: Ints, first: int, pinned: int) -> float:
    """Move one link at a time until no move pays, and return the objective.

    In the first sweep, the link at place `first` of `order` is the first that may join, and the `pinned` link stays as
    it is. A sweep that starts from silence is a greedy pass.
    """
    n_links, value = len(order), 0.0
    last_join = n_links  # The last step at which a silent link joined, in the sweep before.
    for _ in range(_MAX_SWEEPS):
        is_settled, is_stale = pinned == _NO_LINK, True
        last_open_step, last_join = last_join, -1
        # Senders are visited first, weakest first, so that room is made before the silent links try to fill it.
        for step in range(-n_links, n_links):
            if is_stale:  # A sweep has begun, or a sender has moved.
                reached = _recompute(problem, now, links)
                if step == -n_links:  # The whole sweep measures its moves against the objective at its start.
                    value = reached
                is_stale = False
            if is_settled and step > last_open_step:  # The sweep before refused the rest, and nothing has changed.
                break
            visits_senders = step < 0
            if visits_senders:
                link = order[-1 - step]
            elif step <= first:
                link = order[step - 1 if step > 0 else first]
            else:
                link = order[step]
            old_band = now.bands[link]
            if link == pinned or (old_band != SILENT) != visits_senders:
                continue
            bar = problem.resolution * value
            if visits_senders:
                bar += take_out(problem, now, link)
            elif problem.all_send:
                bar = -math.inf
            prefers_silence = bar < 0.0 and not problem.all_send
            band, share = _best_move(problem, now, link, 1.0, 0.0 if prefers_silence else bar)
            if band == SILENT and not prefers_silence:
                continue
            is_settled = False
            if visits_senders:
                now.power[old_band, link] = 0.0
                if band != SILENT:
                    now.power[band, link] = share
                is_stale = True
            else:
                _join(problem, now, link, band, share)
                _update_rates(problem, now, band)
                last_join = step
        if is_settled:
            break
        first, pinned = 0, _NO_LINK
    return value


@kernel_part
def weighted_rate(problem: Problem, band: int, link: int, share: float, heard: float) -> float:
    """A link's term of the objective, if it sends at this share of full power and hears this much."""
    rate = exact_rate_of(problem.model, problem.signals[band, link] * share / heard)
    return problem.weights[link] * min(rate, problem.caps[link])


@kernel_part
def _best_move(problem: Problem, now: Allocation, link: int, harm: float, bar: float) -> tuple[int, float]:
    """The new band and share with the largest `net_gain` above `bar`. The band is SILENT if there is none."""
    best_band, best_share = SILENT, 0.0
    for level in range(len(problem.levels)):
        share = problem.levels[level]
        for band in range(len(now.power)):
            if share != now.power[band, link]:
                own = weighted_rate(problem, band, link, share, now.heard[band, link])
                gained = net_gain(problem, now, link, band, share, own, harm, bar)
                if gained > bar:
                    best_band, best_share, bar = band, share, gained
    return best_band, best_share


@kernel_part
def net_gain(
    problem: Problem, now: Allocation, link: int, band: int, share: float, own: float, harm: float, bar: float
) -> float:
    """A link's `own` weighted rate, less `harm` times what the band's other senders would lose to it.

    The count stops once it is down to `bar`. If the link sends on this band already, call `take_out` first.
    """
    row = len(now.power) if band == now.bands[link] else band
    for place in range(now.n_senders[band]):
        if own <= bar:
            break
        other = now.senders[band, place]
        if other != link:
            heard = heard_with(problem.model, now.heard[row, other], problem.gain[band, link, other] * share)
            left = weighted_rate(problem, band, other, now.power[band, other], heard)
            own -= harm * (now.weighted_rates[row, other] - left)
    return own


@kernel_part
def take_out(problem: Problem, now: Allocation, link: int) -> float:
    """Describe a sender's band without it, in the spare row, and return what the sender adds to the objective."""
    band, spare = now.bands[link], len(now.power)
    added = now.weighted_rates[band, link]
    for place in range(now.n_senders[band]):
        other = now.senders[band, place]
        if other != link:
            now.heard[spare, other] = heard = _heard_without(problem, now, link, other)
            now.weighted_rates[spare, other] = weighted_rate(problem, band, other, now.power[band, other], heard)
            added -= now.weighted_rates[spare, other] - now.weighted_rates[band, other]
    return added


@kernel_part
def _heard_without(problem: Problem, now: Allocation, link: int, rx: int) -> float:
    """What another link's receiver would hear on a sender's band if that sender fell silent."""
    band = now.bands[link]
    heard, part = now.heard[band, rx], problem.gain[band, link, rx] * now.power[band, link]
    if part < 0.999 * heard:
        return heard - part if adds_interference(problem.model) else heard
    heard = 1.0  # Subtracting so large a part would cancel digits, so the rest is added up again.
    for place in range(now.n_senders[band]):
        tx = now.senders[band, place]
        if tx != link and tx != rx:
            heard = heard_with(problem.model, heard, problem.gain[band, tx, rx] * now.power[band, tx])
    return heard


@kernel_part
def _join(problem: Problem, now: Allocation, link: int, band: int, share: float) -> None:
    """Let a silent link send. The band's weighted rates are out of date until `_update_rates`."""
    now.bands[link], now.power[band, link] = band, share
    own_heard = now.heard[band, link]
    for rx in range(len(now.bands)):
        now.heard[band, rx] = heard_with(problem.model, now.heard[band, rx], problem.gain[band, link, rx] * share)
    now.heard[band, link] = own_heard
    place = now.n_senders[band]
    while problem.sorts_senders and place > 0 and now.senders[band, place - 1] > link:
        now.senders[band, place] = now.senders[band, place - 1]
        place -= 1
    now.senders[band, place] = link
    now.n_senders[band] += 1


@kernel_part
def _update_rates(problem: Problem, now: Allocation, band: int) -> None:
    for place in range(now.n_senders[band]):
        link = now.senders[band, place]
        now.weighted_rates[band, link] = weighted_rate(
            problem, band, link, now.power[band, link], now.heard[band, link]
        )


@kernel_part
def _recompute(problem: Problem, now: Allocation, links: Ints) -> float:
    """Derive all else from `now.power`, in which only these `links` may send, and return the objective."""
    for link in range(len(now.bands)):
        now.bands[link] = SILENT
    for band in range(len(now.power)):
        now.n_senders[band] = 0
        for rx in range(len(now.bands)):
            now.heard[band, rx] = 1.0
        for place in range(len(links)):
            if now.power[band, links[place]] > 0.0:
                _join(problem, now, links[place], band, now.power[band, links[place]])
        _update_rates(problem, now, band)
    value = 0.0
    for link in range(len(now.bands)):
        if now.bands[link] != SILENT:
            value += now.weighted_rates[now.bands[link], link]
    return value
