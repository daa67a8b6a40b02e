import copy
import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import tin_gym
from tests import literal
from tests.strategies import alphas, generators, problems
from tin_gym import Network, gdof, sample_network
from tin_gym.channels import Radio
from tin_gym.channels.catalog import SCENARIOS


@given(problems(max_links=40), generators)
def test_rates_equal_the_literal_formula(problem, rng):
    network, _ = problem
    power = rng.random(network.n_links) ** 8 * (rng.random(network.n_links) < 0.7)
    expected = literal.rates(network.gain, power, network.snr_gap_db)
    np.testing.assert_allclose(network.rates(power), expected, rtol=4e-15, atol=0)


def test_a_huge_signal_does_not_swallow_the_interference():
    assert Network([[1e18, 0], [1, 1]]).rates([1, 1])[0] == pytest.approx(np.log2(5e17), rel=1e-15)


@given(alphas(), generators)
def test_gdof_rates_are_the_gdof_times_log_p(alpha, rng):
    network, r = Network.from_alpha(alpha, snr_db=40), -rng.random(len(alpha))
    assert network.alpha == pytest.approx(alpha, abs=1e-12)
    assert network.rates(1e4**r, "gdof") == pytest.approx(gdof.achieved(alpha, r) * np.log2(1e4), abs=1e-10)


def test_networks_are_immutable():
    gain = np.ones((2, 2))
    network = Network(gain)
    gain[0, 0] = 5
    for twin in (network, copy.deepcopy(network), pickle.loads(pickle.dumps(network))):
        assert twin == Network(np.ones((2, 2))) and hash(twin) == hash(network)
        with pytest.raises(ValueError, match="read-only"):
            twin.gain[0, 0] = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.gain = gain


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Network(np.ones((2, 3))), r"shape \(2, 3\)"),
        (lambda: Network([[1, np.nan], [1, 1]]), r"gain\[0, 1\] is NaN"),
        (lambda: Network([[1, 1], [-2, 1]]), r"gain\[1, 0\] is negative"),
        (lambda: Network([[1j]]), "complex"),
        (lambda: Network([[1, 2], [3]]), "rectangular"),
        (lambda: Network([[1]]).rates([1.5]), "at most 1"),
        (lambda: sample_network("dens"), "did you mean 'dense'"),
        (lambda: sample_network(shadowing=3), "did you mean 'shadowing_db'"),
        (lambda: sample_network(n_links=0), "n_links=0"),
        (lambda: sample_network(n_links=10**6), "limit"),
        (lambda: sample_network(side_m=15), "does not fit"),
        (lambda: sample_network(seed=-1), "seed"),
        (lambda: tin_gym.register_scenario("dense", "rayleigh"), "already registered"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("distance_m", "loss_db"), [(10, 60.03), (100, 82.88), (0.2, 40.03)])
def test_path_loss(distance_m, loss_db):
    gain = Radio().network([[0, 0]], [[0, distance_m]]).gain[0, 0]
    assert 30 - 5 + 97 - 10 * np.log10(gain) == pytest.approx(loss_db, abs=0.005)


@pytest.mark.parametrize(
    ("name", "side_m", "lengths_m", "budget_db", "direct_db"),
    [
        ("dense", 500, (10, 60), 30 - 5 + 174 - 70 - 7, 0),
        ("yi-caire-1", 1000, (5, 30), 20 - 5 + 174 - 10 * np.log10(5e6) - 7, 0),
        ("yi-caire-2", 1000, (10, 60), 30 - 5 + 174 - 70 - 7, 0),
        ("cui-shen-yu", 500, (2, 65), 40 + 169 - 10 * np.log10(5e6), 2.5),
    ],
)
def test_square_scenarios_follow_their_link_budget(name, side_m, lengths_m, budget_db, direct_db):
    network = sample_network(name, 50, seed=1)
    ends = np.array([network.tx_positions_m, network.rx_positions_m])
    distances = np.linalg.norm(ends[0][:, None] - ends[1][None], axis=-1)
    assert ends.min() >= 0 and 0.9 * side_m < ends.max() <= side_m
    assert lengths_m[0] <= distances.diagonal().min() and distances.diagonal().max() <= lengths_m[1]
    expected_db = budget_db + direct_db * np.eye(50) - np.vectorize(literal.path_loss_db)(distances)
    np.testing.assert_allclose(10 * np.log10(network.gain), expected_db, atol=1e-10)


def test_random_draws_have_their_distributions():
    plain, shadowed = (sample_network("yi-caire-1", 400, 0, shadowing_db=spread) for spread in (0, 10))
    alpha = sample_network("yi-caire-gdof", 400, 0).alpha
    samples = [
        (10 * np.log10(shadowed.gain / plain.gain), stats.norm(0, 10)),
        (plain.tx_positions_m, stats.uniform(0, 1000)),
        (np.linalg.norm(plain.tx_positions_m - plain.rx_positions_m, axis=1), stats.uniform(5, 25)),
        (sample_network("rayleigh", 400, 0).gain, stats.expon()),
        (alpha.diagonal(), stats.uniform(1, 1)),
        (alpha[~np.eye(400, dtype=bool)], stats.uniform(0, 1)),
    ]
    assert min(stats.kstest(values.ravel(), law.cdf).pvalue for values, law in samples) > 1e-3


@pytest.mark.parametrize("name", list(SCENARIOS))
def test_seeds_repeat_and_splits_differ(name):
    fewest = 11 if SCENARIOS[name].draws_conflict_graphs else 2 if name == "streets" else 1
    assert sample_network(name, fewest, seed=3) == sample_network(name, fewest, seed=3)
    splits = ("train", "validation", "test")
    assert (
        len({sample_network(name, max(4, fewest), seed, split=split) for seed in range(20) for split in splits}) == 60
    )
