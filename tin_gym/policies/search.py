"""On/off schedules by search on the true weighted sum rate: greedy, local and exhaustive."""

from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import inline_kernel, kernel
from tin_gym._support.types import Floats, Ints
from tin_gym.network import Network
from tin_gym.policies.base import SIGNALLING, BuiltinPolicy, Turn
from tin_gym.rates import capacity

MAX_EXHAUSTIVE_LINKS = 32
_NO_LINK: Any = np.int64(-1)  # A plain -1 would compile its own copy of the kernel that takes it.
_NONE_GIVEN: Any = np.int64(0)
_RESOLUTION = 1e-12  # A move must gain this share of the value, so rounding cannot make a search cycle.


class Greedy(BuiltinPolicy):
    """One pass by falling weight times interference-free rate.

    A link stays if its weighted rate is more than `harm` times what those before it lose.
    """

    knowledge = SIGNALLING
    priority = "weighted_rate"

    def __init__(self, *, harm: float = 1.0) -> None:
        self.harm = checks.number("harm", harm, 0.0, 1e6)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return _greedy(network.gain, _signals(network), weights, _by_promise(network, weights), _NONE_GIVEN, self.harm)

    def take_turn(self, network: Network, weights: Floats, turn: Turn) -> float:
        """The power of the link whose turn it is, given those before it."""
        gain, order = turn.as_on_off(network)
        signals, counted = gain.diagonal() / network.snr_gap, weights if weights.any() else np.ones(len(weights))
        return float(_greedy(gain, signals, counted, order, len(order) - 1, self.harm)[turn.link])


class LocalSearch(BuiltinPolicy):
    """Single-flip search from `starts` starts, then kicks that force a link on and search again.

    By default there is a start from every link up to 64 links, and fewer beyond.
    """

    def __init__(self, *, starts: int | None = None) -> None:
        self.starts = None if starts is None else checks.integer("starts", starts, 1)

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        return local_search(network, weights, self.starts)


class Exhaustive(BuiltinPolicy):
    """The exact max-weight schedule, by branch and bound."""

    max_links = MAX_EXHAUSTIVE_LINKS

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        if network.n_links > self.max_links:
            raise ValueError(
                f"exhaustive takes at most {self.max_links} links, not {network.n_links}; use local-search"
            )
        return best_schedule(network, weights)


def local_search(network: Network, weights: Floats, starts: int | None = None) -> Floats:
    n_links = network.n_links
    n_starts = min(n_links, starts or max(4, 4096 // n_links))
    order = _by_promise(network, weights)
    return _search(network.gain, _signals(network), weights, order, n_starts, min(n_links, 16 * n_starts))


def best_schedule(network: Network, weights: Floats) -> Floats:
    order = _by_promise(network, weights)
    schedule = np.zeros(network.n_links)
    schedule[order] = _branch_and_bound(network.gain[np.ix_(order, order)], _signals(network)[order], weights[order])
    return schedule


def _signals(network: Network) -> Floats:
    return network.gain.diagonal() / network.snr_gap


def _by_promise(network: Network, weights: Floats) -> Ints:
    return np.argsort(-weights * network.solo_rates, kind="stable")


@inline_kernel
def _refresh(gain: Floats, signals: Floats, weights: Floats, on: Floats, heard: Floats, worth: Floats) -> float:
    """Recompute interference and each link's weighted rate from scratch; return their sum."""
    heard[:] = 1.0
    for tx in range(len(on)):
        if on[tx]:
            for rx in range(len(on)):
                heard[rx] += gain[tx, rx] if rx != tx else 0.0
    value = 0.0
    for link in range(len(on)):
        worth[link] = weights[link] * capacity(signals[link] / heard[link]) if on[link] else 0.0
        value += worth[link]
    return value


@inline_kernel
def _pays_to_add(
    gain: Floats,
    signals: Floats,
    weights: Floats,
    active: Ints,
    heard: Floats,
    worth: Floats,
    new: int,
    margin: float,
    harm: float,
) -> bool:
    profit = weights[new] * capacity(signals[new] / heard[new]) - margin
    for old in active:
        if profit <= 0.0:
            break
        profit -= harm * (worth[old] - weights[old] * capacity(signals[old] / (heard[old] + gain[new, old])))
    return profit > 0.0


@inline_kernel
def _pays_to_drop(
    gain: Floats, signals: Floats, weights: Floats, active: Ints, heard: Floats, worth: Floats, old: int, margin: float
) -> bool:
    profit = -worth[old] - margin
    for other in active:
        if other != old:
            # An estimate where the subtraction cancels; the caller recomputes before it keeps a move.
            relieved = max(1.0, heard[other] - gain[old, other])
            profit += weights[other] * capacity(signals[other] / relieved) - worth[other]
    return profit > 0.0


@kernel
def _greedy(gain: Floats, signals: Floats, weights: Floats, order: Ints, n_given: int, harm: float) -> Floats:
    """The first `n_given` links of the order are on, untested."""
    n_links = len(weights)
    on, heard, worth = np.zeros(n_links), np.ones(n_links), np.zeros(n_links)
    active, count = np.empty_like(order), 0
    for new in order:
        if count < n_given or _pays_to_add(gain, signals, weights, active[:count], heard, worth, new, 0.0, harm):
            on[new], active[count] = 1.0, new
            count += 1
            for rx in range(n_links):
                heard[rx] += gain[new, rx] if rx != new else 0.0
            for link in active[:count]:
                worth[link] = weights[link] * capacity(signals[link] / heard[link])
    return on


@kernel
def _climb(gain: Floats, signals: Floats, weights: Floats, order: Ints, on: Floats, pinned: int) -> float:
    """Flip links in place until no single flip pays. The `pinned` link is left alone in the first sweep."""
    heard, worth = np.empty(len(on)), np.empty(len(on))
    value = _refresh(gain, signals, weights, on, heard, worth)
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
                pays = _pays_to_drop(gain, signals, weights, active, heard, worth, link, margin)
            else:
                pays = _pays_to_add(gain, signals, weights, active, heard, worth, link, margin, 1.0)
            if pays:
                on[link] = 1.0 - on[link]
                flipped = _refresh(gain, signals, weights, on, heard, worth)
                if flipped > value:
                    value, active, unsettled = flipped, np.flatnonzero(on), True
                else:
                    on[link] = 1.0 - on[link]
                    _refresh(gain, signals, weights, on, heard, worth)
        pinned = -1
    return value


@kernel
def _search(gain: Floats, signals: Floats, weights: Floats, order: Ints, n_starts: int, n_kicks: int) -> Floats:
    best, best_value = np.zeros(len(order)), -1.0
    for start in range(n_starts):
        first = order[start : start + 1]
        on = _greedy(
            gain, signals, weights, np.concatenate((first, order[:start], order[start + 1 :])), _NONE_GIVEN, 1.0
        )
        value = _climb(gain, signals, weights, order, on, _NO_LINK)
        if value > best_value:
            best, best_value = on, value
    for link in order:
        if n_kicks > 0 and not best[link] and weights[link] > 0.0:
            n_kicks -= 1
            on = best.copy()
            on[link] = 1.0
            value = _climb(gain, signals, weights, order, on, link)
            if value > best_value * (1.0 + _RESOLUTION):
                best, best_value = on, value
    return best


@kernel
def _branch_and_bound(gain: Floats, signals: Floats, weights: Floats) -> Floats:
    """Depth-first over schedules, adding links in index order.

    More links only add interference, so a schedule's value plus what each later link would earn
    beside it alone bounds every schedule that extends it.
    """
    n_links = len(weights)
    heard = np.ones((n_links + 1, n_links))
    bounds = np.zeros((n_links + 1, n_links + 1))  # [depth, first link that may still be added]
    chosen, cursors = np.zeros(n_links, np.int64), np.zeros(n_links + 1, np.int64)
    best, best_value, depth, entering = np.zeros(n_links), 0.0, 0, True
    while depth >= 0:
        if entering:
            entering, value = False, 0.0
            for link in chosen[:depth]:
                value += weights[link] * capacity(signals[link] / heard[depth, link])
            if value > best_value:
                best_value = value
                best[:] = 0.0
                best[chosen[:depth]] = 1.0
            bounds[depth, n_links] = value
            for link in range(n_links - 1, cursors[depth] - 1, -1):
                earned = weights[link] * capacity(signals[link] / heard[depth, link])
                bounds[depth, link] = bounds[depth, link + 1] + earned
        new = cursors[depth]
        if new == n_links or bounds[depth, new] <= best_value:
            depth -= 1
            continue
        cursors[depth], cursors[depth + 1], chosen[depth] = new + 1, new + 1, new
        for rx in range(n_links):
            heard[depth + 1, rx] = heard[depth, rx] + (gain[new, rx] if rx != new else 0.0)
        depth, entering = depth + 1, True
    return best
