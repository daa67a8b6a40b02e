"""The compiled searches in which a link picks a band, and perhaps a power: greedy, local and exhaustive."""

from typing import Any, NamedTuple

import numpy as np

from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Ints
from tin_gym.policies.bands import SILENT
from tin_gym.rates import Code, adds_interference, exact_rate_of, heard_with

_NO_LINK: Any = np.int64(-1)  # A plain number would compile its own copy of the kernel that takes it.
_RESOLUTION = 1e-9  # A move must gain this share of the value, so rounding cannot make a search cycle.
_MAX_SWEEPS = 1000


class BandGoal(NamedTuple):
    """A choice is worth the sum of its links' `weight * min(cap, rate)`."""

    gain: Floats  # [bands, K, K]
    signals: Floats  # [bands, K]: the direct gains over the gap.
    weights: Floats
    caps: Floats
    levels: Floats  # The shares of full power to choose from, falling.
    all_send: bool  # Whether silence is no choice.
    model: Code


class Choice(NamedTuple):
    bands: Ints
    shares: Floats
    heard: Floats  # [bands, K]
    worths: Floats


@kernel_part
def _worth(goal: BandGoal, band: int, link: int, share: float, heard: float) -> float:
    rate = exact_rate_of(goal.model, goal.signals[band, link] * share / heard)
    return goal.weights[link] * min(rate, goal.caps[link])


@kernel_part
def _revalue(goal: BandGoal, now: Choice, band: int) -> None:
    for link in range(len(now.bands)):
        if now.bands[link] == band:
            now.worths[link] = _worth(goal, band, link, now.shares[link], now.heard[band, link])


@kernel_part
def _add_sender(goal: BandGoal, now: Choice, tx: int) -> None:
    band, share = now.bands[tx], now.shares[tx]
    for rx in range(len(now.bands)):
        now.heard[band, rx] = heard_with(goal.model, now.heard[band, rx], goal.gain[band, tx, rx] * share * (rx != tx))


@kernel_part
def _place(goal: BandGoal, now: Choice, link: int, band: int, share: float) -> None:
    """For a link that is silent."""
    if band != SILENT:
        now.bands[link], now.shares[link] = band, share
        _add_sender(goal, now, link)
        _revalue(goal, now, band)


@kernel_part
def _silence(goal: BandGoal, now: Choice, link: int) -> None:
    band, share = now.bands[link], now.shares[link]
    if band == SILENT:
        return
    now.bands[link], now.shares[link], now.worths[link] = SILENT, 0.0, 0.0
    for rx in range(len(now.bands)):
        part = goal.gain[band, link, rx] * share * (rx != link)
        if part < 0.999 * now.heard[band, rx]:
            now.heard[band, rx] -= part * adds_interference(goal.model)
        else:  # Taking it out would cancel digits.
            heard = 1.0
            for tx in range(len(now.bands)):
                if now.bands[tx] == band and tx != rx:
                    heard = heard_with(goal.model, heard, goal.gain[band, tx, rx] * now.shares[tx])
            now.heard[band, rx] = heard
    _revalue(goal, now, band)


@kernel_part
def _refresh(goal: BandGoal, now: Choice) -> float:
    """Recompute interference and each link's worth from scratch; return their sum."""
    for link in range(len(now.bands)):
        now.worths[link] = 0.0
        for band in range(len(now.heard)):
            now.heard[band, link] = 1.0
    for link in range(len(now.bands)):
        if now.bands[link] != SILENT:
            _add_sender(goal, now, link)
    for band in range(len(now.heard)):
        _revalue(goal, now, band)
    value = 0.0
    for worth in now.worths:
        value += worth
    return value


@kernel_part
def _less_harm(
    goal: BandGoal, now: Choice, link: int, band: int, share: float, profit: float, harm: float, bar: float
) -> float:
    """The profit less `harm` times what the band's links would lose to a silent link. It stops counting at the bar."""
    for other in range(len(now.bands)):
        if profit <= bar:
            break
        if now.bands[other] == band:
            heard = heard_with(goal.model, now.heard[band, other], goal.gain[band, link, other] * share)
            profit -= harm * (now.worths[other] - _worth(goal, band, other, now.shares[other], heard))
    return profit


@kernel_part
def _best_move(goal: BandGoal, now: Choice, link: int, harm: float, bar: float) -> tuple[int, float]:
    """The band and share that do a silent link most good above the bar; else `SILENT`."""
    best_band, best_share = SILENT, 0.0
    for share in goal.levels:
        for band in range(len(now.heard)):
            own = _worth(goal, band, link, share, now.heard[band, link])
            profit = _less_harm(goal, now, link, band, share, own, harm, bar)
            if profit > bar:
                best_band, best_share, bar = band, share, profit
    return best_band, best_share


@kernel
def as_choice(goal: BandGoal, bands: Ints, shares: Floats) -> Choice:
    now = Choice(bands.copy(), shares * (bands != SILENT), np.empty(goal.signals.shape), np.empty(len(bands)))
    _refresh(goal, now)
    return now


@kernel
def extend_greedily(goal: BandGoal, now: Choice, order: Ints, harm: float) -> None:
    """Each silent link of the order takes its best move."""
    for link in order:
        if now.bands[link] == SILENT:
            band, share = _best_move(goal, now, link, harm, -np.inf if goal.all_send else 0.0)
            _place(goal, now, link, band, share)


@kernel
def least_harmful_bands(goal: BandGoal, now: Choice) -> Ints:
    """The choice's bands, with each silent link on the one where it alone would do best."""
    bands = now.bands.copy()
    for link in range(len(bands)):
        if bands[link] == SILENT:
            bands[link] = _best_move(goal, now, link, 1.0, -np.inf)[0]
    return bands


@kernel
def climb(goal: BandGoal, now: Choice, order: Ints, pinned: int) -> float:
    """Move one link at a time until no move pays. The `pinned` link is left alone in the first sweep."""
    value = _refresh(goal, now)
    for _ in range(_MAX_SWEEPS):
        is_settled = pinned < 0
        # Senders come first and weakest first, so that room is made before it is filled.
        for step in range(2 * len(order)):
            leaving = step < len(order)
            link = order[len(order) - 1 - step] if leaving else order[step - len(order)]
            band, share = now.bands[link], now.shares[link]
            if link == pinned or (band != SILENT) != leaving:
                continue
            own, kept = now.worths[link], 0.0
            _silence(goal, now, link)
            if band != SILENT:
                kept = _less_harm(goal, now, link, band, share, own, 1.0, -np.inf)
            bar = kept + _RESOLUTION * value
            new_band, new_share = _best_move(goal, now, link, 1.0, bar if goal.all_send else max(bar, 0.0))
            if new_band != SILENT or (bar < 0.0 and not goal.all_send):
                band, share, is_settled = new_band, new_share, False
            _place(goal, now, link, band, share)
        value, pinned = _refresh(goal, now), -1
        if is_settled:
            break
    return value


@kernel
def restarted_band_climbs(goal: BandGoal, order: Ints, start: Choice, n_starts: int, n_kicks: int) -> Choice:
    """The best of climbs from `start` and from greedy choices, then of kicks that force a link onto another band."""
    n_bands, n_links = goal.signals.shape
    best = as_choice(goal, start.bands, start.shares)
    extend_greedily(goal, best, order, 1.0)
    best_value = climb(goal, best, order, _NO_LINK)
    for first in range(n_starts):
        now = as_choice(goal, np.full(n_links, SILENT), np.zeros(n_links))
        extend_greedily(goal, now, order[first : first + 1], 1.0)
        extend_greedily(goal, now, order, 1.0)
        value = climb(goal, now, order, _NO_LINK)
        if value > best_value:
            best, best_value = now, value
    for link in order:
        for band in range(n_bands):
            if n_kicks > 0 and goal.weights[link] > 0.0 and (best.bands[link] != band or best.shares[link] < 1.0):
                n_kicks -= 1
                now = as_choice(goal, best.bands, best.shares)
                now.bands[link], now.shares[link] = band, 1.0
                value = climb(goal, now, order, link)
                if value > best_value * (1.0 + _RESOLUTION):
                    best, best_value = now, value
    return best


@kernel
def branch_and_bound_bands(goal: BandGoal, known: Ints, known_value: float, bands_are_alike: bool) -> Ints:
    """Depth-first at full power, adding links in index order, for a choice that is better than the `known` one.

    More links only add interference, so a choice's value plus what each later link would earn beside it alone, on its
    best band, bounds every choice that extends it. Among bands that are alike, only the first empty one is tried.
    """
    n_bands, n_links = goal.signals.shape
    heard = np.ones((n_links + 1, n_bands, n_links))
    alone = np.empty((n_links + 1, n_bands, n_links))  # What a link earns, or would, at that depth.
    bounds = np.zeros((n_links + 1, n_links + 1))  # [depth, first link that may still be added]
    links, bands = np.zeros(n_links, np.int64), np.zeros(n_links, np.int64)
    cursors, n_used = np.zeros(n_links + 1, np.int64), np.zeros(n_links + 1, np.int64)
    for band in range(n_bands):
        for link in range(n_links):
            alone[0, band, link] = _worth(goal, band, link, 1.0, 1.0)
    best, best_value, depth, entering = known.copy(), known_value, 0, True
    while depth >= 0:
        if entering:
            entering, value = False, 0.0
            for place in range(depth):
                value += alone[depth, bands[place], links[place]]
            if value > best_value and (depth == n_links or not goal.all_send):
                best_value = value
                best[:] = SILENT
                for place in range(depth):
                    best[links[place]] = bands[place]
            bounds[depth, n_links] = value
            for link in range(n_links - 1, cursors[depth] // n_bands - 1, -1):
                most = 0.0
                for band in range(n_bands):
                    most = max(most, alone[depth, band, link])
                bounds[depth, link] = bounds[depth, link + 1] + most
        new, band = divmod(cursors[depth], n_bands)
        if new == n_links or bounds[depth, new] <= best_value or (goal.all_send and new > depth):
            depth -= 1
            continue
        cursors[depth] += 1
        if (bands_are_alike and band > n_used[depth]) or bounds[depth, new + 1] + alone[depth, band, new] <= best_value:
            continue
        links[depth], bands[depth], cursors[depth + 1] = new, band, (new + 1) * n_bands
        n_used[depth + 1] = max(n_used[depth], band + 1)
        for other in range(n_bands):
            for rx in range(n_links):
                heard[depth + 1, other, rx], alone[depth + 1, other, rx] = (
                    heard[depth, other, rx],
                    alone[depth, other, rx],
                )
        for place in range(depth + n_links - 1 - new):  # The links chosen so far, then those to come.
            rx = links[place] if place < depth else new + 1 + place - depth
            if place >= depth or bands[place] == band:
                heard[depth + 1, band, rx] = heard_with(goal.model, heard[depth, band, rx], goal.gain[band, new, rx])
                alone[depth + 1, band, rx] = _worth(goal, band, rx, 1.0, heard[depth + 1, band, rx])
        depth, entering = depth + 1, True
    return best


@kernel
def best_responses(goal: BandGoal, before: BandGoal, last: Choice, awake: Ints, harm: float) -> Choice:
    """Each waking link's best move, all at once: its own worth is as it measures now, and the others' as it was."""
    now, after = as_choice(goal, last.bands, last.shares), as_choice(goal, last.bands, last.shares)
    for link in awake:
        kept_band, kept_share = last.bands[link], last.shares[link]
        _silence(before, last, link)
        after.bands[link], after.shares[link], bar = SILENT, 0.0, 0.0
        for share in goal.levels:
            for band in range(len(now.heard)):
                own = _worth(goal, band, link, share, now.heard[band, link])
                profit = _less_harm(before, last, link, band, share, own, harm, bar)
                if profit > bar:
                    after.bands[link], after.shares[link], bar = band, share, profit
        _place(before, last, link, kept_band, kept_share)
    return after
