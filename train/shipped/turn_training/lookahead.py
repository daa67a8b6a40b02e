"""Rollouts for training: the weighted sum rate that each choice at a turn leads to, if the agent plays on from it."""

from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.streams import uniform
from tin_gym._support.types import Floats, Floats32, Ints
from tin_gym.policies.learned.local_kernel import (
    Perceptron,
    Scratch,
    announce_on_bands,
    choose,
    list_senders,
    new_scratch,
    play_on,
)
from tin_gym.signalling.turns import HEARD, OFFER, SOLO_WEIGHTED_RATE, order_of, weighted_rate_of


def play_and_look_ahead(
    net: Perceptron, announcements: Floats, gain: Floats, rules: Any, chance: float, key: np.uint64
) -> tuple[Floats32, Floats32]:
    """Play every env's slot on one band, and at some turns try out every power level.

    Args:
        net: The agent.
        announcements: Those before the first turn, [envs, layers, K]. They are updated to the end of the slot.
        gain: The known gains, [envs, 1, K, K].
        rules: Those of the turn observation, from `announcements_for`.
        chance: The probability of trying out the levels at a turn that the agent's perceptron decides.
        key: The key of those random draws.

    Returns:
        The observations of those turns, and each level's regret, [turns, levels]: the weighted sum rate that it loses
        against the best level, over the slot's largest interference-free weighted rate.
    """
    n_envs, _, n_links = announcements.shape
    observations = np.empty((n_envs * n_links, len(net.highest)), np.float32)
    regrets = np.empty((n_envs * n_links, len(net.levels)), np.float32)
    work, trial_work = new_scratch(net, 1, n_links), new_scratch(net, 1, n_links)
    orders = np.array([order_of(table) for table in announcements])
    count = _play_and_try(net, announcements, gain, orders, rules, chance, key, work, trial_work, observations, regrets)
    return observations[:count], regrets[:count]


@kernel
def _play_and_try(
    net: Perceptron,
    announcements: Floats,
    gain: Floats,
    orders: Ints,
    rules: Any,
    chance: float,
    key: np.uint64,
    work: Scratch,
    trial_work: Scratch,
    observations: Floats32,
    regrets: Floats32,
) -> int:
    n_envs, _, n_links = announcements.shape
    values, count = np.empty(len(net.levels)), 0
    for env in range(n_envs):
        own, unit = announcements[env : env + 1], announcements[env, SOLO_WEIGHTED_RATE].max()
        list_senders(own, work)
        for turn in range(n_links):
            link, waiting = orders[env, turn], orders[env, turn:]
            band, level = choose(net, own, gain[env], link, rules, work)
            if band >= 0 and uniform(key, env * n_links + turn) < chance:
                for tried in range(len(values)):
                    values[tried] = _outcome(net, own.copy(), gain[env], waiting, rules, net.levels[tried], trial_work)
                for feature in range(len(net.highest)):
                    observations[count, feature] = work.activations[0, feature]
                for tried in range(len(values)):
                    regrets[count, tried] = (values.max() - values[tried]) / unit
                count += 1
            announce_on_bands(own, gain[env], link, rules[0], band, net.levels[level], work)
    return count


@kernel
def _outcome(
    net: Perceptron, announcements: Floats, gain: Floats, waiting: Ints, rules: Any, power: float, work: Scratch
) -> float:
    """The slot's weighted sum rate if the first waiting link takes this power, and the agent plays the other turns."""
    table, n_links = announcements[0], announcements.shape[2]
    list_senders(announcements, work)
    announce_on_bands(announcements, gain, waiting[0], rules[0], 0, power, work)
    play_on(net, announcements, gain, rules, waiting[1:], work)
    value = 0.0
    for link in range(n_links):
        value += weighted_rate_of(table, rules[0], link, table[OFFER, link], table[HEARD, link])
    return value
