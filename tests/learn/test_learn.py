import dataclasses
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from stable_baselines3 import PPO, SAC

from tests import literal
from tests.envs.helpers import CENTRAL_IDS
from tests.learn.quick_runs import quick_runs  # noqa: F401
from tests.strategies import generators, problems
from tin_gym import Network, evaluate, sample_network
from tin_gym.bench.suites import SUITE_TASKS
from tin_gym.learn import AgentRecipe, GraphPolicy, Sb3Recipe, torch_rates, train_agent, train_sb3
from tin_gym.learn.curriculum import CURRICULA
from tin_gym.learn.objective import Objective
from tin_gym.policies.learned.unrolled import Problem, problem_of
from tin_gym.rates import RATE_MODELS

SHORT = {"episodes": 2, "env_kwargs": {"n_links": 4, "episode_length": 10}}


def test_the_delayed_lessons_are_the_suites_task():
    assert CURRICULA["delayed"][0].env | {"n_links": 32} == {"task": "fair", **SUITE_TASKS["fair-stale"].kwargs}


def as_problems(network, weights):
    arrays = problem_of(network.gain[None], np.ones(1), weights[None])
    return arrays, Problem(*map(torch.from_numpy, arrays))


@given(problems(), generators)
def test_torch_rates_equal_the_simulators(problem, rng):
    network, powers = problem[0], rng.random((3, problem[0].n_links))
    found = torch_rates(torch.tensor(network.gain), torch.tensor(powers), network.snr_gap_db)
    np.testing.assert_allclose(found, [network.rates(power) for power in powers], rtol=1e-14)


def test_torch_rates_have_the_right_gradient():
    gain, power = (torch.tensor(np.random.default_rng(0).random(shape), requires_grad=True) for shape in ((3, 3), 3))
    assert torch.autograd.gradcheck(torch_rates, (gain, power))


@pytest.mark.parametrize("rate_model", RATE_MODELS)
@pytest.mark.parametrize("sinr_cap_db", [None, 12.0])
@pytest.mark.parametrize("n_bands", [1, 3])
def test_torch_rates_follow_the_model_the_cap_and_the_bands(rate_model, sinr_cap_db, n_bands):
    rng, options = np.random.default_rng(n_bands), {"rate_model": rate_model, "sinr_cap_db": sinr_cap_db}
    gains = 10 ** (rng.uniform(-2, 2, (40, n_bands, 4, 4)) + rng.uniform(0, 4, (40, n_bands, 4, 1)) * np.eye(4))
    powers, gaps = rng.random((40, n_bands, 4)) * (rng.random((40, n_bands, 4)) < 0.7) / n_bands, rng.uniform(0, 6, 40)
    if n_bands == 1:
        gains, powers = gains[:, 0], powers[:, 0]
    expected = [Network(*case, **options).scored_rates(power) for *case, power in zip(gains, gaps, powers, strict=True)]
    gain, power = torch.tensor(gains, requires_grad=True), torch.tensor(powers, requires_grad=True)
    found = torch_rates(gain, power, torch.tensor(gaps), bands=n_bands > 1, **options)
    np.testing.assert_allclose(found.detach(), expected, rtol=1e-12, atol=1e-14)
    found.sum().backward()
    assert gain.grad.isfinite().all() and power.grad.isfinite().all() and power.grad.any()


def test_torch_rates_refuse_what_a_network_refuses():
    for options in ({"rate_model": "lte"}, {"sinr_cap_db": float("nan")}, {"bands": True}):
        with pytest.raises(ValueError, match=next(iter(options))):
            torch_rates(torch.eye(2), torch.ones(2), **options)


@pytest.mark.slow
def test_torch_rates_need_only_torch():
    script = """
import sys
sys.modules.update(dict.fromkeys(["stable_baselines3", "tensorboard"]))
import torch
from tin_gym.learn import torch_rates
print(torch_rates(3 * torch.eye(1), torch.ones(1)).item())
from tin_gym.learn import train_sb3
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(2) and "tin-gym[train]" in done.stderr.splitlines()[-1]


def test_the_on_off_gradient_is_that_of_the_expected_weighted_rate():
    network, weights = sample_network(n_links=3, seed=0), np.array([1.0, 2.0, 3.0])
    objective, logits = (
        Objective(as_problems(network, weights)[1], False),
        torch.tensor([[0.3, -1.0, 0.8]], requires_grad=True),
    )
    schedules = torch.tensor(literal.schedules(3))
    chances = torch.where(schedules > 0, logits.sigmoid(), 1 - logits.sigmoid()).prod(dim=1)
    expected = chances @ torch.tensor([weights @ network.rates(on) for on in schedules.numpy()]).float()
    losses = torch.stack([objective.on_off_loss(logits, 0.0, 1 - on[None]) for on in schedules])
    found = torch.autograd.grad(chances.detach() @ losses * -objective.scale(), logits)[0]
    np.testing.assert_allclose(found, torch.autograd.grad(expected, logits)[0], rtol=1e-4)


@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [*((env_id, {}) for env_id in CENTRAL_IDS), ("TinGym/Fair-v0", {"observation": "dict", "action": "levels"})],
)
def test_ordinary_ppo_trains_the_graph_policy(env_id, kwargs, tmp_path):
    env = gym.make(env_id, **kwargs)
    model = PPO(GraphPolicy, env, n_steps=4, batch_size=4, n_epochs=1, seed=0)
    before = model.policy.mlp_extractor.cell["hidden"].clone()
    after = model.learn(4).policy.mlp_extractor.cell["hidden"]
    assert after.isfinite().all() and (after != before).any()
    model.save(tmp_path / "model")
    seen = env.reset(seed=0)[0]
    assert (
        PPO.load(tmp_path / "model").predict(seen, deterministic=True)[0] == model.predict(seen, deterministic=True)[0]
    ).all()


@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_the_graph_policy_is_equivariant(observation):
    network, order = sample_network(n_links=6, seed=0), np.array([3, 0, 5, 1, 2, 4])
    outputs = []
    for links in (np.arange(6), order):
        given = Network(network.gain[np.ix_(links, links)])
        env = gym.make("TinGym/SumRatePower-v0", network=given, weights=links + 1, observation=observation)
        outputs.append(PPO(GraphPolicy, env, seed=0).predict(env.reset()[0], deterministic=True)[0])
    assert outputs[0][order] == pytest.approx(outputs[1], abs=1e-4) and np.ptp(outputs[0]) > 1e-3


@pytest.mark.parametrize(("algorithm", "network"), [("ppo", "mlp"), ("ppo", "graph"), ("sac", "mlp")])
@pytest.mark.usefixtures("quick_runs")
def test_runs_repeat_resume_and_load(algorithm, network, tmp_path):
    small = {"n_steps": 16, "batch_size": 32, "n_epochs": 1}
    if algorithm == "sac":
        small = {"learning_starts": 24, "batch_size": 8, "train_freq": 4, "policy_kwargs": {"net_arch": [8]}}
    elif network == "graph":
        small["policy_kwargs"] = {"rounds": 1}
    else:
        small["policy_kwargs"] = {"net_arch": [8]}
    recipe = Sb3Recipe(
        env="FairPower-v0",
        env_kwargs=SHORT["env_kwargs"],
        algorithm=algorithm,
        network=network,
        n_envs=2,
        hyperparameters=small,
    )
    models = [
        train_sb3(dataclasses.replace(recipe, seed=seed), tmp_path / f"run-{n}", 32) for n, seed in enumerate((0, 0, 1))
    ]
    stored, live = evaluate("FairPower-v0", {"stored": tmp_path / "run-*", "live": models}, **SHORT).results
    assert stored["episode_scores"] == live["episode_scores"] and stored["return"] == live["return"]
    first, again, other = (model.policy.parameters_to_vector() for model in models)
    assert (first == again).all() and (first != other).any()

    with pytest.raises(ValueError, match="already holds a run"):
        train_sb3(recipe, tmp_path / "run-0", 64)
    with pytest.raises(ValueError, match="seed=1"):
        train_sb3(recipe, tmp_path / "run-2", 64, resume=True)
    assert (train_sb3(recipe, tmp_path / "run-0", 32, resume=True).policy.parameters_to_vector() == first).all()
    assert train_sb3(recipe, tmp_path / "run-0", 64, resume=True).num_timesteps == 64

    with pytest.raises(ValueError, match="controls power"):
        evaluate("Fair-v0", tmp_path / "run-0", **SHORT)
    larger = {"episodes": 1, "env_kwargs": {"n_links": 7, "episode_length": 5}}
    if network == "graph":
        assert evaluate("FairPower-v0", tmp_path / "run-0", **larger).results[0]["sum_rate"] > 0
    else:
        with pytest.raises(ValueError, match="another number of links"):
            evaluate("FairPower-v0", tmp_path / "run-0", **larger)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_any_sb3_zip_loads_once_it_is_trusted(algorithm, tmp_path):
    model = algorithm("MlpPolicy", gym.make("TinGym/FairPower-v0", n_links=4), seed=0, policy_kwargs={"net_arch": [8]})
    model.save(tmp_path / "mine.zip")
    stored, live = evaluate("FairPower-v0", [f"{tmp_path}/mine.zip(trusted=true)", model], **SHORT).results
    assert stored["return"] == live["return"]


@pytest.mark.slow
@pytest.mark.parametrize("power_control", [False, True])
def test_agent_training_learns_and_resumes_exactly(power_control, tmp_path):
    recipe, curve = AgentRecipe(power_control=power_control, updates=60, block=30, learning_rate=5e-3), []

    def stop_halfway(point):
        if point["update"] == 30:
            raise KeyboardInterrupt

    whole = train_agent(recipe, tmp_path / "whole", report=curve.append)
    with pytest.raises(KeyboardInterrupt):
        train_agent(recipe, tmp_path / "halves", report=stop_halfway)
    with pytest.raises(ValueError, match="seed=0"):
        train_agent(dataclasses.replace(recipe, seed=1), tmp_path / "halves")
    assert train_agent(recipe, tmp_path / "halves").read_bytes() == whole.read_bytes()
    assert curve[-1]["fair-16"] > curve[0]["fair-16"] + 0.1 and any((tmp_path / "whole" / "tensorboard").iterdir())


@pytest.mark.slow
def test_stock_ppo_beats_the_linq_rules_on_fair_tiny(tmp_path):
    model = train_sb3(Sb3Recipe(), tmp_path, 300_000)
    agent, *rules = evaluate("FairTiny-v0", [model, "flashlinq", "itlinq", "itlinq+"]).results
    assert agent["score"] > max(rule["score"] for rule in rules)
