"""The reference policies on one band."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import minimize

from tests import literal
from tests.strategies import generators, problems
from tin_gym import Network, gdof, make_policy, register_policy, sample_network
from tin_gym.policies.registry import POLICIES

NAMES = [name for name in POLICIES if hasattr(make_policy(name), "allocate")]
WITH_TONES = "pricing", "power-law-pricing", "learned-rounds"  # They compare a weight with the task's scale.


def objective(network, weights, power):
    return weights @ network.rates(power)


@pytest.mark.parametrize("name", ["flashlinq", "itlinq", "itlinq+", "fplinq", "wmmse", "greedy"])
def test_decisions_equal_public_code(name, reference_dir):
    cases = [json.loads(line) for line in (reference_dir / "schedules.jsonl").read_text().splitlines()]
    assert len(cases) == 40
    for case in cases:
        network = Network(case["gain"])
        power = make_policy(name).allocate(network, case["weights"])
        assert power == pytest.approx(case["power"][name], abs=1e-7)
        if name == "wmmse":
            assert network.rates(power) == pytest.approx(case["wmmse_rates"], abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_every_policy_gives_a_usable_allocation(name, one_band_examples):
    for network, weights in one_band_examples:
        policy, before = make_policy(name), weights.copy()
        power = policy.allocate(network, weights)
        assert power.shape == (network.n_links,) and power.dtype == np.float64
        assert ((power >= 0) & (power <= 1)).all() and (weights == before).all()
        assert policy.power_control or set(power) <= {0.0, 1.0}
        may_be_silent = name.startswith(("random", "fplinq", "priced", "learned-rounds"))
        if not may_be_silent and (weights * network.gain.diagonal()).any():
            assert power.any()


@pytest.mark.parametrize("name", [name for name in NAMES if not name.startswith("random")])
def test_one_link_ties_and_extreme_weights(name):
    # These policies' links cannot tell that all weights are zero.
    weight = 10 if name in ("best-response", "sensing", *WITH_TONES) else 0
    assert Network([[100]]).rates(make_policy(name).allocate(Network([[100]]), [weight]))[0] > 6
    twins = Network(np.full((3, 3), 1e4))
    assert twins.rates(make_policy(name).allocate(twins, np.ones(3))).sum() > 0
    network, weights = sample_network(n_links=5, seed=0), np.arange(1.0, 6.0)
    for scale in (2.0**-1000, 2.0**1000):
        if name in ("drain", "priced-ascent", *WITH_TONES):  # To these, the weights' size matters.
            assert np.isfinite(make_policy(name).allocate(network, weights * scale)).all()
            continue
        assert (
            make_policy(name).allocate(network, weights * scale) == make_policy(name).allocate(network, weights)
        ).all()


@pytest.mark.parametrize("signalling", ["full", "reduced"])
@given(rng=generators)
def test_itlinq_plus_equals_the_papers_rule(signalling, rng):
    network = sample_network("yi-caire-1", 25, int(rng.integers(1000)), side_m=rng.uniform(200, 2000), shadowing_db=8)
    weights, eta, gamma = rng.integers(0, 4, 25), rng.uniform(0.5, 1), rng.uniform(0, 0.6)
    order = sorted(range(25), key=lambda link: -weights[link])
    power = make_policy("itlinq+", eta=eta, gamma=gamma, signalling=signalling).allocate(network, weights)
    assert (power == literal.itlinq_plus(network.gain, order, eta, gamma, signalling == "reduced")).all()


def test_priorities():
    rivals = Network([[1e3, 1e6], [1e6, 1e5]])
    assert make_policy("itlinq+").allocate(rivals, [1, 1]).tolist() == [1, 0]
    assert make_policy("itlinq+", priority="weighted_rate").allocate(rivals, [1.2, 1]).tolist() == [0, 1]
    shuffling = make_policy("flashlinq", priority="random")
    assert {shuffling.allocate(rivals).argmax() for _ in range(20)} == {0, 1}
    assert make_policy("itlinq", skip_idle=True).allocate(Network(np.eye(2)), [0, 1]).tolist() == [0, 1]


@settings(max_examples=100)
@given(problems())
def test_searches_against_brute_force(problem):
    network, weights = problem
    weights = weights + (not weights.any())
    best = max(objective(network, weights, schedule) for schedule in literal.schedules(network.n_links))
    powers = {
        n: make_policy(n).allocate(network, weights) for n in ("exhaustive", "local-search", "greedy", "wmmse-restarts")
    }
    found = {name: objective(network, weights, power) for name, power in powers.items()}
    assert found["exhaustive"] == pytest.approx(best, rel=1e-12)
    assert found["greedy"] <= found["local-search"] * (1 + 1e-12) <= found["wmmse-restarts"] * (1 + 2e-12)
    for flip in np.eye(network.n_links):
        assert objective(network, weights, np.abs(powers["local-search"] - flip)) <= found["local-search"] * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_gp_equals_a_derivative_free_search(seed):
    network, weights = sample_network("yi-caire-gdof", 4, seed), np.random.default_rng(seed).uniform(0.2, 2, 4)

    def loss(log_power):
        return -weights @ np.log(2 ** literal.rates(network.gain, np.exp(log_power)) - 1)

    searched = minimize(loss, -np.ones(4), method="COBYQA", bounds=[(-12, 0)] * 4)
    found = loss(np.log(make_policy("gp").allocate(network, weights)))
    assert searched.fun - 1e-3 < found < searched.fun + 1e-8


@pytest.mark.parametrize("name", ["assignment", "gp+assignment", "dgp+auction", "itlinq+pc", "gdof-exact"])
@pytest.mark.parametrize("scenario", ["dense", "yi-caire-gdof"])
def test_least_power_policies_waste_nothing(name, scenario):
    network = sample_network(scenario, 10, seed=2)
    power = make_policy(name).allocate(network, np.linspace(1, 2, 10))
    with np.errstate(divide="ignore"):
        r = np.log(power) / np.log(network.nominal_snr)
    d = gdof.achieved(network.alpha, r)
    assert ((d > 0) == (power > 0)).all() and (power > 0).sum() > 1
    np.testing.assert_allclose(r, literal.least_power(network.alpha, d), atol=1e-2 if "auction" in name else 1e-8)


def test_assignment_drops_the_less_valuable_link_of_an_empty_polytope():
    network = Network.from_alpha([[1, 1.5], [1.5, 1]])
    assert make_policy("assignment").allocate(network, [1, 2]) == pytest.approx([0, 1])


def test_the_decentralised_mechanism_stays_within_its_schedule():
    network = sample_network(seed=0)
    scheduled = make_policy("itlinq+", eta=0.8).allocate(network) > 0
    central, local = (make_policy("itlinq+pc", eta=0.8, decentralised=d).allocate(network) for d in (False, True))
    assert not local[~scheduled].any() and not central[~scheduled].any()
    assert network.rates(local).sum() == pytest.approx(network.rates(central).sum(), rel=0.15)


@pytest.mark.parametrize("name", ["learned", "learned-power"])
@pytest.mark.parametrize("n_links", [5, 16, 100])
def test_relabelling_the_links_relabels_the_learned_decision(name, n_links):
    rng, policy = np.random.default_rng(n_links), make_policy(name)
    network, order = sample_network(n_links=n_links, seed=1), rng.permutation(n_links)
    for weights in (np.ones(n_links), rng.exponential(size=n_links)):
        relabelled = policy.allocate(Network(network.gain[np.ix_(order, order)]), weights[order])
        assert (relabelled == policy.allocate(network, weights)[order]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make_policy("flashlink"), "did you mean 'flashlinq'"),
        (lambda: make_policy("itlinq+", etta=1), "did you mean 'eta'"),
        (lambda: make_policy("itlinq+pc", gama=1), "did you mean 'gamma'"),
        (lambda: make_policy("itlinq", priority="weights"), "did you mean 'weight'"),
        (lambda: make_policy("tdma").allocate(Network([[1]]), [-1]), r"weights\[0\] is negative"),
        (lambda: make_policy("tdma").allocate(Network([[1]]), [1, 1]), "shape"),
        (lambda: make_policy("tdma").allocate(np.eye(2)), "tin_gym.Network"),
        (lambda: make_policy("exhaustive").allocate(Network(np.eye(40))), "local-search"),
        (lambda: make_policy("learned", path="nowhere"), "cannot be read"),
        (lambda: register_policy("tdma", object), "already registered"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
