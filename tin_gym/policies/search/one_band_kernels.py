"""The compiled searches over on/off schedules: greedy, local and exhaustive."""

from typing import Any, NamedTuple

import numpy as np

from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Ints
from tin_gym.rates import Code, adds_interference, exact_rate_of, heard_with

NONE_GIVEN: Any = np.int64(0)  # A plain 0 would compile its own copy of the kernel that takes it.
_NO_LINK: Any = np.int64(-1)
_RESOLUTION = 1e-12  # A move must gain this share of the value, so rounding cannot make a search cycle.
_SIGNAL, _WEIGHT, _CAP = range(3)


class Goal(NamedTuple):
    """A schedule is worth the sum of its links' `weight * min(cap, rate)`."""

    gain: Floats
    links: Floats  # [K, (direct gain over the gap, weight, cap)]
    model: Code


@kernel_part
def _worth(goal: Goal, link: int, heard: float) -> float:
    rate = exact_rate_of(goal.model, goal.links[link, _SIGNAL] / heard)
    return goal.links[link, _WEIGHT] * min(rate, goal.links[link, _CAP])


@kernel_part
def _add_sender(goal: Goal, tx: int, heard: Floats) -> None:
    for rx in range(len(heard)):
        heard[rx] = heard_with(goal.model, heard[rx], goal.gain[tx, rx] if rx != tx else 0.0)


@kernel_part
def _refresh(goal: Goal, on: Floats, heard: Floats, worth: Floats) -> float:
    """Recompute interference and each link's worth from scratch; return their sum."""
    for rx in range(len(on)):
        heard[rx] = 1.0
    for tx in range(len(on)):
        if on[tx]:
            _add_sender(goal, tx, heard)
    value = 0.0
    for link in range(len(on)):
        worth[link] = _worth(goal, link, heard[link]) if on[link] else 0.0
        value += worth[link]
    return value


@kernel_part
def _pays_to_add(goal: Goal, active: Ints, heard: Floats, worth: Floats, new: int, margin: float, harm: float) -> bool:
    profit = _worth(goal, new, heard[new]) - margin
    for old in active:
        if profit <= 0.0:
            break
        profit -= harm * (worth[old] - _worth(goal, old, heard_with(goal.model, heard[old], goal.gain[new, old])))
    return profit > 0.0


@kernel_part
def _pays_to_drop(goal: Goal, active: Ints, heard: Floats, worth: Floats, old: int, margin: float) -> bool:
    profit = -worth[old] - margin
    for other in active:
        if other != old:
            profit += _worth(goal, other, _heard_without(goal, active, heard[other], old, other)) - worth[other]
    return profit > 0.0


@kernel_part
def _heard_without(goal: Goal, active: Ints, heard: float, silenced: int, rx: int) -> float:
    if adds_interference(goal.model):
        # An estimate where the subtraction cancels; the caller recomputes before it keeps a move.
        return max(1.0, heard - goal.gain[silenced, rx])
    if goal.gain[silenced, rx] < heard:
        return heard
    rest = 1.0
    for tx in active:
        if tx != silenced and tx != rx:
            rest = heard_with(goal.model, rest, goal.gain[tx, rx])
    return rest


@kernel
def greedy_pass(goal: Goal, order: Ints, n_given: int, harm: float) -> Floats:
    """The first `n_given` links of the order are on, untested."""
    n_links = len(goal.gain)
    on, heard, worth = np.zeros(n_links), np.ones(n_links), np.zeros(n_links)
    active, count = np.empty_like(order), 0
    for new in order:
        if count < n_given or _pays_to_add(goal, active[:count], heard, worth, new, 0.0, harm):
            on[new], active[count] = 1.0, new
            count += 1
            _add_sender(goal, new, heard)
            for link in active[:count]:
                worth[link] = _worth(goal, link, heard[link])
    return on


@kernel
def _climb(goal: Goal, order: Ints, on: Floats, pinned: int) -> float:
    """Flip links in place until no single flip pays. The `pinned` link is left alone in the first sweep."""
    heard, worth = np.empty(len(on)), np.empty(len(on))
    value = _refresh(goal, on, heard, worth)
    active = np.flatnonzero(on)
    unsettled = True
    while unsettled:
        unsettled = pinned >= 0
        # Drops come first and weakest first, so that room is made before it is filled.
        for step in range(2 * len(order)):
            dropping = step < len(order)
            link = order[len(order) - 1 - step] if dropping else order[step - len(order)]
            if link == pinned or (on[link] == 1.0) != dropping:
                continue
            margin = _RESOLUTION * value
            if dropping:
                pays = _pays_to_drop(goal, active, heard, worth, link, margin)
            else:
                pays = _pays_to_add(goal, active, heard, worth, link, margin, 1.0)
            if pays:
                on[link] = 1.0 - on[link]
                flipped = _refresh(goal, on, heard, worth)
                if flipped > value:
                    value, active, unsettled = flipped, np.flatnonzero(on), True
                else:
                    on[link] = 1.0 - on[link]
                    _refresh(goal, on, heard, worth)
        pinned = -1
    return value


@kernel
def restarted_climbs(goal: Goal, order: Ints, n_starts: int, n_kicks: int) -> Floats:
    best, best_value = np.zeros(len(order)), -1.0
    for start in range(n_starts):
        first = order[start : start + 1]
        on = greedy_pass(goal, np.concatenate((first, order[:start], order[start + 1 :])), NONE_GIVEN, 1.0)
        value = _climb(goal, order, on, _NO_LINK)
        if value > best_value:
            best, best_value = on, value
    for link in order:
        if n_kicks > 0 and not best[link] and goal.links[link, _WEIGHT] > 0.0:
            n_kicks -= 1
            on = best.copy()
            on[link] = 1.0
            value = _climb(goal, order, on, link)
            if value > best_value * (1.0 + _RESOLUTION):
                best, best_value = on, value
    return best


@kernel
def branch_and_bound(goal: Goal) -> Floats:
    """Depth-first over schedules, adding links in index order.

    More links only add interference, so a schedule's value plus what each later link would earn
    beside it alone bounds every schedule that extends it.
    """
    n_links = len(goal.gain)
    heard = np.ones((n_links + 1, n_links))
    bounds = np.zeros((n_links + 1, n_links + 1))  # [depth, first link that may still be added]
    chosen, cursors = np.zeros(n_links, np.int64), np.zeros(n_links + 1, np.int64)
    best, best_value, depth, entering = np.zeros(n_links), 0.0, 0, True
    while depth >= 0:
        if entering:
            entering, value = False, 0.0
            for link in chosen[:depth]:
                value += _worth(goal, link, heard[depth, link])
            if value > best_value:
                best_value = value
                best[:] = 0.0
                best[chosen[:depth]] = 1.0
            bounds[depth, n_links] = value
            for link in range(n_links - 1, cursors[depth] - 1, -1):
                bounds[depth, link] = bounds[depth, link + 1] + _worth(goal, link, heard[depth, link])
        new = cursors[depth]
        if new == n_links or bounds[depth, new] <= best_value:
            depth -= 1
            continue
        cursors[depth], cursors[depth + 1], chosen[depth] = new + 1, new + 1, new
        for rx in range(n_links):
            heard[depth + 1, rx] = heard_with(goal.model, heard[depth, rx], goal.gain[new, rx] if rx != new else 0.0)
        depth, entering = depth + 1, True
    return best
