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


@pytest.mark.slow
def test_a_spawned_worker_imports_the_module_that_made_the_id(tmp_path, monkeypatch):
    (tmp_path / "my_rewards.py").write_text(
        "import tin_gym\ntin_gym.register_reward('seven', lambda slot: 0 * slot.rates.sum(axis=-1) + 7)\n"
        "tin_gym.register_env('Mine/Seven-v0', reward='seven')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    envs = gym.make_vec("my_rewards:Mine/Seven-v0", 1, "async", {"context": "spawn"})
    envs.reset(seed=0)
    assert envs.step(envs.action_space.sample())[1].tolist() == [7]
    envs.close()
