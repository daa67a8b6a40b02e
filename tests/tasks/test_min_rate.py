"""MinRate: its multipliers, its cost, its score and its networks."""

import gymnasium as gym
import numpy as np
import pytest

import tin_gym
from tests.envs.helpers import column, random_actions, started
from tin_gym.channels.naderializadeh import path_loss_db
from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv
from tin_gym.tasks import Episode
from tin_gym.tasks.min_rate import MinRateTask


@pytest.mark.parametrize("multipliers", [True, False])
@pytest.mark.parametrize("protocol", ["central", "turns", "rounds", "simultaneous"])
def test_weights_reward_and_cost_equal_the_literal_model(protocol, multipliers):
    env = started("TinGym/MinRate-v0", protocol=protocol, reward="lagrangian", min_rate=2.0, multipliers=multipliers)
    mu, rates = np.zeros(6), []
    for action in random_actions(env.action_space, 100):
        _, reward, _, _, info = env.step(action)
        assert type(info["cost"]) is float
        if not info.get("slot_ended", True):
            assert info["cost"] == 0.0
            continue
        rates.append(info["rates"])
        assert reward == pytest.approx(np.mean(rates[-1] + mu * (rates[-1] - 2.0)))
        if multipliers and len(rates) % 5 == 0:
            mu = np.maximum(0, mu - 2 * (np.mean(rates[-5:], axis=0) - 2.0))
        shortfall = np.maximum(0, 2.0 - np.mean(rates, axis=0))
        assert env.unwrapped.weights == pytest.approx(1 + mu) and info["shortfall"] == pytest.approx(shortfall)
        assert info["cost"] == pytest.approx(shortfall.sum() * (len(rates) == 100))
        assert env.unwrapped.view.task["mean_rates"][0] == pytest.approx(np.mean(rates, axis=0))
    assert shortfall.any() and mu.any() == multipliers


def test_every_adapter_hands_on_the_cost_of_silence():
    assert column([started("TinGym/MinRate-v0", episode_length=1).step(np.zeros(6, np.int8))], "cost") == [4.5]
    envs = gym.make_vec(
        "TinGym/MinRate-v0", 6, episode_length=1
    )  # As many envs as links, so that no shape tells them apart.
    assert envs.reset(seed=0)[1]["cost"].tolist() == [0.0] * 6
    assert envs.step(np.zeros((6, 6), np.int8))[4]["cost"].tolist() == [4.5] * 6
    links = TinParallelEnv("TinGym/MinRate-v0", episode_length=1)
    links.reset(seed=0)
    infos = links.step(dict.fromkeys(links.agents, 0))[4]
    assert {(info["cost"], info["shortfall"]) for info in infos.values()} == {(4.5, 0.75)}
    turns = TinAECEnv("TinGym/MinRate-v0", episode_length=1)
    turns.reset(seed=0)
    for _ in range(6):
        turns.step(0)
    assert [info["cost"] for info in turns.infos.values()] == [4.5] * 6


def test_no_rates_under_the_floor_outscore_any_that_keep_it():
    breaks, keeps = (MinRateTask().measures(Episode(np.array(rates), {})) for rates in ([0.7, 99.0], [0.75, 0.85]))
    assert breaks == pytest.approx({"score": 0.7, "mean_rate": 49.85, "under_floor": 0.5})
    assert keeps == pytest.approx({"score": 0.8, "mean_rate": 0.8, "under_floor": 0.0})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "multipliers", "mean_rate", "under_floor"),
    [("all-on", True, 4.22, 0.041), ("exhaustive", False, 5.51, 0.186), ("exhaustive", True, 4.63, 0.0003)],
)
def test_the_figures_equal_those_of_an_independent_model(policy, multipliers, mean_rate, under_floor):
    results = tin_gym.evaluate("MinRate-v0", [policy], episodes=1000, env_kwargs={"multipliers": multipliers})
    (row,) = results.results
    assert row["mean_rate"] == pytest.approx(mean_rate, abs=0.12)
    assert row["under_floor"] == pytest.approx(under_floor, rel=0.2, abs=0.002)
    assert "under the floor" in str(results)


@pytest.mark.parametrize("n_links", [1, 6, 40])
def test_each_receiver_is_served_by_its_strongest_transmitter(n_links):
    for seed in range(20):
        network = tin_gym.sample_network("naderializadeh", n_links, seed)
        tx_m, rx_m = network.tx_positions_m, network.rx_positions_m
        assert (network.gain.argmax(axis=0) == np.arange(n_links)).all()
        assert (np.linalg.norm(tx_m[:, None] - tx_m, axis=2) + 35 * np.eye(n_links) >= 35).all()
        distances_m = np.linalg.norm(tx_m[:, None] - rx_m, axis=2)
        assert distances_m.min() >= 10 - 1e-6 and distances_m.min(axis=0).max() <= 50
        assert rx_m.min() >= 0 and max(tx_m.max(), rx_m.max()) <= 500 * (n_links / 6) ** 0.5 + 1e-9


def test_the_gains_follow_the_two_slopes():
    assert np.vectorize(path_loss_db)(np.array([10.0, 100.0, 1000.0])) == pytest.approx([59, 79, 119])
    network = tin_gym.sample_network("naderializadeh", seed=0, shadowing_db=0)
    distances_m = np.linalg.norm(network.tx_positions_m[:, None] - network.rx_positions_m, axis=2)
    assert 10 * np.log10(network.gain) == pytest.approx(114 - np.vectorize(path_loss_db)(distances_m))


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"min_rate": -1}, "min_rate"),
        ({"multipliers": "no"}, "multipliers"),
        ({"multiplier_slots": 0}, "multiplier_slots"),
        ({"max_link_m": 5}, "max_link_m"),
        ({"side_m": 30}, "kept 6 transmitters 35 m apart"),
    ],
)
def test_bad_arguments_are_named(kwargs, message):
    with pytest.raises(ValueError, match=message):
        started("TinGym/MinRate-v0", **kwargs)


def test_tuned_rules_take_this_tasks_options():
    (row,) = tin_gym.evaluate("MinRate-v0", "greedy-tuned", episodes=1).results
    assert row["added_options"] == {"task": "min-rate"}
