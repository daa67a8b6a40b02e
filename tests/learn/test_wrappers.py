"""A model is scored behind the frame stacks that it was trained with, and other wrappers are named."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecExtractDictObs, VecFrameStack, VecNormalize

from tests.players.test_agents import noisy
from tin_gym import evaluate
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv

SMALL = {"n_links": 4, "episode_length": 6, "utility": "sum", "fading": "rayleigh"}


def trained(envs, algorithm=PPO):
    is_dict = isinstance(envs.observation_space, gym.spaces.Dict)
    network = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MultiInputPolicy" if is_dict else "MlpPolicy"
    options = {"n_steps": 4, "batch_size": 4, "n_epochs": 1, "seed": 0, "policy_kwargs": {"net_arch": [16]}}
    return noisy(algorithm(network, envs, **options).learn(4))


def scores(agent):
    results = evaluate("Fair-v0", {"agent": agent}, episodes=3, env_kwargs=SMALL, deterministic=True)
    return results.results[0]["episode_scores"][0]


def on_its_own_env(model):
    """The summed throughput in three episodes behind the real wrappers. The env has the test networks."""
    envs, found, state = model.env, [], None
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    envs.seed(0)
    observation, done = envs.reset(), np.ones(envs.num_envs, bool)
    for _ in range(3):
        total = 0.0
        while True:
            action, state = model.predict(observation, state, done, deterministic=True)
            observation, _, done, infos = envs.step(action)
            total += sum(np.sum(info["rates"]) for info in infos if info.get("slot_ended", True))
            if done[0]:
                break
        found.append(total / SMALL["episode_length"])
    assert len(set(found)) > 1
    return pytest.approx(found, rel=1e-5)


def vec_env(kind=TinVecEnv, **kwargs):
    return kind("Fair-v0", split="test", **SMALL, **kwargs)


def gym_env(**kwargs):
    return gym.make("TinGym/Fair-v0", split="test", **SMALL, **kwargs)


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecFrameStack(vec_env(), 3),
        lambda: VecFrameStack(vec_env(protocol="turns"), 2),
        lambda: VecFrameStack(vec_env(TinLinkVecEnv), 3),
        lambda: VecFrameStack(vec_env(observation="dict"), 3),
        lambda: VecFrameStack(vec_env(observation="local"), 3, "first"),
        lambda: VecFrameStack(VecNormalize(vec_env()), 3),
        lambda: VecFrameStack(VecNormalize(vec_env(observation="dict")), 2),
        lambda: VecNormalize(VecFrameStack(vec_env(), 3)),
    ],
)
def test_stacked_frames_are_repeated_for_a_model_and_its_zip(make, tmp_path):
    model = trained(make())
    model.save(file := tmp_path / "a.zip")
    stored = f"{file}(trusted=true)"
    if normaliser := model.get_vec_normalize_env():
        with pytest.raises(ValueError, match="trained on normalised"):
            scores(stored)
        normaliser.save(tmp_path / "statistics.pkl")
        stored = f"{file}(trusted=true, vecnormalize={tmp_path / 'statistics.pkl'})"
    assert scores(model) == scores(stored) == on_its_own_env(model)


def test_a_recurrent_model_keeps_its_state_beside_its_frames():
    model = trained(VecFrameStack(vec_env(protocol="turns"), 2), RecurrentPPO)
    assert scores(model) == on_its_own_env(model)


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrappers.FrameStackObservation(gym_env(), 3),
        lambda: wrappers.FrameStackObservation(gym_env(protocol="turns"), 3, padding_type="zero"),
        lambda: wrappers.FrameStackObservation(gym_env(observation="dict"), 2),
        lambda: wrappers.FlattenObservation(wrappers.FrameStackObservation(gym_env(), 3)),
        lambda: wrappers.FlattenObservation(wrappers.FrameStackObservation(gym_env(observation="dict"), 3)),
        lambda: VecFrameStack(DummyVecEnv([gym_env]), 3),
    ],
)
def test_a_zip_that_hides_how_it_stacked_is_refused_with_a_way_that_works(make, tmp_path):
    model = trained(make())
    model.save(file := tmp_path / "a.zip")
    with pytest.raises(ValueError, match=r"stack of \d frames.*PPO.load\(FILE, env="):
        scores(f"{file}(trusted=true)")
    assert scores(model) == scores(PPO.load(file, env=make())) == on_its_own_env(model)


def test_a_stacked_model_of_an_earlier_release_runs_with_its_env(tmp_path):
    del (envs := vec_env(protocol="turns")).action_space.tin_gym_origin
    model = trained(VecFrameStack(envs, 2))
    model.save(file := tmp_path / "a.zip")
    with pytest.raises(ValueError, match="frame stack"):
        scores(f"{file}(trusted=true)")
    assert scores(model) == on_its_own_env(model)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: wrappers.TimeAwareObservation(gym_env()), "TimeAwareObservation"),
        (lambda: wrappers.ReshapeObservation(gym_env(), (4, 5)), "ReshapeObservation"),
        (lambda: wrappers.MaxAndSkipObservation(gym_env(), 2), "MaxAndSkipObservation"),
        (lambda: wrappers.StickyAction(gym_env(), 0.01), "StickyAction"),
        (lambda: VecExtractDictObs(vec_env(observation="dict"), "gain"), "VecExtractDictObs"),
    ],
)
def test_other_wrappers_are_named(make, name, tmp_path):
    model = PPO("MlpPolicy", make())
    with pytest.raises(ValueError, match=f"behind the wrapper {name}"):
        scores(model)
    if model.observation_space.shape != (20,):
        model.save(tmp_path / "a.zip")
        with pytest.raises(ValueError, match="behind a wrapper that turns"):
            scores(f"{tmp_path}/a.zip(trusted=true)")


def test_a_stacked_model_of_another_size_is_not_blamed_on_its_wrapper():
    with pytest.raises(ValueError, match=r"another number of links(?!.*wrapper)"):
        scores(PPO("MlpPolicy", VecFrameStack(TinVecEnv("Fair-v0", n_links=3), 2)))
