"""All links decide at once, each from its own row of the observation and for its own reward."""

import dataclasses

import numpy as np

from tin_gym._support import checks
from tin_gym._support.compile import kernel
from tin_gym._support.ranking import list_largest
from tin_gym._support.types import Bools, Floats
from tin_gym.cellular.scenario import AUDIBLE
from tin_gym.envs.codings.reports import heard_under
from tin_gym.envs.interface import labelled, spaces_of
from tin_gym.envs.protocols.base import Info
from tin_gym.envs.protocols.central import Central
from tin_gym.envs.rewards import total_rewards
from tin_gym.envs.settings import Settings

CREDITS = ("shared", "link", "difference")


class Simultaneous(Central):
    """`step` pays the whole reward, as in a central env, and `step_links` pays each link by the `credit`."""

    def __init__(self, settings: Settings, n_envs: int = 1, *, credit: str = "shared") -> None:
        self._credit = checks.one_of("credit", credit, CREDITS)
        super().__init__(settings, n_envs, per_link=credit != "shared")
        self.link_observation_space, self.link_action_space = spaces_of(settings)
        # An agent that holds every link's row at once is a central one.
        self.observation_space = labelled(self.observation_space, dataclasses.replace(settings, protocol="central"))

    def step_links(self, actions: np.ndarray) -> tuple[Floats, Info]:
        """The rewards, [envs, links], and the info."""
        power = self.powers(actions)
        harm = self._harm(power) if self._credit == "difference" else 0.0
        terms, info = self.simulator.step(power)
        if self._credit == "shared":
            return total_rewards(terms)[:, None].repeat(terms.shape[1], axis=1), info
        return terms - harm, info

    def _harm(self, power: Floats) -> Floats:
        """What the other links' terms of the reward would gain if a link were silent."""
        simulator, n_victims = self.simulator, self.simulator.settings.task.n_victims
        terms = simulator.reward_terms_at(power)
        harm, by_band = np.zeros(terms.shape), power.reshape(len(terms), -1, terms.shape[1])
        if n_victims is not None:
            gain = simulator.channel.true
            counted = _worst_hit(gain, by_band, heard_under(gain, by_band), min(n_victims, terms.shape[1]))
        for link in np.flatnonzero(by_band.any(axis=(0, 1))):
            hushed = power.copy()
            hushed[..., link] = 0.0
            gained = simulator.reward_terms_at(hushed) - terms
            gained[:, link] = 0.0
            harm[:, link] = (gained if n_victims is None else gained * counted[:, link]).sum(axis=1)
        return harm


@kernel
def _worst_hit(gain: Floats, power: Floats, heard: Floats, n_victims: int) -> Bools:
    """[envs, tx, rx]: of the links that hear a sender on their band, those of whose interference it is the most."""
    n_envs, n_bands, n_links = power.shape
    counted = np.zeros((n_envs, n_links, n_links), np.bool_)
    shares, worst = np.empty(n_links), np.empty(n_victims, np.int64)
    for env in range(n_envs):
        for band in range(n_bands):
            for tx in np.flatnonzero(power[env, band]):
                for rx in range(n_links):
                    received = gain[env, band, tx, rx] * power[env, band, tx]
                    is_there = n_bands == 1 or power[env, band, rx] > 0.0
                    shares[rx] = (
                        received / heard[env, band, rx] if rx != tx and is_there and received > AUDIBLE else 0.0
                    )
                for rank in range(list_largest(shares, worst)):
                    counted[env, tx, worst[rank]] = True
    return counted
