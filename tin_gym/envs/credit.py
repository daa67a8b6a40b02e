"""How a slot's reward is shared among links that each learn for themselves."""

from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.ranking import list_largest
from tin_gym._support.types import Bools, Floats
from tin_gym.envs.observations.reports import AUDIBLE, heard_under
from tin_gym.envs.rewards import total_rewards
from tin_gym.envs.simulator import Simulator

# Each link gets the whole reward; its own term of it; or that term less the harm that it does to the others' terms.
# "balanced" then shares the summed harm out again, so that the links' rewards add up to the whole.
CREDITS = ("shared", "link", "difference", "balanced")
COUNTING_HARM = ("difference", "balanced")


def credited(credit: str | None, terms: Floats, harm: Any) -> Floats:
    """From each link's term and its harm to the others, the rewards: [envs], or under a credit [envs, K]."""
    if harm is not None:
        harm = np.broadcast_to(harm, terms.shape)
        return np.asarray(terms - harm + harm.mean(axis=1, keepdims=True) if credit == "balanced" else terms - harm)
    if credit is None:
        return total_rewards(terms)
    return total_rewards(terms)[:, None].repeat(terms.shape[1], axis=1) if credit == "shared" else terms


def harm_to_others(simulator: Simulator, power: Floats, n_victims: int | None = None) -> Floats:
    """[envs, K], what the other links' terms of this slot's reward would gain if each link were silent.

    `power` is [envs, bands, K]. With `n_victims`, only so many of the links that a link disturbs most are counted.
    """
    terms = simulator.reward_terms_at(power)
    harm = np.zeros(terms.shape)
    if n_victims is not None:
        gain = simulator.channel.true
        counted = _worst_hit(gain, power, heard_under(gain, power), min(n_victims, terms.shape[1]))
    for link in np.flatnonzero(power.any(axis=(0, 1))):
        without = power.copy()
        without[..., link] = 0.0
        gained = simulator.reward_terms_at(without) - terms
        gained[:, link] = 0.0
        harm[:, link] = (gained if n_victims is None else gained * counted[:, link]).sum(axis=1)
    return harm


@kernel
def _worst_hit(gain: Floats, power: Floats, heard: Floats, n_victims: int) -> Bools:
    """[envs, tx, rx]: for each sender, the receivers at which it makes up the largest share of the interference.

    Only receivers that can hear it count. On several bands, they must also be using its band.
    """
    n_envs, n_bands, n_links = power.shape
    counted = np.zeros((n_envs, n_links, n_links), np.bool_)
    shares, worst = np.empty(n_links), np.empty(n_victims, np.int64)
    for env in range(n_envs):
        for band in range(n_bands):
            for tx in np.flatnonzero(power[env, band]):
                for rx in range(n_links):
                    received = gain[env, band, tx, rx] * power[env, band, tx]
                    is_victim = rx != tx and received > AUDIBLE and (n_bands == 1 or power[env, band, rx] > 0.0)
                    shares[rx] = received / heard[env, band, rx] if is_victim else 0.0
                for rank in range(list_largest(shares, worst)):
                    counted[env, tx, worst[rank]] = True
    return counted
