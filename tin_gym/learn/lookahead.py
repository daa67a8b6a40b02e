"""What each choice at a turn is really worth: the slot's weighted sum rate if the agent plays on from it."""

from typing import Any

import numpy as np

from tin_gym._support.compile import kernel
from tin_gym._support.streams import uniform
from tin_gym._support.types import Floats, Floats32
from tin_gym.policies.distributed.announcements import HEARD, OFFER, SOLO_WEIGHTED_RATE, weighted_rate_of
from tin_gym.policies.learned.local_kernel import Perceptron, announce, choose, new_scratch, play_on


@kernel
def play_and_look_ahead(
    net: Perceptron, boards: Floats, gain: Floats, rules: Any, chance: float, key: np.uint64
) -> tuple[Floats32, Floats32]:
    """Plays every env's slot on one band, in place, and studies each turn at which the agent is asked with `chance`.

    Returns those turns' observations, and each level's regret over the slot's largest solo worth.
    """
    n_envs, _, n_links = boards.shape
    seen = np.empty((n_envs * n_links, len(net.highest)), np.float32)
    regrets, values, count = np.empty((len(seen), len(net.levels)), np.float32), np.empty(len(net.levels)), 0
    for env in range(n_envs):
        own, unit = boards[env : env + 1], boards[env, SOLO_WEIGHTED_RATE].max()
        work = new_scratch(net, own)
        for turn in range(n_links):
            band, level = choose(net, own, gain[env], rules, work)
            if band >= 0 and uniform(key, env * n_links + turn) < chance:
                for tried in range(len(values)):
                    values[tried] = _outcome(net, own.copy(), gain[env], rules, net.levels[tried])
                seen[count], regrets[count] = work.seen, (values.max() - values) / unit
                count += 1
            announce(own, gain[env], rules[0], band, net.levels[level], work)
    return seen[:count], regrets[:count]


@kernel
def _outcome(net: Perceptron, boards: Floats, gain: Floats, rules: Any, power: float) -> float:
    board = boards[0]
    announce(boards, gain, rules[0], 0, power, new_scratch(net, boards))
    play_on(net, boards, gain, rules, board.shape[1])
    value = 0.0
    for link in range(board.shape[1]):
        value += weighted_rate_of(board, rules[0], link, board[OFFER, link], board[HEARD, link])
    return value
