"""Networks and policies on several bands."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_equal

from tests import literal
from tests.strategies import banded_problems, generators
from tin_gym import Network, evaluate, make_policy, sample_network
from tin_gym.policies.registry import POLICIES
from tin_gym.search.kernels import restarted_climbs
from tin_gym.search.search import Search

ONE_BAND = ["gdof-exact", "learned", "learned-power", "learned-rounds"]
ONE_BAND += ["beam-search", "beam-wmmse", "greedy-users", "mwis", "greedy-ratio", "graph-search"]
WITHOUT_ALLOCATE = "learned-v2x", "learned-cellular", "predictive", "paced", "proportional-fair"
WITHOUT_ALLOCATE += "arrears", "battery-pricing", "neighbour-rule"
GAIN = sample_network(n_links=7, seed=0, side_m=110).gain * np.random.default_rng(0).exponential(size=(3, 7, 7))


def objective(network, weights, power, caps=np.inf):
    return weights @ np.minimum(network.scored_rates(power), caps)


@given(banded_problems(), generators)
def test_a_link_may_share_its_power_among_bands(problem, rng):
    network = problem[0]
    power = rng.dirichlet(np.ones(network.n_bands + 1), network.n_links).T[1:]
    cap = 10 ** ((network.sinr_cap_db or 1000) / 10)
    assert_allclose(
        network.rates(power, "shannon"), literal.banded_rates(network.gain, power, network.snr_gap_db, cap), 1e-12
    )
    assert_allclose(network.scored_rates(power), sum(network.band(n).scored_rates(row) for n, row in enumerate(power)))
    assert_allclose(network.scored_solo_rates, [network.band(n).scored_solo_rates for n in range(network.n_bands)])
    assert pickle.loads(pickle.dumps(network)) == network != network.band(0)


def test_one_band_has_no_axis_and_bad_shapes_are_named():
    network = Network(GAIN)
    assert (network.n_bands, network.n_links, Network(GAIN[:1])) == (3, 7, Network(GAIN[0]))
    for power, message in ((np.ones(7), r"a row a band.*\(3, 7\)"), (np.full((3, 7), 0.5), "add up to 1.5")):
        with pytest.raises(ValueError, match=message):
            network.rates(power)
    with pytest.raises(ValueError, match="bands x K x K"):
        Network(GAIN[:, :2])
    with pytest.raises(ValueError, match=r"gain\[0, 0, 0\] is negative"):
        Network(-GAIN)


@pytest.mark.parametrize("name", sorted(set(POLICIES.built_in) - {*ONE_BAND, *WITHOUT_ALLOCATE}))
def test_every_policy_picks_one_band_a_link(name, banded_examples):
    for network, weights in banded_examples:
        policy = make_policy(name)
        for _ in range(2):
            power = policy.allocate(network, weights)
            assert power.shape == network.gain.shape[:2] and power.dtype == np.float64
            assert ((power >= 0) & (power <= 1)).all() and np.count_nonzero(power, axis=0).max() <= 1
            assert policy.power_control or set(power.ravel()) <= {0.0, 1.0}


@pytest.mark.parametrize("name", ONE_BAND)
def test_a_policy_for_one_band_refuses_several(name):
    with pytest.raises(ValueError, match="takes one band, and the network has 3"):
        make_policy(name).allocate(Network(GAIN))
    with pytest.raises(ValueError, match="takes one band, not 2"):
        evaluate("FairPower-v0", name, env_kwargs={"n_bands": 2})


def test_a_users_policy_for_one_band_is_told_so_and_the_defaults_run():
    class Everyone:
        def allocate(self, network, weights):
            return np.ones(network.n_links)

    kwargs = {"n_bands": 2, "n_links": 5, "episode_length": 3}
    with pytest.raises(ValueError, match=r"for each link on each band, shape \(2, 5\)"):
        evaluate("Fair-v0", Everyone, env_kwargs=kwargs)
    results = evaluate("FairPower-v0", episodes=1, env_kwargs=kwargs)
    assert [row["policy"] for row in results.results] == [
        "flashlinq",
        "itlinq",
        "itlinq+",
        "assignment",
        "local-search",
        "learned-local",
        "learned-local-power",
    ]


@given(banded_problems())
def test_the_searches_against_brute_force(problem):
    network, weights = problem[0], problem[1] + 0.01
    choices = literal.banded_schedules(network.n_bands, network.n_links)
    rates = np.array([network.scored_rates(choice) for choice in choices])
    found = {name: make_policy(name).allocate(network, weights) for name in ("greedy", "local-search", "exhaustive")}
    greedy, local, exact = (objective(network, weights, power) for power in found.values())
    assert exact == pytest.approx((rates @ weights).max(), rel=1e-9) and greedy <= local * (1 + 1e-9)
    one_move_away = (choices != found["local-search"]).any(axis=1).sum(axis=1) <= 1
    assert (rates @ weights)[one_move_away].max() == pytest.approx(local, rel=1e-7)
    for name in ("power-search", "wmmse-restarts"):
        assert objective(network, weights, make_policy(name).allocate(network, weights)) >= local * (1 - 1e-9)
    drained = objective(network, weights**0.2, make_policy("drain").allocate(network, weights), weights)
    assert drained == pytest.approx((np.minimum(rates, weights) @ weights**0.2).max(), rel=1e-9)


@pytest.mark.parametrize("n_bands", [1, 2])
def test_local_search_settles_where_no_single_move_pays(n_bands):
    policy, links = make_policy("local-search", starts=1), np.eye(64)  # Too many links for kicks to mend a bad climb.
    for seed in range(5):
        network = sample_network(n_links=64, seed=seed, n_bands=n_bands, links_per_km2=100 * n_bands)
        weights = np.random.default_rng(seed).uniform(1, 2, 64)
        found = np.atleast_2d(policy.allocate(network, weights))
        moved = [found * (1 - link) + np.outer(band, link) for link in links for band in np.eye(n_bands + 1, n_bands)]
        best = max(objective(network, weights, power) for power in moved)
        assert best == pytest.approx(objective(network, weights, found), rel=1e-9)


def test_one_climb_settles_without_the_kicks_that_would_mend_it():
    links = np.arange(24)
    for seed in range(40):
        network = sample_network(n_links=24, seed=seed, links_per_km2=100)
        weights, found = np.random.default_rng(seed).uniform(1, 9, 24), np.zeros((1, 24))
        search = Search(network, weights)
        restarted_climbs(search.problem, search.allocation(None), links, links, 1, 0, False, found)
        best = max(objective(network, weights, np.abs(found - flip)) for flip in np.eye(24))
        assert best <= objective(network, weights, found) * (1 + 1e-9)


@pytest.mark.parametrize("alike", [False, True])
def test_exhaustive_finds_what_local_search_misses(alike):
    choices, n_missed = literal.banded_schedules(2, 7), 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        gain = 10 ** rng.uniform(0, 3, (1 if alike else 2, 7, 7)) * (1 + 10 * np.eye(7)) * np.ones((2, 1, 1))
        network, weights = Network(gain), rng.uniform(1, 2, 7)
        signal = choices * network.direct_gains
        best = (
            np.log2(1 + signal / (1 + np.einsum("nbt,btr->nbr", choices, gain) - signal)).sum(axis=1) @ weights
        ).max()
        assert objective(network, weights, make_policy("exhaustive").allocate(network, weights)) == pytest.approx(best)
        n_missed += (
            objective(network, weights, make_policy("local-search", starts=2).allocate(network, weights)) < best - 1e-6
        )
    assert n_missed  # Or the branch and bound, which starts from that, was never needed.


@given(banded_problems(max_links=8))
def test_greedy_takes_each_links_most_profitable_band(problem):
    network, weights = dataclasses.replace(problem[0], rate_model="shannon", sinr_cap_db=None), problem[1] + 0.01
    power = np.zeros(network.gain.shape[:2])
    for link in np.argsort(-weights * network.solo_rates.max(axis=0), kind="stable"):
        options = [power + np.outer(band, np.eye(network.n_links)[link]) for band in np.eye(network.n_bands)]
        power = max([power, *options], key=lambda option: weights @ network.rates(option))
    found = make_policy("greedy").allocate(network, weights)
    assert weights @ network.rates(found) == pytest.approx(weights @ network.rates(power), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "options"),
    [("flashlinq", {}), ("itlinq", {"m_db": 0}), ("itlinq+", {}), ("itlinq+", {"signalling": "reduced", "gamma": 0.3})],
)
@given(problem=banded_problems(max_links=12))
def test_a_linq_rule_takes_the_clearest_band_that_its_one_band_test_admits(name, options, problem):
    (network, weights), policy = problem, make_policy(name, **options)
    gain, scheduled = network.gain, [[] for _ in network.gain]
    for new in np.argsort(-weights, kind="stable"):
        sinrs = [paths[new, new] / (1 + sum(paths[links, new])) for paths, links in zip(gain, scheduled, strict=True)]
        for band in np.argsort(-np.array(sinrs), kind="stable"):
            links = [*scheduled[band], new]
            if policy.allocate(Network(gain[band][np.ix_(links, links)])).all():
                scheduled[band].append(new)
                break
    assert [np.flatnonzero(row).tolist() for row in policy.allocate(network, weights)] == list(map(sorted, scheduled))


@pytest.mark.parametrize("name", ["wmmse", "assignment", "gp"])
def test_power_control_runs_on_each_of_greedys_bands(name):
    network, weights, policy = Network(GAIN[:2]), np.arange(1.0, 8.0), make_policy(name)
    schedule = make_policy("greedy").allocate(network, weights)
    bands = schedule.argmax(axis=0)
    assert not schedule.any(axis=0).all()
    for link in np.flatnonzero(~schedule.any(axis=0)):
        bands[link] = np.argmax(
            [objective(network, weights, schedule + np.outer(b, np.eye(7)[link])) for b in np.eye(2)]
        )
    for band, row in enumerate(policy.allocate(network, weights)):
        links = bands == band
        assert_allclose(row[links], policy.allocate(Network(GAIN[band][np.ix_(links, links)]), weights[links]), 1e-6)
        assert not row[~links].any()


def test_the_simplest_policies_use_every_band():
    alike = sample_network(n_links=6, seed=0, n_bands=3)
    assert make_policy("all-on").allocate(alike).sum(axis=1).tolist() == [2, 2, 2]
    assert_equal(make_policy("all-on").allocate(Network(GAIN)).argmax(axis=0), GAIN.diagonal(0, 1, 2).argmax(axis=0))
    # Link 0 is the best on both bands, and the best pair leaves it its second best.
    contested = Network([np.diag([1023.0, 511, 1]), np.diag([511.0, 1, 1])])
    assert make_policy("tdma").allocate(contested).tolist() == [[0, 1, 0], [1, 0, 0]]
    random = make_policy("random", probability=0.75, power="uniform")
    draws = np.array([random.allocate(alike) for _ in range(2000)])
    assert_allclose((draws > 0).mean(axis=(0, 2)), 0.25, atol=0.015)
    assert_allclose(np.quantile(draws[draws > 0], [0.25, 0.5]), [0.25, 0.5], atol=0.02)


def test_limits_of_the_exact_searches_follow_the_bands():
    with pytest.raises(ValueError, match="at most 16 links on 3 bands"):
        make_policy("exhaustive").allocate(sample_network(n_links=17, n_bands=3))
    with pytest.raises(ValueError, match="at most 16 links, not 17"):
        evaluate("Fair-v0", "exhaustive", env_kwargs={"n_links": 17, "n_bands": 3})
    for n_links, kind in ((11, "optimum"), (12, "best known")):
        results = evaluate("SumRate-v0", "greedy", episodes=2, env_kwargs={"n_links": n_links, "n_bands": 4})
        assert results.tasks["TinGym/SumRate-v0"]["share_of"] == kind
