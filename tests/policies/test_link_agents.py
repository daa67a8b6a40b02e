"""Agents that act on a link's observation, and their export from Stable-Baselines3."""

import pytest
import torch
from numpy.testing import assert_allclose
from scipy.special import log_softmax
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from tin_gym import evaluate
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv
from tin_gym.learn.export import export_link_agent
from tin_gym.policies.learned.link_agent import LinkAgent

RELU = {"policy_kwargs": {"activation_fn": torch.nn.ReLU}, "n_steps": 16, "seed": 0}


@pytest.mark.slow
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
        (lambda: VecFrameStack(TinLinkVecEnv("TinGym/V2X-v0", 1), 2), RELU, "frame stack"),
    ],
)
def test_a_model_that_would_act_otherwise_is_not_exported(envs, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        export_link_agent(PPO("MlpPolicy", envs(), **options), tmp_path / "agent", 4, {})
    assert not list(tmp_path.iterdir())


def test_a_model_that_has_lost_its_statistics_is_not_exported(tmp_path):
    envs = VecNormalize(TinLinkVecEnv("TinGym/V2X-v0", 1))
    PPO("MlpPolicy", envs, **RELU).learn(1).save(tmp_path / "a.zip")
    with pytest.raises(ValueError, match="loaded without it"):
        export_link_agent(PPO.load(tmp_path / "a.zip"), tmp_path / "agent", 4, {})
