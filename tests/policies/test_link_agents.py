"""The shipped agents of V2X and Cellular, and their export from Stable-Baselines3."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import log_softmax, softmax
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from tin_gym import PolicyAgent, evaluate, make_policy
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv
from tin_gym.learn.export import export_link_agent
from tin_gym.policies.learned.link_agent import LinkAgent

RELU = {"policy_kwargs": {"activation_fn": torch.nn.ReLU}, "n_steps": 16, "seed": 0}


def test_an_exported_agent_has_its_models_odds_and_score(tmp_path):
    envs = TinLinkVecEnv("TinGym/V2X-v0", 1, payload_bytes=9000)
    model, path = PPO("MlpPolicy", envs, **RELU).learn(128), tmp_path / "agent.safetensors"
    export_link_agent(model, path, 4, {})
    rows = envs.reset()
    theirs = model.policy.get_distribution(torch.as_tensor(rows)).distribution.logits.detach()
    assert_allclose(log_softmax(LinkAgent(path=path).logits(rows), axis=1), theirs, atol=1e-5)
    exported, original = evaluate("V2X-v0", [path, model], episodes=3, deterministic=True).results
    assert exported["sum_rate"] == original["sum_rate"] and exported["knowledge"] == "measurements"


@pytest.mark.parametrize(
    ("envs", "options", "message"),
    [
        (lambda: TinVecEnv("TinGym/FairTurns-v0", 4), RELU, "TinLinkVecEnv"),
        (lambda: TinLinkVecEnv("TinGym/V2X-v0", 1), {"n_steps": 16}, "ReLU"),
        (lambda: VecNormalize(TinLinkVecEnv("TinGym/V2X-v0", 1)), RELU, "norm_obs=False"),
    ],
)
def test_a_model_that_would_act_otherwise_is_not_exported(envs, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        export_link_agent(PPO("MlpPolicy", envs(), **options), tmp_path / "agent", 4, {})
    assert not list(tmp_path.iterdir())


def test_actions_are_sampled_at_their_odds_and_repeat():
    agent = make_policy("learned-cellular")
    row = np.zeros(agent.n_inputs)
    rows, odds = np.tile(row, (20_000, 1)), softmax(agent.logits(row))
    actions = agent.predict(rows)[0]
    assert odds.max() < 0.9 and agent.predict(row, deterministic=True)[0] == odds.argmax()
    assert_allclose(np.bincount(actions, minlength=len(odds)) / len(rows), odds, atol=0.015)
    agent.reset(0)
    assert_array_equal(agent.predict(rows)[0], actions)


@pytest.mark.parametrize(
    ("env_id", "kwargs", "agent", "rival", "episodes"),
    [
        ("V2X-v0", {"payload_bytes": 6360}, "learned-v2x", "all-on", 40),
        ("V2X-v0", {"payload_bytes": 63_600, "n_vehicles": 32}, "learned-v2x", "learned-v2x(n_vehicles=4)", 6),
        ("Cellular-v0", {}, "learned-cellular", "best-response", 6),
        ("Cellular-v0", {"n_bands": 4}, "learned-cellular", "best-response", 4),
    ],
)
def test_a_shipped_agent_beats_a_rival(env_id, kwargs, agent, rival, episodes):
    results = evaluate(env_id, [rival, agent], episodes=episodes, env_kwargs={**kwargs, "split": "validation"})
    assert results.row(agent)["baseline_ratio"] > 1.03 and results.row(agent)["sampled"]


def test_an_agent_says_where_it_does_not_fit():
    with pytest.raises(ValueError, match="was trained on 4 bands, not 2"):
        evaluate("Cellular-v0", "learned-cellular", env_kwargs={"n_bands": 2})
    with pytest.raises(ValueError, match="does not fit this task"):
        evaluate("FairPower-v0", "learned-v2x", env_kwargs={"n_bands": 4})
    env = gym.make("TinGym/Cellular-v0")
    with pytest.raises(ValueError, match="is an agent already"):
        PolicyAgent("learned-cellular", env)
    with pytest.raises(ValueError, match=r"takes rows of 13; .*env_kwargs"):
        make_policy("learned-cellular").predict(env.reset(seed=0)[0])
