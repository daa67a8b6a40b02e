import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tin_gym
from tin_gym import Network, load_networks, make_policy, sample_network

PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])


def test_links_in_conflict_carry_nothing_and_the_others_their_rates():
    for rates in ([1.0, 2.0, 3.0], [0.1, 60.0, 80.0]):
        network = Network.from_conflicts(PATH, rates)
        assert network.rates([1, 0, 1]) == pytest.approx([rates[0], 0, rates[2]])
        assert network.rates([1, 1, 1]) == pytest.approx(0, abs=1e-14)
        assert network.is_conflict_graph
    assert not sample_network(seed=0).is_conflict_graph
    with pytest.raises(ValueError, match="symmetric"):
        Network.from_conflicts(np.triu(PATH))


@given(st.integers(0, 999), st.integers(1, 9), st.floats(0.0, 1.0))
def test_mwis_is_the_best_of_all_schedules_and_the_others_have_no_conflicts(seed, n_links, chance):
    rng = np.random.default_rng(seed)
    edges = np.triu(rng.random((n_links, n_links)) < chance, 1)
    rates, weights = rng.random(n_links), rng.integers(1, 4, n_links) * 1.0
    network, schedules = Network.from_conflicts(edges | edges.T, rates), itertools.product((0, 1), repeat=n_links)
    best = max(weights * rates @ one for one in schedules if not one @ (1 * edges) @ one)
    values = []
    for name in ("greedy-ratio", "graph-search", "mwis"):
        power = make_policy(name).allocate(network, weights)
        assert not power @ edges @ power
        values.append(weights * rates @ power)
    assert values[0] <= values[1] + 1e-12 <= best + 2e-12
    assert values[2] == pytest.approx(best)


def test_mwis_gives_no_answer_without_a_proof():
    with pytest.raises(ValueError, match="no proof"):
        make_policy("mwis", time_limit_s=0.01).allocate(sample_network("erdos-renyi", 300, seed=0, mean_degree=20))


def test_the_reference_graphs(reference_dir):
    shares = []
    for name, stored in json.loads((reference_dir / "conflicts" / "optima.json").read_text()).items():
        (network,) = load_networks(reference_dir / "conflicts" / name, unit="conflicts", rates="weights")
        names = ["greedy", "greedy-ratio", "graph-search", *["mwis"] * ("n100_p0.02" in name)]
        greedy, *others = (network.rates(make_policy(policy).allocate(network)).sum() for policy in names)
        assert greedy == pytest.approx(stored["greedy"])
        assert others[2:] == pytest.approx([stored["optimum"]] * len(others[2:]))
        shares.append(np.divide(others[:2], stored["optimum"]))
    assert np.mean(shares, axis=0)[0] == pytest.approx(0.9528, abs=1e-4)  # As a literal version of the rule has.
    assert 0.99 < np.min(shares, axis=0)[1] <= np.max(shares) < 1 + 1e-9


def test_the_families_have_their_degrees():
    def degrees(family):
        return np.array([(sample_network(family, 200, seed).gain > 1e9).sum(axis=1) for seed in range(20)])

    even, with_hubs = degrees("erdos-renyi"), degrees("barabasi-albert")
    assert (even.mean(), even.var()) == pytest.approx((10, 9.5), rel=0.07)
    assert (with_hubs.sum(axis=1) == 2 * 5 * 195).all()
    assert np.mean(with_hubs[:, 5:] == 5) == pytest.approx(2 / (5 + 2), abs=0.03)  # The share of the least degree.
    assert gym.make("TinGym/SumRate-v0", scenario="barabasi-albert").reset(seed=0)[0].shape == (100 + 100**2,)


@pytest.mark.parametrize("name", ["learned", "learned-power"])
def test_the_central_agents_refuse_conflict_graphs(name):
    with pytest.raises(ValueError, match="conflict graphs"):
        make_policy(name).allocate(Network.from_conflicts(PATH))
    with pytest.raises(ValueError, match="conflict graphs"):
        tin_gym.evaluate("SumRatePower-v0", name, env_kwargs={"scenario": "erdos-renyi"})


@pytest.mark.parametrize(
    ("text", "options"),
    [("0,1,0\n1,0,1\n0,1,0\n", {}), ("a;b\n1;2\n3;2\n", {"layout": "paths"}), ("0 1\n1 2\n", {"layout": "paths"})],
)
def test_a_matrix_and_a_list_of_pairs_give_the_same_graph(tmp_path, text, options):
    (tmp_path / "graph.txt").write_text(text)
    assert load_networks(tmp_path / "graph.txt", unit="conflicts", **options) == (Network.from_conflicts(PATH),)
    with pytest.raises(ValueError, match="no effect"):
        load_networks(tmp_path / "graph.txt", unit="conflicts", noise_dbm=0, **options)
