"""Playing one turn on a slot's board, for its reward and info. `policies/turn_board.py` names its layers."""

from typing import Any

import numpy as np

from tin_gym._support.compile import kernel, kernel_part
from tin_gym._support.types import Floats, Floats32
from tin_gym.policies.distributed.announcements import (
    CAP,
    HEARD,
    INFO_POWER,
    INFO_RATES,
    OFFER,
    ORDER,
    SOLO_WEIGHTED_RATE,
    TRUE_HEARD,
    TRUE_RATE,
    TRUE_SIGNAL,
    TURN,
    WAITING,
    WEIGHT,
    fill_turn_observation,
)
from tin_gym.rates import heard_with, rate_of


@kernel
def play_turns(
    before: Floats, known: Floats, true: Floats, power: Floats, rules: tuple[Any, ...], after: Floats, rewards: Floats
) -> None:
    """Give each env's next link its powers, [envs, bands], on a copy of the boards."""
    n_envs, n_bands = power.shape
    for env in range(n_envs):
        rewards[env] = 0.0
        for band in range(n_bands):
            row = env * n_bands + band
            rewards[env] += _play(before[row], known[env, band], true[env, band], power[env, band], rules, after[row])


@kernel
def play_and_observe(
    before: Floats, known: Floats, true: Floats, power: float, rules: tuple[Any, ...], after: Floats, out: Floats32
) -> float:
    """`play_turns` and, unless the slot ends here, the next observation, in one call for one env."""
    reward = _play(before[0], known[0, 0], true[0, 0], power, rules, after[0])
    if after[0, TURN, 0] < before.shape[2]:
        fill_turn_observation(after[0], known[0, 0], rules, np.empty((3, before.shape[2])), out)
    return reward


@kernel_part
def _play(before: Floats, known: Floats, true: Floats, power: float, rules: tuple[Any, ...], board: Floats) -> float:
    """Returns the rise in the true weighted sum rate less the price of the power, over the largest solo worth."""
    model, price, _ = rules
    n_links = board.shape[1]
    for layer in range(INFO_POWER):
        for link in range(n_links):
            board[layer, link] = before[layer, link]
    own = int(board[ORDER, int(board[TURN, 0])])
    board[OFFER, own], board[WAITING, own] = power, 0.0
    board[TURN, 0] += 1.0
    for link in range(n_links):
        board[INFO_POWER, link] = board[OFFER, link] * (1.0 - board[WAITING, link])
    rise = best = 0.0
    if power > 0.0:
        for link in range(n_links):
            share = power if link != own else 0.0
            board[HEARD, link] = heard_with(model, board[HEARD, link], known[own, link] * share)
            board[TRUE_HEARD, link] = heard = heard_with(model, board[TRUE_HEARD, link], true[own, link] * share)
            board[TRUE_RATE, link] = rate_of(model, board[TRUE_SIGNAL, link] * board[INFO_POWER, link] / heard)
        for link in range(n_links):
            cap, best = board[CAP, link], max(best, board[SOLO_WEIGHTED_RATE, link])
            rise += board[WEIGHT, link] * (min(cap, board[TRUE_RATE, link]) - min(cap, before[TRUE_RATE, link]))
    for link in range(n_links):
        board[INFO_RATES, link] = board[TRUE_RATE, link]
    return (rise - price * power) / (best if best > 0.0 else 1.0)
