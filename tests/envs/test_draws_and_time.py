"""Whatever is drawn again must be new, and whatever moves must follow the length of a slot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tin_gym.envs import TinVectorEnv

MARKOV = {"name": "rayleigh", "model": "gauss-markov"}


def run(n_slots, read, n_episodes=1, **kwargs):
    """What `read(envs, info)` gives after each slot of two envs in which no link sends, [slots, envs, ...]."""
    envs, seen = TinVectorEnv(2, episode_length=n_slots, **kwargs), []
    for episode in range(n_episodes):
        envs.reset(seed=None if episode else 0)
        seen += [read(envs, envs.step(np.zeros(envs.action_space.shape, int))[4]) for _ in range(n_slots)]
    return np.array(seen)


def gains(envs, info):
    return envs.view.band_gains


@pytest.mark.parametrize(
    ("kwargs", "read"),
    [
        ({"network": np.ones((3, 3)), "n_bands": 2, "csi_error_db": 3}, gains),
        ({"network": np.ones((3, 3)), "n_bands": 2, "fading": MARKOV, "csi_delay_slots": 2}, gains),
        ({"network": np.ones((3, 3)), "task": "fixed", "slots_per_network": 2, "fading": "rician"}, gains),
        ({"scenario": "rayleigh", "n_links": 3, "task": "fixed"}, gains),
        ({"scenario": "streets"}, lambda envs, info: envs.view.channel["streets"].fading),
        ({"n_links": 2}, lambda envs, info: envs.view.uniforms(3)),
    ],
    ids=["errors", "fading", "fading on new networks", "networks", "fading on the streets", "uniforms"],
)
def test_no_draw_is_used_twice_in_any_slot_episode_env_or_band(kwargs, read):
    values = run(110, read, n_episodes=2, **kwargs)  # That is longer than a block of draws, and than a vehicle's move.
    assert len(np.unique(values)) == values.size


@pytest.mark.parametrize("traffic", ["poisson", {"name": "bursty", "mean_off_slots": 1}], ids=["poisson", "bursty"])
def test_arrivals_do_not_repeat(traffic):
    arrivals = run(270, lambda envs, info: info["arrivals"], 2, task="queue", n_links=16, load=50, traffic=traffic)
    assert len(np.unique(arrivals.reshape(-1, 16), axis=0)) == 2 * 2 * 270


@pytest.mark.parametrize(
    "at_pace",
    [
        lambda pace: {"fading": {"name": "rayleigh", "speed_m_s": pace}},
        lambda pace: {"fading": {"name": "rician", "doppler_hz": 10 * pace}},
        lambda pace: {"fading": {**MARKOV, "doppler_hz": 10 * pace}},
        lambda pace: {"mobility": {"speed_m_s": 20 * pace}},
    ],
    ids=["speed", "doppler", "gauss-markov", "mobility"],
)
def test_a_slot_twice_as_long_is_a_channel_twice_as_fast(at_pace):
    usual, longer, faster = (
        run(5, gains, n_links=3, slot_s=slot_s, **at_pace(pace))
        for slot_s, pace in ((0.002, 1), (0.004, 1), (0.002, 2))
    )
    assert_allclose(longer, faster, rtol=1e-9)
    assert not np.allclose(longer, usual, rtol=1e-4)
