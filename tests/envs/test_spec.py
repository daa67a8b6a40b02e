"""An env that is made again from its spec is the same env."""

import itertools

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec


def length(env):
    env.reset(seed=0)
    return next(n for n in itertools.count(1) if env.step(env.action_space.sample())[3])


@pytest.mark.parametrize("n_steps", [7, 150])
def test_a_time_limit_survives_json_and_wrappers(n_steps):
    env = gym.make("TinGym/MinRate-v0", max_episode_steps=n_steps)
    for spec in (env.spec, EnvSpec.from_json(env.spec.to_json()), gym.wrappers.RecordEpisodeStatistics(env).spec):
        assert length(gym.make(spec)) == n_steps
    assert length(gym.make(env.spec, max_episode_steps=160)) == 160
    assert length(gym.make("TinGym/MinRate-v0")) == 100
