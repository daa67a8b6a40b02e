"""The numbers of scenarios, traffic and movement that no recorded trajectory pins down."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tin_gym import Network, make_scenario, sample_network
from tin_gym.channels.effects import EffectContext
from tin_gym.channels.fading import RayleighFading
from tin_gym.channels.mobility import RandomDirection
from tin_gym.channels.network_batch import NetworkBatch


def test_rayleigh_gains_have_the_mean_of_their_snr():
    network = sample_network("rayleigh", 100, seed=0, snr_db=20)
    assert network.gain.mean() == pytest.approx(100, rel=0.03)
    assert (network.tx_power_dbm, network.bandwidth_hz) == (30, 1)


def test_a_kwarg_replaces_a_scenario_dicts_value():
    assert make_scenario({"shadowing_db": 3}, shadowing_db=5).shadowing_db == 5


def test_a_scenario_file_may_quote_its_numbers_under_any_suffix(tmp_path):
    (tmp_path / "a.toml").write_text('{"n_links": "5", "side_m": "2.5e2"}' + " " * 100)
    scenario = make_scenario(tmp_path / "a.toml")
    assert (scenario.n_links, type(scenario.n_links), scenario.side_m) == (5, int, 250)


def test_naderializadehs_receivers_are_uniform_in_their_rings():
    networks = [sample_network("naderializadeh", 1, seed=seed, side_m=1e6, shadowing_db=0) for seed in range(1500)]
    offsets = np.concatenate([one.rx_positions_m - one.tx_positions_m for one in networks])
    radii = np.hypot(*offsets.T)
    assert stats.kstest((radii**2 - 10**2) / (50**2 - 10**2), "uniform").pvalue > 0.01 and radii.min() < 10.5
    assert np.histogram(np.arctan2(*offsets.T[::-1]), 12, (-np.pi, np.pi))[0].min() > 80
    assert_allclose([10 * np.log10(one.gain.item()) for one in networks], 10 + 104 - 39 - 20 * np.log10(radii))


def test_naderializadehs_square_follows_from_the_density_and_keeps_receivers_clear():
    networks = [sample_network("naderializadeh", 6, seed=seed, min_separation_m=0) for seed in range(200)]
    places = np.array([[one.tx_positions_m, one.rx_positions_m] for one in networks])
    assert 495 < places[:, 0].max() <= 500 and places.min() == 0
    assert np.linalg.norm(places[:, 0, :, None] - places[:, 1, None], axis=-1).min() > 10 - 1e-6


def test_links_outside_the_square_walk_within_walls_that_hold_them():
    scenario = make_scenario(side_m=100)
    network = scenario.network([[-300, 50], [400, 50]], [[-280, 50], [420, 50]])
    walk = RandomDirection(speed_m_s=3).start(np.random.default_rng(1), network, EffectContext(1.0, scenario))
    places = np.array([(walk.advance(), walk.positions_m)[1] for _ in range(5000)])
    assert_allclose(places[0], [network.tx_positions_m, network.rx_positions_m])
    assert_allclose([places[..., 0].min(), places[..., 0].max()], [-300, 420], atol=3)
    heading = np.random.default_rng(1).uniform(0, 2 * np.pi)
    assert places[1, 0, 0, 1] - places[0, 0, 0, 1] == pytest.approx(3 * np.sin(heading))


def test_fading_gives_single_slots_too():
    process = RayleighFading().start(np.random.default_rng(0), Network(np.eye(3)), EffectContext(1.0, make_scenario()))
    assert np.mean([process.advance() for _ in range(300)]) == pytest.approx(1, abs=0.1)


def test_a_batch_keeps_a_networks_nominal_snr():
    batch = NetworkBatch.empty(1, 1)
    batch.put(0, Network.from_alpha([[1.0]], 20))
    assert batch.network(0).snr_db == 20


def test_bursts_bring_the_load_in_packets_of_any_size():
    envs = gym.make_vec("TinGym/Queue-v0", 20, traffic={"name": "bursty", "packet_size": 4, "load": 2})
    envs.reset(seed=0)
    arrivals = [envs.step(np.zeros((20, 16), int))[4]["arrivals"] for _ in range(300)]
    assert np.mean(arrivals) == pytest.approx(2, rel=0.1)
