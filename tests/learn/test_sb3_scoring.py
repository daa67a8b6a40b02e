"""A Stable-Baselines3 agent is scored as it was trained, or refused."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
from gymnasium import wrappers
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecNormalize

from tests.envs.helpers import random_actions
from tests.learn.quick_runs import quick_runs  # noqa: F401
from tests.players.test_agents import SHORT, SMALL, noisy, own_loop
from tests.spies import Spy
from tin_gym import PolicyAgent, evaluate
from tin_gym.envs.actions import PowerAction
from tin_gym.envs.observations import FlatObservation
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv
from tin_gym.envs.settings import make_settings
from tin_gym.learn import Sb3Recipe, train_sb3
from tin_gym.learn.loading import load_model

SUMMED = {"episodes": 3, "env_kwargs": {**SMALL, "utility": "sum"}}
TINY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def scores(policy, env="FairPower-v0", **options):
    policy = f"{policy}(trusted=true)" if isinstance(policy, Path) and policy.suffix == ".zip" else policy
    return evaluate(env, {"agent": policy}, **{**SUMMED, **options}).results[0]["episode_scores"][0]


@pytest.mark.parametrize(
    "name",
    ["A2C", "DDPG", "DQN", "PPO", "SAC", "TD3", "ARS", "CrossQ", "MaskablePPO", "QRDQN", "RecurrentPPO", "TQC", "TRPO"],
)
def test_every_algorithm_loads_as_itself(name, tmp_path):
    algorithm = getattr(sb3, name, None) or getattr(sb3_contrib, name)
    action = "discrete" if "DQN" in name else "binary" if "Mask" in name else "power"
    options = {"buffer_size": 9} if issubclass(algorithm, sb3.common.off_policy_algorithm.OffPolicyAlgorithm) else {}
    layers = {"net_arch": [16], "lstm_hidden_size": 16} if "Recurrent" in name else {"net_arch": [16]}
    env = gym.make("TinGym/Fair-v0", **SMALL, action=action)
    model = noisy(
        algorithm("MlpLstmPolicy" if "Recurrent" in name else "MlpPolicy", env, seed=0, policy_kwargs=layers, **options)
    )
    model.save(tmp_path / "a.zip")

    class Remembering:
        state, steps = None, 0

        def predict(self, observation, deterministic):
            is_first, self.steps = np.array([self.steps % 12 == 0]), self.steps + 1
            action, self.state = model.predict(observation, self.state, is_first, deterministic)
            return action, None

    assert type(load_model(tmp_path / "a.zip")) is algorithm
    if "Mask" in name:
        for given in (tmp_path / "a.zip", model, model.policy):
            with pytest.raises(ValueError, match="trained with action masks"):
                scores(given)
        return
    expected = own_loop(Remembering(), "TinGym/Fair-v0", utility="sum", action=action)
    assert scores(tmp_path / "a.zip") == scores(model) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("algorithm", "kwargs"),
    [
        (sb3.PPO, {}),
        (sb3.PPO, {"observation": "dict"}),
        (sb3.PPO, {"protocol": "turns"}),
        (sb3.DQN, {"action": "discrete", "observation": "local"}),
    ],
)
def test_vec_normalize_is_applied_or_the_model_refused(algorithm, kwargs, tmp_path):
    envs, options = VecNormalize(TinVecEnv("Fair-v0", 2, **SMALL, **kwargs)), TINY if algorithm is sb3.PPO else {}
    network = "MultiInputPolicy" if "dict" in kwargs.values() else "MlpPolicy"
    model = noisy(algorithm(network, envs, policy_kwargs={"net_arch": [16]}, **options).learn(32))

    class WithStatistics:
        def predict(self, observation, deterministic):
            return model.predict(envs.normalize_obs(observation), deterministic=True)

    expected = pytest.approx(own_loop(WithStatistics(), "TinGym/Fair-v0", utility="sum", **kwargs), rel=1e-5)
    assert scores(model) == expected != own_loop(model, "TinGym/Fair-v0", utility="sum", **kwargs)
    assert scores(model, progress=lambda *_: envs.step(np.array([envs.action_space.sample()] * 2))) == expected
    model.learn(32)
    expected = pytest.approx(scores(model))
    model.save(file := tmp_path / "a.zip")
    for bare in (file, algorithm.load(file)):
        with pytest.raises(ValueError, match="trained on normalised"):
            scores(bare)
    envs.save(tmp_path / "statistics.pkl")
    assert scores(f"{file}(trusted=true, vecnormalize={tmp_path / 'statistics.pkl'})") == expected


def test_a_checkpoint_needs_its_statistics_named(tmp_path):
    envs = VecNormalize(TinVecEnv("Fair-v0", 2, **SMALL))
    sb3.PPO("MlpPolicy", envs, **TINY).learn(32, CheckpointCallback(8, tmp_path, "run", save_vecnormalize=True))
    file, statistics = tmp_path / "run_16_steps.zip", tmp_path / "run_vecnormalize_16_steps.pkl"
    with pytest.raises(ValueError, match=r"run_vecnormalize_16_steps\.pkl"):
        scores(file)
    with pytest.raises(ValueError, match="was trained on normalised"):
        scores(f"{file}(trusted=true, vecnormalize=false)")
    named = f"{file}(trusted=true, vecnormalize={statistics})"
    assert scores(named) == scores(sb3.PPO.load(file, VecNormalize.load(statistics, envs.venv)))
    with pytest.raises(ValueError, match="has been loaded without it"):
        scores(sb3.PPO.load(file, envs.venv))


@pytest.mark.parametrize("norm_obs", [False, True])
def test_normalised_rewards_alone_need_no_statistics(norm_obs, tmp_path):
    model = sb3.PPO("MlpPolicy", VecNormalize(TinVecEnv("FairTiny-v0"), norm_obs=norm_obs), **TINY).learn(16)
    model.save(tmp_path / "a.zip")
    if norm_obs:
        with pytest.raises(ValueError, match="trained on normalised"):
            evaluate("FairTiny-v0", f"{tmp_path}/a.zip(trusted=true)")
    else:
        model.env.save(tmp_path / "vecnormalize.pkl")
        policies = [f"{tmp_path}/a.zip(trusted=true, vecnormalize=false)", model]
        stored, live = evaluate("FairTiny-v0", policies, env_kwargs={"episode_length": 12}).results
        assert stored["return"] == live["return"]


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.SAC])
@pytest.mark.parametrize("norm_obs", [False, True])
def test_an_observation_without_bounds_is_never_scored_without_its_statistics(algorithm, norm_obs, tmp_path):
    envs = VecNormalize(TinLinkVecEnv("FairPower-v0", **SMALL, observation="prospects"), norm_obs=norm_obs)
    options = TINY if algorithm is sb3.PPO else {"buffer_size": 99, "seed": 0}
    model = noisy(algorithm("MlpPolicy", envs, policy_kwargs={"net_arch": [16]}, **options).learn(32))
    model.save(file := tmp_path / "a.zip")
    envs.save(tmp_path / "statistics.pkl")
    named = tmp_path / "statistics.pkl" if norm_obs else "false"
    assert scores(f"{file}(trusted=true, vecnormalize={named})") == scores(model)
    for bare in (file, algorithm.load(file)):
        with pytest.raises(ValueError, match="does not record whether"):
            scores(bare)


def test_an_off_policy_model_of_one_normalised_network_is_refused(tmp_path):
    envs = VecNormalize(TinVecEnv("FairTiny-v0", action="discrete"))
    sb3.DQN("MlpPolicy", envs, buffer_size=99, seed=0).learn(16).save(tmp_path / "a.zip")
    with pytest.raises(ValueError, match="trained on normalised"):
        evaluate("FairTiny-v0", sb3.DQN.load(tmp_path / "a.zip"))


@pytest.mark.parametrize("observation", ["flat", "local", "delayed", "turn"])
@pytest.mark.parametrize("kwargs", [{}, {"scenario": "rayleigh", "task": "queue"}, {"network": [[0, 1e30], [0, 0.1]]}])
def test_no_observation_is_under_its_lower_bound(observation, kwargs):
    kwargs = {**kwargs, "observation": observation, "protocol": "turns" if observation == "turn" else "central"}
    env, settings = gym.make("TinGym/FairPower-v0", **kwargs), make_settings(**kwargs)
    seen = [env.reset(seed=0)[0], *(env.step(action)[0] for action in random_actions(env.action_space, 300))]
    assert (np.array(seen) >= settings.observation.lower_bounds(settings.n_links) - 1e-6).all()


@pytest.mark.parametrize(
    ("wrap", "stored_too"),
    [
        (lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)), True),
        (wrappers.NormalizeObservation, True),
        (lambda env: wrappers.TransformAction(env, np.negative, env.action_space), False),
        (lambda env: wrappers.TransformObservation(env, np.tanh, env.observation_space), False),
    ],
)
def test_a_model_from_behind_a_wrapper_is_refused(wrap, stored_too, tmp_path):
    model = sb3.PPO("MlpPolicy", wrap(gym.make("TinGym/FairPower-v0", **SMALL)))
    model.save(tmp_path / "a.zip")
    for given in [model, tmp_path / "a.zip"][: 1 + stored_too]:
        with pytest.raises(ValueError, match="wrapper"):
            scores(given)


def test_a_wrapper_that_changes_nothing_does_no_harm():
    model = noisy(sb3.PPO("MlpPolicy", wrappers.FlattenObservation(gym.make("TinGym/Fair-v0", **SMALL))))
    assert scores(model) == pytest.approx(own_loop(model, "TinGym/Fair-v0", utility="sum"))


def test_models_that_do_not_record_their_interface_still_run_where_they_fit():
    central, per_link = TinVecEnv("Fair-v0", **SMALL), TinLinkVecEnv("Fair-v0", **SMALL, observation="local")
    for envs, kwargs in ((central, {}), (per_link, {"observation": "local"})):
        del envs.observation_space.tin_gym_interface  # As in every model that version 0.1.0 trained.
        del envs.action_space.tin_gym_origin
        model = noisy(sb3.PPO("MlpPolicy", envs))
        expected = own_loop(model, "TinGym/Fair-v0", utility="sum", **kwargs)
        assert scores(model, "Fair-v0") == scores(model, "FairPower-v0") == pytest.approx(expected)


def test_a_users_own_action_must_be_given_again():
    class Mine(PowerAction):
        pass

    model = sb3.PPO("MlpPolicy", gym.make("TinGym/Fair-v0", **SMALL, action=Mine(range_db=5)))
    with pytest.raises(ValueError, match="your own action, Mine"):
        scores(model)
    assert min(scores(model, env_kwargs={**SMALL, "action": Mine(range_db=5)})) > 0


def test_a_users_own_observation_may_take_any_values():
    class Lower(FlatObservation):
        def encode(self, view):
            return super().encode(view) / 4 - 1

    kwargs = {**SMALL, "observation": Lower(), "utility": "sum"}
    model = sb3.PPO("MlpPolicy", gym.make("TinGym/Fair-v0", **kwargs), **TINY).learn(16)
    expected = own_loop(model, "TinGym/Fair-v0", observation=Lower(), utility="sum")
    assert scores(model, env_kwargs=kwargs) == pytest.approx(expected)


def test_a_silent_agent_is_noted_and_can_be_sampled():
    model = sb3.PPO("MlpPolicy", gym.make("TinGym/Fair-v0", **SMALL), seed=0)
    model.policy.action_net.bias.data[:] = np.log(0.4 / 0.6)
    assert "PPO 100%. An agent may serve them if its actions are sampled" in str(evaluate("Fair-v0", model, **SHORT))
    sampled = evaluate("Fair-v0", [model, "tdma"], **SHORT, deterministic=False)
    assert sampled.results[0]["power"] == pytest.approx(2, abs=0.5) and "Sampled actions: PPO." in str(sampled)


def test_a_model_that_trains_on_is_scored_as_it_was():
    model = noisy(sb3.PPO("MlpPolicy", gym.make("TinGym/Fair-v0", **SMALL), **TINY).learn(16))
    before = scores(model)
    assert scores(model, progress=lambda *_: model.policy.action_net.bias.data.fill_(-99)) == before != scores(model)


def test_an_object_around_a_model_is_copied_without_its_replay_buffer():
    buffers = Spy()

    class Around:
        def __init__(self):
            self.model = sb3.SAC("MlpPolicy", gym.make("TinGym/FairPower-v0", **SMALL), buffer_size=9)

        def predict(self, *arguments):
            buffers.append((id(self.model), id(self.model.replay_buffer)))
            return self.model.predict(*arguments)

    scores(agent := Around())
    assert {(model == id(agent.model), buffer == id(agent.model.replay_buffer)) for model, buffer in buffers} == {
        (False, True)
    }


def test_a_models_episodes_are_reused_only_on_request_and_under_the_same_sampling(tmp_path):
    def reused(**options):
        return evaluate("Fair-v0", model, **SHORT, journal=tmp_path / "j", **options).tasks["TinGym/Fair-v0"]["reused"]

    model = sb3.PPO("MlpPolicy", gym.make("TinGym/Fair-v0", **SMALL))
    assert [reused(), reused(reuse=True), reused(reuse=True, deterministic=False)] == [0, 3, 0]
    model.policy.action_net.bias.data[0] += 1
    assert reused() == 0


@pytest.mark.usefixtures("quick_runs")
def test_a_folder_plays_under_the_runs_own_action(tmp_path):
    action, hyper = {"name": "power", "range_db": 10}, {"n_steps": 16, "batch_size": 16}
    recipe = Sb3Recipe(env="FairPower-v0", env_kwargs={**SMALL, "action": action}, n_envs=1, hyperparameters=hyper)
    model = train_sb3(recipe, tmp_path, 16)
    assert scores(tmp_path) == pytest.approx(own_loop(model, "TinGym/Fair-v0", utility="sum", action=action), rel=1e-5)


def test_a_policy_agent_plays_on_the_benchmarks_env():
    central, turns = (gym.make(f"TinGym/{name}-v0") for name in ("Fair", "FairTurns"))
    central.reset(seed=0)
    agent, request = PolicyAgent("flashlinq", central), {"env_kwargs": {"episode_length": 30}, "episodes": 1}
    assert scores(agent, **request) == scores("flashlinq", **request)
    in_order = scores("flashlinq(priority=weighted_rate)", **request)
    assert scores(PolicyAgent("flashlinq", turns), **request) == in_order != scores("flashlinq", **request)
    with pytest.raises(ValueError, match="reads its own env"):
        scores(lambda observation: agent.predict(observation)[0], "Fair-v0", **request)
