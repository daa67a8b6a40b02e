"""Scoring and training agents of every protocol."""

import csv
import dataclasses
import json
import re

import gymnasium as gym
import numpy as np
import pytest
import torch
from PIL import Image
from stable_baselines3 import DQN, PPO

import tin_gym
from tests import literal
from tests.bench.test_evaluation import numbers
from tests.learn.quick_runs import EPISODES, quick_runs  # noqa: F401
from tests.spies import Spy
from tin_gym import evaluate, make_policy, sample_network
from tin_gym.bench import evaluate_suite
from tin_gym.bench.suites import SUITE_TASKS
from tin_gym.envs.sb3 import TinLinkVecEnv
from tin_gym.learn import GraphPolicy, Sb3Recipe, train_sb3
from tin_gym.learn.curve import Curve
from tin_gym.learn.training_envs import training_envs

SMALL = {"n_links": 5, "episode_length": 12}
SHORT = {"episodes": 3, "env_kwargs": SMALL}
LEVELS = {"name": "levels", "n_levels": 3, "step_db": 17}
TINY_PPO = {"n_steps": 16, "batch_size": 32, "n_epochs": 1}
TINY_DQN = {"learning_starts": 8, "batch_size": 8, "train_freq": 8}


def greedy_by_features(observation, harm=0.7):
    return int(observation[0] > harm * observation[2])


def own_loop(model, env_id, **kwargs):
    """Each test episode's summed throughput, as a user would measure it."""
    env, scores = gym.make(env_id, split="test", **SMALL, **kwargs), []
    for seed in (0, None, None):
        observation, truncated, rates = env.reset(seed=seed)[0], False, []
        while not truncated:
            observation, _, _, truncated, info = env.step(model.predict(observation, deterministic=True)[0])
            rates += [info["rates"]] * info.get("slot_ended", True)
        scores.append(np.mean(rates, axis=0).sum())
    return scores


def noisy(model):
    """An untrained model whose choices depend on its observations."""
    torch.manual_seed(0)
    for parameter in model.policy.parameters():
        parameter.data.normal_(0, 0.5 if parameter.ndim > 1 else 0.01)
        if parameter.ndim > 1:  # So that no action is preferred whatever the input.
            parameter.data -= parameter.data.mean(dim=1, keepdim=True)
    return model


@pytest.mark.parametrize(
    ("algorithm", "kwargs", "knowledge"),
    [
        (PPO, {"protocol": "turns", "action": LEVELS, "priority": "weight"}, "signalling"),
        (DQN, {"protocol": "turns", "observation": {"name": "turn", "n_rivals": 2}}, "signalling"),
        (PPO, {"protocol": "turns", "action": {"name": "power", "range_db": 20}}, "signalling"),
        (DQN, {"action": "discrete", "observation": "local"}, "everything"),
        (PPO, {"action": LEVELS, "observation": "dict"}, "everything"),
    ],
)
def test_an_agent_brings_its_protocol_observation_and_action(algorithm, kwargs, knowledge, tmp_path):
    network = "MultiInputPolicy" if kwargs.get("observation") == "dict" else "MlpPolicy"
    model = noisy(algorithm(network, gym.make("TinGym/Fair-v0", **SMALL, **kwargs), seed=0))
    model.save(tmp_path / "mine.zip")
    policies = {"live": model, "zip": f"{tmp_path}/mine.zip(trusted=true)", "rule": "flashlinq"}
    live, stored, rule = evaluate("FairPower-v0", policies, episodes=3, env_kwargs={**SMALL, "utility": "sum"}).results
    expected = own_loop(model, "TinGym/Fair-v0", utility="sum", **kwargs)
    assert live["episode_scores"] == stored["episode_scores"] == [pytest.approx(expected, rel=1e-5)]
    assert len(set(expected)) == 3 and (live["knowledge"], rule["knowledge"]) == (knowledge, "signalling")
    assert (live["protocol"], rule["protocol"]) == (kwargs.get("protocol", "central"), "central")


def test_a_function_is_an_agent_and_the_returns_compare():
    def at_once(observations):
        at_once.sizes.append(len(observations))
        return observations[:, 0] > 0.7 * observations[:, 2]

    at_once.batched, at_once.sizes = True, Spy()
    named = "tests.players.test_agents:greedy_by_features(harm=0.7)"
    rule, *agents = evaluate("FairTurns-v0", ["greedy(harm=0.7)", greedy_by_features, at_once, named], **SHORT).results
    for agent in agents:
        assert (agent["episode_scores"], agent["return"]) == (rule["episode_scores"], rule["return"])
    assert set(at_once.sizes) == {3, 1}  # All episodes at once; then one alone, to time it.
    at_once.env_kwargs = {"protocol": "turns"}
    assert evaluate("FairPower-v0", at_once, **SHORT).results[0]["score"] == rule["score"]


def test_an_objects_own_predict_sees_one_episode_and_keeps_a_state_a_link():
    class Alternating:
        env_kwargs = {"protocol": "simultaneous"}  # noqa: RUF012

        def predict(self, observation, state, episode_start, deterministic):
            assert observation.ndim == 1 and (state is None) == episode_start[0]
            return (state := 0 if state else 1), state

    row = evaluate("Fair-v0", Alternating(), **SHORT).results[0]
    assert (row["power"], row["knowledge"], row["sampled"]) == (2.5, "measurements", True)


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])  # Each worker imports torch.
def test_simultaneous_agents_sample_repeatably_at_any_size(n_jobs, tmp_path):
    model = PPO("MlpPolicy", TinLinkVecEnv("Fair-v0", n_links=3), seed=0)
    model.save(tmp_path / "links.zip")
    before = torch.get_rng_state()
    first, again = (evaluate("Fair-v0", model, **SHORT, jobs=jobs) for jobs in (1, n_jobs))
    assert numbers(first.results) == numbers(again.results) and (torch.get_rng_state() == before).all()
    assert first.results[0]["power"] == pytest.approx(2.5, abs=0.5) and "Sampled actions: PPO." in str(first)
    fixed = evaluate("Fair-v0", f"{tmp_path}/links.zip(trusted=true, deterministic=false)", **SHORT).results[0]
    greedy = evaluate("Fair-v0", f"{tmp_path}/links.zip(trusted=true, deterministic=true)", **SHORT).results[0]
    assert fixed["score"] == first.results[0]["score"] != greedy["score"] and not greedy["sampled"]


def test_agents_run_at_every_size_that_they_fit(monkeypatch):
    monkeypatch.setitem(SUITE_TASKS, "sum-rate-50", SUITE_TASKS["sum-rate-50"]._replace(episodes=3))
    central, turns = (gym.make(f"TinGym/{name}-v0") for name in ("SumRate", "FairTurns"))
    agents = {"mlp": PPO("MlpPolicy", central), "graph": PPO(GraphPolicy, central), "turns": PPO("MlpPolicy", turns)}
    results = evaluate_suite(agents, tasks=["sum-rate-50"])
    assert [row["policy"] for row in results.results] == ["graph", "turns"]
    with pytest.raises(ValueError, match="another number of links"):
        evaluate("Fair-v0", agents["mlp"], **SHORT)
    with pytest.raises(ValueError, match="controls power"):
        evaluate("Fair-v0", PPO("MlpPolicy", gym.make("TinGym/FairPowerTurns-v0")), **SHORT)
    with pytest.raises(ValueError, match="differ in protocol"):
        evaluate("Fair-v0", {"seeds": [agents["graph"], agents["turns"]]}, **SHORT)


@pytest.mark.usefixtures("quick_runs")
def test_one_row_takes_a_folder_beside_a_model_and_rules_of_unequal_knowledge(tmp_path):
    model = train_sb3(Sb3Recipe(env="Fair-v0", env_kwargs=SMALL, n_envs=2, hyperparameters=TINY_PPO), tmp_path, 1)
    agent, rules = evaluate("Fair-v0", {"agent": [tmp_path, model], "rules": ["tdma", "exhaustive"]}, **SHORT).results
    assert agent["episode_scores"][0] == agent["episode_scores"][1] and rules["knowledge"] == "everything"


def test_a_resized_graph_policy_decides_as_one_built_at_that_size():
    large, small = (PPO(GraphPolicy, gym.make("TinGym/FairPower-v0", n_links=size), seed=size) for size in (9, 5))
    small.policy.load_state_dict(large.policy.state_dict())
    rows = evaluate("FairPower-v0", {"large": large, "small": small}, **SHORT).results
    assert rows[0]["episode_scores"] == rows[1]["episode_scores"]


def test_every_table_shows_what_each_policy_knows(tmp_path):
    expected = {"local-search": "everything", "greedy-tuned": "signalling", "random-access-tuned": "measurements"}
    results = evaluate("Fair-v0", list(expected), **SHORT)
    for suffix in ("csv", "md", "tex", "html"):
        results.save(tmp_path / f"out.{suffix}")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert {row["policy"]: row["knowledge"] for row in rows} == expected
    for suffix in ("md", "tex", "html"):
        text = (tmp_path / f"out.{suffix}").read_text("utf-8")
        assert all(re.search(rf"{name}( \| | & |</td><td>){knows}", text) for name, knows in expected.items())
        assert all(f"Knows {knows}:" in text for knows in expected.values())


@pytest.mark.parametrize("harm", [0.0, 0.7, 1.0, 3.0])
def test_greedy_weighs_the_harm(harm):
    for seed in range(10):
        network, weights = sample_network(seed=seed), np.random.default_rng(seed).uniform(1, 3, 16)
        power = np.zeros(16)
        for link in np.argsort(-weights * network.solo_rates):
            before, power[link] = weights * literal.rates(network.gain, power), 1.0
            after = weights * literal.rates(network.gain, power)
            power[link] = after[link] > harm * (before.sum() - after.sum() + after[link])
        assert make_policy("greedy", harm=harm).allocate(network, weights).tolist() == power.tolist()


def test_random_access_follows_a_links_own_weight():
    policy, network = make_policy("random-access", probability=0.2, exponent=2), tin_gym.Network(np.eye(4))
    sent = np.mean([policy.allocate(network, [0, 15, 30, 90]) for _ in range(4000)], axis=0)
    assert sent == pytest.approx([0, 0.05, 0.2, 1], abs=0.02)


@pytest.mark.parametrize(
    "changes",
    [
        {"env": "FairTurns-v0", "sizes": (3, 6), "env_kwargs": {"episode_length": 9}},
        {
            "env": "FairTurns-v0",
            "algorithm": "dqn",
            "hyperparameters": TINY_DQN,
        },
        {"env": "Fair-v0", "env_kwargs": {"protocol": "simultaneous", "episode_length": 9}, "sizes": (2, 3)},
        {
            "env": "Fair-v0",
            "algorithm": "dqn",
            "env_kwargs": {**SMALL, "action": "discrete"},
            "hyperparameters": TINY_DQN,
        },
    ],
)
@pytest.mark.usefixtures("quick_runs")
def test_a_run_validates_keeps_its_best_and_resumes(changes, tmp_path):
    recipe = Sb3Recipe(**{"n_envs": 2, "env_kwargs": SMALL, "hyperparameters": TINY_PPO, **changes})
    reported = []
    train_sb3(recipe, tmp_path, 160, checkpoint_every=80, report=reported.append)
    model = train_sb3(recipe, tmp_path, 320, resume=True, checkpoint_every=80, report=reported.append)
    curve = json.loads((tmp_path / "curve.json").read_text())
    assert [
        point | {"rival_score": curve["rival_score"], "networks": "validation"} for point in curve["points"]
    ] == reported
    assert len(reported) >= 3 and reported[-1]["steps"] == model.num_timesteps >= 320
    stored, live = evaluate("Fair-v0", {"stored": tmp_path, "live": model}, **SHORT).results
    assert (stored["return"], stored["protocol"]) == (live["return"], recipe.protocol)

    def validation_score(policy):
        sizes = [{"n_links": size} for size in recipe.sizes] or [{}]
        kwargs = [{**recipe.env_kwargs, **size, "split": "validation"} for size in sizes]
        if policy == "flashlinq":  # It would play under no other protocol.
            kwargs = [{**one, "protocol": "central"} for one in kwargs]
        return np.mean(
            [evaluate(recipe.env, policy, episodes=EPISODES, env_kwargs=one).results[0]["score"] for one in kwargs]
        )

    assert validation_score(tmp_path / "best.zip") == pytest.approx(max(point["score"] for point in reported))
    assert validation_score("flashlinq") == pytest.approx(curve["rival_score"])


def test_a_run_plots_its_curve(tmp_path):
    train_sb3(Sb3Recipe(env="Fair-v0", env_kwargs=SMALL, n_envs=2, hyperparameters=TINY_PPO), tmp_path, 1)
    assert Image.open(tmp_path / "curve.png").width > 500


def test_validation_episodes_are_long_enough_to_serve_every_link(tmp_path):
    curve = Curve(Sb3Recipe(env="FairTurns-v0", sizes=(64, 128)), tmp_path, 0)
    kwargs = {"n_links": 64, "episode_length": 100, "split": "validation"}
    (scores,) = evaluate("Fair-v0", "flashlinq", episodes=16, env_kwargs=kwargs).results[0]["episode_scores"]
    assert curve.rival_score == pytest.approx(np.mean(scores)) and min(scores) > 0


@pytest.mark.usefixtures("quick_runs")
def test_validation_changes_nothing_that_training_produces(tmp_path, monkeypatch):
    recipe = Sb3Recipe(
        env="Fair-v0", env_kwargs={**SMALL, "protocol": "simultaneous"}, n_envs=1, hyperparameters=TINY_PPO
    )
    often = train_sb3(recipe, tmp_path / "often", 240, checkpoint_every=80)
    monkeypatch.setattr("tin_gym.learn.runs._VALIDATIONS", 1)
    once = train_sb3(recipe, tmp_path / "once", 240, checkpoint_every=80)
    assert (often.policy.parameters_to_vector() == once.policy.parameters_to_vector()).all()


@pytest.mark.usefixtures("quick_runs")
def test_nearby_seeds_train_on_different_networks(tmp_path):
    recipe = Sb3Recipe(env="FairTurns-v0", env_kwargs=SMALL, n_envs=4, hyperparameters=TINY_PPO)
    models = [train_sb3(dataclasses.replace(recipe, seed=seed), tmp_path / str(seed), 1) for seed in (0, 1)]
    assert len({network for model in models for network in model.env.get_attr("network")}) == 8


def test_mixed_sizes_see_their_own_networks_and_end_at_slots():
    envs = training_envs(Sb3Recipe(env="FairTurns-v0", sizes=(2, 3), n_envs=3).settled())
    envs.seed(7)
    envs.reset()
    assert envs.get_attr("network") == [sample_network(n_links=size, seed=7 + n) for n, size in enumerate((2, 2, 3))]
    done = np.array([envs.step(np.ones(3, int))[2] for _ in range(6)])
    assert done.T.tolist() == [[0, 1] * 3, [0, 1] * 3, [0, 0, 1] * 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sizes": (8, 16)}, "one agent for every link"),
        ({"credit": "link"}, "belongs to protocol 'simultaneous'"),
        ({"algorithm": "dqn"}, "DQN needs one discrete action"),
        ({"env": "FairTurns-v0", "network": "graph"}, "central actor-critic"),
        ({"env": "FairTurns-v0", "sizes": (8, 16), "n_envs": 1}, "n_envs=1 must be at least 2"),
        ({"hyperparameters": {"policy_kwargs": {"activation_fn": "Relu"}}}, "did you mean 'ReLU'"),
    ],
)
def test_bad_recipes_write_nothing(changes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        train_sb3(dataclasses.replace(Sb3Recipe(), **changes), tmp_path / "run", 10)
    assert not (tmp_path / "run").exists()
