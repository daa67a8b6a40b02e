"""What the links know changes what they observe, and never what the same powers earn."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from tests.envs.helpers import random_actions
from tin_gym import sample_network
from tin_gym.envs import TinEnv
from tin_gym.envs.sb3 import TinLinkVecEnv


@pytest.mark.parametrize("knowledge", [{"csi_error_db": 10}, {"csi_delay_slots": 1}], ids=str)
@pytest.mark.parametrize("n_bands", [1, 2])
@pytest.mark.parametrize(("credit", "n_victims"), [("difference", 1), ("difference", None), ("link", 1)])
def test_credit_follows_the_true_channel(credit, n_victims, n_bands, knowledge):
    trace = [sample_network("hex-cells", n_links=10, n_bands=n_bands, seed=seed) for seed in range(4)]
    kwargs = {"trace": trace, "fading": None, "action": "levels", "n_victims": n_victims}
    exact, misled = (TinLinkVecEnv("Cellular-v0", 1, credit, **kwargs, **told) for told in ({}, knowledge))
    exact.reset(), misled.reset()
    for actions in np.reshape(random_actions(exact.action_space, 30), (3, 10)):
        (seen, rewards, _, infos), (misled_seen, misled_rewards, _, misled_infos) = (
            env.step(actions) for env in (exact, misled)
        )
        assert_equal((misled_rewards, misled_infos), (rewards, infos))
        assert (misled_seen != seen).any()


@pytest.mark.parametrize("changes", [{"csi_error_db": 6.0, "fading": None}, {"csi_delay_slots": 1}], ids=str)
def test_the_links_of_one_site_share_its_paths_also_as_they_are_known(changes):
    env = TinEnv(scenario="hex-cells", n_cells=2, n_links=6, n_bands=2, **{"fading": "rayleigh", **changes})
    env.reset(seed=0)
    for _ in range(2):
        assert len(np.unique(env.network.gain.swapaxes(0, 1), axis=0)) == 2
        env.step(np.zeros(env.action_space.shape, int))
