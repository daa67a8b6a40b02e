"""How a slot's reward is shared among links that each learn for themselves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel, reassociating_kernel
from tin_gym._support.batches import summed_over_bands
from tin_gym._support.ranking import in_whole_lanes, list_largest_by_column
from tin_gym._support.types import Bools, Floats, Ints
from tin_gym.envs.observations.reports import AUDIBLE, heard_under
from tin_gym.envs.rewards import total_rewards
from tin_gym.envs.simulator import Simulator
from tin_gym.rates import Code, adds_interference, heard_with, split_interference

# Each link gets the whole reward; its own term of it; or that term less the harm that it does to the others' terms.
# "balanced" then shares the summed harm out again, so that the links' rewards add up to the whole.
CREDITS = ("shared", "link", "difference", "balanced")
COUNTING_HARM = ("difference", "balanced")
TermsOf = Callable[[Ints, Floats, Floats], Floats]
_VALUES_AT_ONCE = 2**15  # So that a batch stays in the processor's cache.


def credited(credit: str | None, terms: Floats, harm: Any) -> Floats:
    """From each link's term and its harm to the others, the rewards: [envs], or under a credit [envs, K]."""
    if harm is not None:
        harm = np.broadcast_to(harm, terms.shape)
        return np.asarray(terms - harm + harm.mean(axis=1, keepdims=True) if credit == "balanced" else terms - harm)
    if credit is None:
        return total_rewards(terms)
    return total_rewards(terms)[:, None].repeat(terms.shape[1], axis=1) if credit == "shared" else terms


def harm_to_others(simulator: Simulator, power: Floats, terms_of: TermsOf, n_victims: int | None = None) -> Floats:
    """[envs, K], what the other links' terms of this slot's reward would gain if each link were silent.

    `power` is [envs, bands, K]. `terms_of` is as `Simulator.reward_terms_of`.
    With `n_victims`, only so many of the links that a link disturbs most are counted.
    """
    model, gaps, asked = simulator.rate_model, simulator.channel.gaps, power
    gain, power, _ = simulator.send(asked)
    terms, signal = terms_of(simulator.all_rows, power, model.rates(gain, power, gaps)), gain.diagonal(0, 2, 3) * power
    harm, loudest, rest = np.zeros(terms.shape), np.zeros(power.shape), np.ones(power.shape)
    split_interference(model.code, gain, power, loudest, rest)  # Taking the loudest out of a sum would cancel digits.
    counted = None
    if n_victims is not None:
        counted = _worst_hit(gain, power, heard_under(gain, power), min(n_victims, terms.shape[1]))
    senders, n_at_once = summed_over_bands(power).nonzero(), max(1, _VALUES_AT_ONCE // power[0].size)
    for first in range(0, len(senders[0]), n_at_once):  # Each sender's silence is a row of one batch.
        envs, links = (np.ascontiguousarray(part[first : first + n_at_once]) for part in senders)
        without = asked.take(envs, axis=0)
        without[np.arange(len(envs)), :, links] = 0.0
        if simulator.settings.shared_transmitters:  # The others then get other shares and beams.
            changed, without, _ = simulator.send(without, envs)
            rates = model.rates(changed, without, gaps[envs])
        else:
            sinrs = np.empty(without.shape)
            _fill_sinrs_without(model.code, gain, power, (signal, loudest, rest), envs, links, sinrs)
            rates = summed_over_bands(model.rates_at(sinrs, gaps[envs, None, None]))
        _fill_harm(terms_of(envs, without, rates), terms, counted, envs, links, harm)
    return harm


@kernel
def _fill_sinrs_without(
    model: Code, gain: Floats, power: Floats, received: tuple[Floats, ...], envs: Ints, links: Ints, out: Floats
) -> None:
    """Write the SINRs, [cases, bands, K], of each of these envs while its entry of `links` is silent."""
    signal, loudest, rest = received
    for case in range(len(envs)):
        env, link = np.uint64(envs[case]), np.uint64(links[case])
        for band in range(power.shape[1]):
            for rx in range(power.shape[2]):
                part, most = gain[env, band, link, rx] * power[env, band, link], loudest[env, band, rx]
                left = most - part if adds_interference(model) else most
                heard = heard_with(model, rest[env, band, rx], left if part < most else 0.0)
                out[case, band, rx] = signal[env, band, rx] / heard
            out[case, band, link] = 0.0


@reassociating_kernel
def _fill_harm(without: Floats, terms: Floats, counted: Bools | None, envs: Ints, links: Ints, harm: Floats) -> None:
    """Add up what the others' `terms` gain in each case, where they become those `without` its link."""
    for case in range(len(envs)):
        env, link, total = np.uint64(envs[case]), links[case], 0.0
        for other in range(terms.shape[1]):
            is_counted = other != link if counted is None else counted[env, link, other]
            total += without[case, other] - terms[env, other] if is_counted else 0.0
        harm[env, link] = total


@kernel
def _worst_hit(gain: Floats, power: Floats, heard: Floats, n_victims: int) -> Bools:
    """[envs, tx, rx]: for each sender, the receivers at which it makes up the largest share of the interference.

    Only receivers that can hear it count. On several bands, they must also be using its band.
    """
    n_envs, n_bands, n_links = power.shape
    counted = np.zeros((n_envs, n_links, n_links), np.bool_)
    shares, worst = np.zeros((n_links, in_whole_lanes(n_links))), np.empty((n_links, n_victims), np.int64)
    for env in range(n_envs):
        for band in range(n_bands):
            for tx in range(n_links):
                for rx in range(n_links):
                    received = gain[env, band, tx, rx] * power[env, band, tx]
                    is_victim = (rx != tx) & (received > AUDIBLE) & ((n_bands == 1) | (power[env, band, rx] > 0.0))
                    shares[rx, tx] = received / heard[env, band, rx] * is_victim
            list_largest_by_column(shares, worst)
            for tx in range(n_links):
                for rx in worst[tx]:
                    counted[env, tx, rx] |= rx >= 0
    return counted
