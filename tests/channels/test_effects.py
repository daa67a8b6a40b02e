"""Channel effects with state of their own."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from tests.envs.helpers import started
from tin_gym.envs.multi_agent import TinParallelEnv
from tin_gym.tasks import Outcome, Task

FAIR, BLOCKED = "TinGym/Fair-v0", "Blockage/Fair-v0"
OFTEN = [{"name": "blockage:Blockage", "mean_clear_s": 0.004, "mean_blocked_s": 0.004}]


class PaidWhileBlocked(Task):
    def advance(self, slot):
        return Outcome(slot.weights, slot.channel["blocked"])

    def measures(self, episode):
        return {"score": episode.log["blocked"].mean()}


@pytest.mark.parametrize("n_bands", [1, 2])
def test_an_effect_multiplies_the_faded_gains_and_shows_its_state(n_bands, examples):
    kwargs = {"n_links": 5, "n_bands": n_bands, "fading": "rayleigh", "task": PaidWhileBlocked}
    env, clear, n_blocked = (
        started(FAIR, channel_effects=OFTEN, **kwargs).unwrapped,
        started(FAIR, **kwargs | {"task": "fair"}),
        0,
    )
    for _ in range(12):
        blocked = env.view.channel["blocked"][0]
        assert_allclose(env.network.gain, clear.unwrapped.network.gain * np.where(blocked, 0.01, 1.0))
        _, reward, _, _, info = env.step(np.ones(5, int))
        assert info["blocked"].tolist() == blocked.tolist() and reward == blocked.sum()
        n_blocked += reward
        clear.step(np.ones(5, int))
    assert 10 < n_blocked < 50


def test_the_example_is_blocked_for_its_share_of_the_time(examples):
    envs = gym.make_vec(BLOCKED, 8, episode_length=400)
    envs.reset(seed=0)
    blocked = [envs.step(np.ones((8, 16), int))[4]["blocked"] for _ in range(400)]
    assert np.mean(blocked[50:]) == pytest.approx(0.02 / 0.12, abs=0.02)


@pytest.mark.parametrize("protocol", ["central", "turns"])
def test_each_env_of_a_batch_has_its_own_state(protocol, examples):
    kwargs = {"n_links": 3, "episode_length": 4, "channel_effects": OFTEN, "protocol": protocol, "csi_delay_slots": 1}
    ours, theirs = gym.make_vec(FAIR, 2, **kwargs), gym.make_vec(FAIR, 2, "sync", **kwargs)
    ours.reset(seed=0), theirs.reset(seed=0)
    for step in range(30):
        found, expected = (envs.step(np.ones(envs.action_space.shape, int)) for envs in (ours, theirs))
        assert_equal((found[:4], found[4]["blocked"]), (expected[:4], expected[4]["blocked"]))
        for envs in (ours, theirs) if step == 1 else ():
            envs.reset(options={"reset_mask": np.array([False, True])})


def test_every_link_gets_all_that_the_channel_adds(examples):
    links = TinParallelEnv(BLOCKED, n_links=3, channel_effects=OFTEN)
    links.reset(seed=0)
    blocked, infos = links.view.channel["blocked"][0], links.step(dict.fromkeys(links.agents, 1))[4]
    assert_equal([info["blocked"] for info in infos.values()], [blocked] * 3)


class Showing:
    def __init__(self, shown):
        self.shown, self.advance = lambda: shown, lambda: np.ones((16, 16))

    def start(self, rng, network, context):
        return self


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"channel_effects": Showing({})}, "must be a list"),
        ({"channel_effects": [np.ones]}, "an instance with the methods start"),
        ({"channel_effects": [Showing([1])]}, "must return a dict"),
        ({"channel_effects": [Showing({"rates": 1})]}, "keep for themselves"),
        ({"channel_effects": [Showing({"served": 1})], "task": "queue"}, "keep for themselves"),
        ({"channel_effects": [Showing({"wet": 1})] * 2}, "two channel effects show 'wet'"),
        ({"channel_effects": [Showing({})], "scenario": "streets"}, "does not fit StreetScenario"),
    ],
)
def test_bad_effects(kwargs, message):
    with pytest.raises(ValueError, match=message):
        started(FAIR, **kwargs)
