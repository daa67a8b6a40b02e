"""A training run's folder: interrupting, resuming and sharing it."""

import dataclasses
import json

import pytest
from stable_baselines3 import PPO

from tests.learn.quick_runs import quick_runs  # noqa: F401
from tin_gym import evaluate, sample_network
from tin_gym.cli import main
from tin_gym.envs.protocols import AlgorithmDefaults, Central, ProtocolTraining
from tin_gym.envs.protocols.turns import Turns
from tin_gym.learn import AgentRecipe, Sb3Recipe, train_agent, train_sb3
from tin_gym.learn.loading import steps_of
from tin_gym.learn.run_file import stored_recipe

pytestmark = pytest.mark.usefixtures("quick_runs")
RECIPE = Sb3Recipe(
    env="Queue-v0",
    env_kwargs={"n_links": 3, "episode_length": 10},
    n_envs=2,
    hyperparameters={"n_steps": 8, "batch_size": 16, "n_epochs": 1},
)


def stop_at(limit):
    def progress(done, total):
        if done >= limit:
            raise KeyboardInterrupt

    return progress


def test_ctrl_c_saves_and_the_command_resumes_to_the_steps_asked_for(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Sb3Recipe, "default_steps", 48)
    with pytest.raises(KeyboardInterrupt):
        train_sb3(RECIPE, tmp_path, 96, progress=stop_at(32))
    assert steps_of(tmp_path / "model.zip") == 32
    with pytest.raises(SystemExit):
        main(["train", "--resume", "--out", str(tmp_path), "--episodes", "1"])
    assert steps_of(tmp_path / "model.zip") == 96 and "drain" in capsys.readouterr().out


def test_a_resume_keeps_the_reward_statistics_and_the_optimiser(tmp_path):
    first, resumed = (train_sb3(RECIPE, tmp_path, 64, resume=resume) for resume in (False, True))
    assert vars(resumed.env.ret_rms) == vars(first.env.ret_rms) and first.env.ret_rms.count > 60
    moments = [next(iter(model.policy.optimizer.state.values()))["exp_avg"] for model in (first, resumed)]
    assert (moments[0] == moments[1]).all() and moments[0].any()


def test_the_learning_rate_falls_over_the_whole_run(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        train_sb3(RECIPE, tmp_path, 160, checkpoint_every=32, progress=stop_at(80))
    assert PPO.load(tmp_path / "model.zip").policy.optimizer.param_groups[0]["lr"] == pytest.approx(5e-3 / 2)


def test_a_protocols_defaults_need_not_name_a_learning_rate(tmp_path, monkeypatch):
    monkeypatch.setattr(Central, "training", ProtocolTraining(ppo=AlgorithmDefaults(2, 16, {})))
    optimizer = train_sb3(RECIPE, tmp_path, 16).policy.optimizer
    assert optimizer.param_groups[0]["lr"] == pytest.approx(0.02 * 3e-4)


@pytest.mark.parametrize(
    ("name", "advice"),
    [("seed", "--seed"), ("device", "--device"), ("policy", "--net"), ("env", "--env"), ("tensorboard_log", "--out")],
)
def test_a_hyperparameter_that_the_run_sets_itself_is_refused(name, advice):
    with pytest.raises(ValueError, match=f"'{name}' has no effect.*{advice}"):
        dataclasses.replace(RECIPE, hyperparameters={name: 5})


@pytest.mark.parametrize(
    "idle",
    [
        {"csi_delay_slots": 2},
        {"protocol": "turns", "observation": "flat"},
        {"side_m": 300, "links_per_km2": 5},
        {"scenario": {"name": "dense", "side_m": 300, "links_per_km2": 5}},
        {"scenario": {"n_links": 3, "snr_db": 10}},
        {"rate_model": "nr", "snr_gap_db": 3, "csi_delay_slots": 1},
    ],
)
def test_an_earlier_run_with_inputs_that_had_no_effect_opens_and_resumes(idle, tmp_path):
    kwargs = {**RECIPE.env_kwargs, "protocol": idle.get("protocol", "central")}
    train_sb3(dataclasses.replace(RECIPE, env_kwargs=kwargs), tmp_path, 16)
    stored = json.loads((tmp_path / "run.json").read_text()) | {"version": 4}
    stored["recipe"]["hyperparameters"]["seed"] = 5
    stored["recipe"]["env_kwargs"] |= idle
    (tmp_path / "run.json").write_text(json.dumps(stored))
    assert evaluate(RECIPE.env, tmp_path, episodes=1, env_kwargs=RECIPE.env_kwargs).results
    assert train_sb3(stored_recipe(tmp_path), tmp_path, 32, resume=True).num_timesteps == 32


def test_a_folder_takes_one_run_at_a_time(tmp_path):
    refused = []

    def intrude(done, total):
        with pytest.raises(ValueError, match="another run is writing"):
            train_sb3(dataclasses.replace(RECIPE, seed=9), tmp_path, 16)
        with pytest.raises(ValueError, match="another run is writing"):
            train_agent(AgentRecipe(power_control=False, updates=1), tmp_path)
        refused.append(done)

    train_sb3(RECIPE, tmp_path, 16, progress=intrude)
    assert refused and json.loads((tmp_path / "run.json").read_text())["recipe"]["seed"] == 0
    with pytest.raises(ValueError, match="already holds a run"):
        train_agent(AgentRecipe(power_control=False, updates=1), tmp_path)


@pytest.mark.filterwarnings("error::tin_gym.envs.sb3.SharedNetworksWarning")
def test_seeds_and_resumes_train_on_networks_of_their_own(tmp_path):
    recipe = dataclasses.replace(RECIPE, env_kwargs={"n_links": 3}, n_envs=4)
    runs = [(0, 1, False), (1, 1, False), (0, 33, True)]
    models = [train_sb3(dataclasses.replace(recipe, seed=s), tmp_path / str(s), n, resume=r) for s, n, r in runs]
    assert len({network for model in models for network in model.env.get_attr("network")}) == 12
    assert sample_network(n_links=3, seed=0) not in models[0].env.get_attr("network")


def test_a_run_resumes_with_the_defaults_that_it_began_with(tmp_path, monkeypatch):
    recipe = Sb3Recipe(env="TinGym/FairTurns-v0", algorithm="dqn")
    with monkeypatch.context() as earlier:
        earlier.setattr(Turns, "training", Turns.training._replace(dqn=AlgorithmDefaults(2, 8, {"buffer_size": 99})))
        train_sb3(recipe, tmp_path, 8)
    model = train_sb3(recipe, tmp_path, 16, resume=True)
    assert (model.n_envs, model.buffer_size, model.n_steps, model.num_timesteps) == (2, 99, 1, 16)
