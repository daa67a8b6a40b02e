import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import tin_gym
from tests import literal
from tests.gdof.test_region import EXAMPLE_1, subsets
from tests.strategies import alphas, generators, weights_for
from tin_gym import gdof


def feasible_tuples(alpha, rng):
    """One from random powers, one on the boundary, and one inside."""
    boundary = gdof.solve_joint(alpha, weights_for(rng, len(alpha)))
    return [gdof.achieved(alpha, np.round(-rng.random(len(alpha)), 1)).round(12), boundary, 0.7 * boundary]


def test_example_1():
    solution = gdof.hungarian(EXAMPLE_1, [0.5, 0.6, 0.7])
    assert solution.r == pytest.approx([-1.2, -0.4, -0.7], abs=1e-12)
    assert solution.rounds <= 3
    assert gdof.achieved(EXAMPLE_1, solution.r) == pytest.approx([0.5, 0.6, 0.7])
    by_auction = gdof.min_power(EXAMPLE_1, [0.5, 0.6, 0.7], method="auction", epsilon=1e-5)
    assert by_auction == pytest.approx(solution.r, abs=3e-5)


@settings(max_examples=150)
@given(alphas(9), generators)
def test_least_powers_equal_the_fixed_point(alpha, rng):
    for d in feasible_tuples(alpha, rng):
        expected = literal.least_power(alpha, d)
        np.testing.assert_allclose(gdof.min_power(alpha, d), expected, atol=1e-9, rtol=0)
        for epsilon in (0.1, 0.013, 1e-4):
            sold = gdof.auction(alpha, d, epsilon)
            assert sold.error_bound == np.count_nonzero(d) * epsilon
            assert sold.rounds <= len(alpha) * (1 + alpha.max() / epsilon)
            np.testing.assert_allclose(sold.r, expected, atol=sold.error_bound + 1e-12, rtol=0)


@pytest.mark.parametrize("method", ["hungarian", "auction"])
@given(alpha=alphas(), rng=generators)
def test_infeasible_tuples_name_a_broken_bound(method, alpha, rng):
    d = gdof.solve_joint(alpha, rng.uniform(1, 2, len(alpha))) + 1e-6
    with pytest.raises(gdof.InfeasibleError, match="links") as caught:
        gdof.min_power(alpha, d, method)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.bound == pytest.approx(gdof.region(alpha)[error.links])
    assert d[list(error.links)].sum() > error.bound


@settings(max_examples=200)
@given(alphas(12), generators)
def test_weighted_sum_equals_the_full_lp(alpha, rng):
    weights = weights_for(rng, len(alpha))
    expected = literal.weighted_lp(alpha, weights)
    if expected is None:
        with pytest.raises(gdof.InfeasibleError, match="cannot all be active"):
            gdof.max_weighted_sum(alpha, weights)
    else:
        d = gdof.max_weighted_sum(alpha, weights)
        assert weights @ d == pytest.approx(expected, abs=1e-9)
        assert gdof.in_polytope(alpha, d)


@settings(max_examples=25)
@given(alphas(8), generators)
def test_joint_solution_equals_brute_force(alpha, rng):
    weights = weights_for(rng, len(alpha))
    values = [literal.weighted_lp(alpha[np.ix_(s, s)], weights[list(s)]) for s in subsets(len(alpha))]
    solution = gdof.solve_joint_with_gap(alpha, weights)
    assert solution.value == pytest.approx(max(value for value in values if value is not None), abs=1e-8)
    assert solution.gap == 0 and gdof.in_region(alpha, solution.d)


def test_joint_solution_reports_the_gap_when_time_runs_out():
    alpha = tin_gym.sample_network("dense", 100, seed=0).alpha
    solution = gdof.solve_joint_with_gap(alpha, time_limit_s=0.01)
    assert 0 < solution.gap < 1 and gdof.in_region(alpha, solution.d)
    with pytest.raises(ValueError, match=r"not proven.*gap of"):
        gdof.solve_joint(alpha, time_limit_s=0.01)


@given(generators)
def test_decentralised_gp_is_within_a_percent_of_the_lp(rng):
    alpha = tin_gym.sample_network("yi-caire-gdof", seed=int(rng.integers(1000))).alpha
    weights = weights_for(rng, 10)
    value = weights @ gdof.achieved(alpha, gdof.decentralised_gp(alpha, weights))
    assert value == pytest.approx(literal.weighted_lp(alpha, weights), rel=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gdof.min_power(EXAMPLE_1, [0.5, np.nan, 0]), r"d\[1\] is NaN"),
        (lambda: gdof.min_power(EXAMPLE_1, [0.5, 0.5]), "shape"),
        (lambda: gdof.min_power(EXAMPLE_1, [0.5] * 3, "auctoin"), "did you mean 'auction'"),
        (lambda: gdof.min_power(EXAMPLE_1, [0.5] * 3, "auction", epsilon=0), "epsilon"),
        (lambda: gdof.min_power(EXAMPLE_1, [0.5] * 3, "auction", epsilon=1e-12), "too many bids"),
        (lambda: gdof.achieved(EXAMPLE_1, [0, 0.5, 0]), r"r\[1\] is 0.5"),
        (lambda: gdof.max_weighted_sum(-EXAMPLE_1), "negative"),
        (lambda: gdof.is_itis(EXAMPLE_1, [0, 3]), "at most 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
