"""Rewards other than a task's own, and users' rewards."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.failures import calls
from tin_gym._support.parts import import_named
from tin_gym._support.registry import Registry
from tin_gym._support.types import Floats
from tin_gym.tasks.checked import reward_terms
from tin_gym.tasks.registry import TASKS


class Transition(NamedTuple):
    """One slot of a batch of envs, as a reward function gets it. Every field is [envs, links]."""

    weights: Floats  #: As they were when the links decided.
    power: Floats  #: Each link's share of full power, summed over the bands.
    rates: Floats  #: In bit/s/Hz, summed over the bands.
    arrivals: Floats  #: What the task added to the weights, if it has queues.
    next_weights: Floats  #: The weights of the next slot.


Reward = Callable[[Transition], Floats]


def weighted_rate(slot: Transition) -> Floats:
    """Each link's weight times its rate."""
    return slot.weights * slot.rates


def served_backlog(slot: Transition) -> Floats:
    """Each link's weight times its rate, where no rate counts beyond the weight."""
    return slot.weights * np.minimum(slot.weights, slot.rates)


def sum_rate(slot: Transition) -> Floats:
    """Each link's rate."""
    return slot.rates


REWARDS: Registry[Reward] = Registry("reward")


def register_reward(name: str, reward: Reward) -> None:
    """Give a reward a name, for `reward=` in any env and on the command line.

    Args:
        name: A name that no built-in reward has.
        reward: A function of a `Transition` that returns [envs] totals, or [envs, links] terms that add up to them.
    """
    REWARDS.check_name(name)
    if name in (task.reward_name for task in TASKS.built_in.values()):
        raise ValueError(f"the reward name {name!r} is already registered as a built-in; choose another")
    if not callable(reward):
        raise ValueError(f"reward={reward!r} must be a function of a Transition")
    REWARDS[name] = reward


def resolve_reward(reward: Any, own_name: str) -> Reward | None:
    """The reward function, or None for the task's own."""
    if isinstance(reward, str) and ":" in reward and reward not in REWARDS:
        reward = import_named("reward", reward)
    if reward is None or callable(reward):
        return reward
    return None if checks.one_of("reward", reward, [own_name, *REWARDS]) == own_name else REWARDS[reward]


@calls("reward")
def apply_reward(reward: Reward, slot: Transition) -> Floats:
    """Each link's share of the reward; a total is shared equally."""
    # Copies, so that a function that works in place cannot reach the simulator's state.
    return reward_terms("the reward", reward(Transition(*(field.copy() for field in slot))), slot.rates.shape)


def total_rewards(terms: Floats) -> Floats:
    """Each env's reward. The terms are added in order, as the fused step adds them, and not in pairs as NumPy would."""
    totals = np.empty(len(terms))
    _add_up(terms, totals)
    return totals


@kernel
def _add_up(terms: Floats, totals: Floats) -> None:
    for env in range(terms.shape[0]):
        total = 0.0
        for link in range(terms.shape[1]):
            total += terms[env, link]
        totals[env] = total


register_reward("weighted_rate", weighted_rate)
register_reward("sum_rate", sum_rate)
register_reward("served_backlog", served_backlog)
