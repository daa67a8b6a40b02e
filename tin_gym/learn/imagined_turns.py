"""A central agent's slot, played as if its links took turns. It gives each decision the row of that protocol."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.policies.distributed.turn_greedy import take_turns
from tin_gym.policies.learned.local import announcements_for
from tin_gym.rates import Shannon
from tin_gym.signalling.turn_row import OWN_FEATURES, RIVAL_FEATURES, fill_turn_observation
from tin_gym.signalling.turns import (
    HEARD,
    OFFER,
    SOLO_WEIGHTED_RATE,
    URGENCY,
    WEIGHT,
    announce,
    weighted_rate_of,
)

N_ENTRIES = OWN_FEATURES + 4 * RIVAL_FEATURES


class ImaginedTurns:
    """The slots of a batch of envs.

    Args:
        weights: [envs, K], over their scale.
        gain: [envs, K, K].
        backlog_scale: That scale, if the weights are backlogs that cap the rates.
    """

    def __init__(self, weights: Floats, gain: Floats, backlog_scale: float | None) -> None:
        self._gain, self._scale = gain, backlog_scale or 1.0
        self._tables, _ = announcements_for(
            gain[:, None], np.ones(len(gain)), weights * self._scale, Shannon(), backlog_scale is not None
        )
        self._rules = Shannon.code, 0.0, self._scale
        self.order: Ints = np.argsort(-self._tables[:, URGENCY], axis=1, kind="stable")  #: [envs, turns], the links.

    def play(self, choose: Callable[[Floats32], Floats]) -> None:
        """Call `choose` for each turn with the rows, [envs, entries]. It returns the deciding links' powers."""
        tables, rows = self._tables.copy(), np.empty((len(self._gain), 1, N_ENTRIES), np.float32)
        for links in np.ascontiguousarray(self.order.T[:, :, None]):
            _describe(tables, self._gain, links, self._rules, rows)
            _announce_all(tables, self._gain, links[:, 0], choose(rows[:, 0]), self._rules)

    def rows_given(self, power: Floats) -> Floats32:
        """The rows of all turns, [envs, turns, entries], if these powers are chosen in them, [envs, turns]."""
        rows = np.empty((*power.shape, N_ENTRIES), np.float32)
        _describe_along(self._tables.copy(), self._gain, self.order, power, self._rules, rows)
        return rows

    def outlook(self) -> Floats32:
        """For a critic, [envs, K, 3]: each link's weight, and its weighted rate alone and under the rule `greedy`."""
        greedy = np.empty(self.order.shape)
        _fill_greedy_rates(self._tables.copy(), self._gain, self.order, self._rules, greedy)
        by_link = [self._tables[:, WEIGHT], self._tables[:, SOLO_WEIGHTED_RATE] / 10.0, greedy / 2.0]
        return (np.stack(by_link, axis=-1) / self._scale).astype(np.float32)


@kernel
def _describe(tables: Floats, gain: Floats, links: Ints, rules: Any, rows: Floats32) -> None:
    rates = np.empty((3, tables.shape[2]))
    for env in range(len(tables)):
        fill_turn_observation(tables[env], gain[env], links[env, 0], rules, rates, rows[env, 0])


@kernel
def _describe_along(tables: Floats, gain: Floats, order: Ints, power: Floats, rules: Any, rows: Floats32) -> None:
    rates = np.empty((3, tables.shape[2]))
    for env in range(len(tables)):
        for turn in range(order.shape[1]):
            fill_turn_observation(tables[env], gain[env], order[env, turn], rules, rates, rows[env, turn])
            announce(tables[env], gain[env], rules[0], order[env, turn], power[env, turn])


@kernel
def _announce_all(tables: Floats, gain: Floats, links: Ints, power: Floats, rules: Any) -> None:
    for env in range(len(tables)):
        announce(tables[env], gain[env], rules[0], links[env], power[env])


@kernel
def _fill_greedy_rates(tables: Floats, gain: Floats, order: Ints, rules: Any, out: Floats) -> None:
    n_links = tables.shape[2]
    ones, zeros, asked = np.ones(n_links), np.zeros(n_links), np.empty((1, n_links))
    for env in range(len(tables)):
        table = tables[env]
        table[OFFER] = 0.0
        take_turns(tables[env : env + 1], gain[env : env + 1], rules[0], order[env], ones[:1], 1.0, ones, zeros, asked)
        for link in range(n_links):
            out[env, link] = weighted_rate_of(table, rules[0], link, table[OFFER, link], table[HEARD, link])
