import math

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog, minimize

import tin_gym
from tests import literal
from tests.strategies import problems
from tin_gym.bench import certified_optimum

UTILITIES = [("proportional-fair", None), ("max-min", None), ("alpha-fair", 0.5), ("alpha-fair", 4.0), ("sum", None)]


def best_over_all_schedules(network, name, alpha):
    rates = np.array([literal.rates(network.gain, on) for on in literal.schedules(network.n_links)[1:]])
    if name == "sum":
        return rates.sum(axis=1).max()
    if name == "max-min":
        return 1 / linprog(np.ones(len(rates)), A_ub=-rates.T, b_ub=-np.ones(network.n_links)).fun

    def score(shares):
        throughput = shares @ rates + 1e-12
        return (
            math.exp(np.log(throughput).mean())
            if alpha is None
            else np.mean(throughput ** (1 - alpha)) ** (1 / (1 - alpha))
        )

    start, whole = np.full(len(rates), 1 / len(rates)), {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    return -minimize(
        lambda shares: -score(shares), start, bounds=[(0, 1)] * len(rates), constraints=whole, tol=1e-10
    ).fun


@pytest.mark.parametrize(("name", "alpha"), UTILITIES)
@pytest.mark.parametrize("seed", range(3))
def test_column_generation_equals_the_full_program(name, alpha, seed):
    network = tin_gym.sample_network(n_links=5, seed=seed, side_m=400)
    optimum, expected = (
        certified_optimum(network, name, fairness_alpha=alpha),
        best_over_all_schedules(network, name, alpha),
    )
    assert optimum.score == pytest.approx(expected, rel=2e-4) and optimum.upper_bound >= expected * (1 - 1e-9)


@pytest.mark.parametrize(("name", "alpha"), UTILITIES)
@given(problem=problems())
def test_the_gap_closes_and_the_time_shares_deliver(name, alpha, problem):
    network, _ = problem
    optimum = certified_optimum(network, name, fairness_alpha=alpha)
    assert 0 <= optimum.gap <= 1e-4 and optimum.time_shares.sum() == pytest.approx(1)
    assert optimum.time_shares @ [network.rates(on) for on in optimum.schedules] == pytest.approx(optimum.throughput)


@pytest.mark.parametrize(("name", "alpha"), UTILITIES)
def test_twenty_links(name, alpha):
    assert certified_optimum(tin_gym.sample_network(n_links=20, seed=0), name, fairness_alpha=alpha).gap <= 1e-4


def test_max_weight_nears_the_bound_and_no_schedule_passes_it():
    policies = ["exhaustive", "local-search", "learned", "learned-power", "flashlinq", "tdma"]
    results = tin_gym.evaluate("FairPower-v0", policies, episodes=3)
    for name, least in (("exhaustive", 0.98), ("local-search", 0.975), ("learned", 0.97), ("learned-power", 1.02)):
        assert results.row(name)["share"] >= least
    assert all(row["intervals"]["share"][1] <= 1 for row in results.results if not row["power_control"])
