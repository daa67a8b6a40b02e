import itertools

import numpy as np
import pytest
from hypothesis import given

from tests import literal
from tests.strategies import alphas, generators
from tin_gym import gdof

EXAMPLE_1 = np.array([[2, 0.5, 0.1], [0.2, 1, 0.5], [1, 0.5, 1.5]])
EXAMPLE_2 = np.array([[1, 0.3, 0], [0.6, 1, 0.1], [0.8, 0.6, 1]])


def subsets(n_links, smallest=1):
    return [s for size in range(smallest, n_links + 1) for s in itertools.combinations(range(n_links), size)]


def test_example_1_region():
    bounds = [2, 1, 1.5, 2.3, 2.4, 1.5, 2.5]
    assert gdof.region(EXAMPLE_1) == pytest.approx(dict(zip(subsets(3), bounds, strict=True)))


def test_example_2_is_optimal_without_gnaj():
    bounds = [1, 1, 1, 1.1, 1.2, 1.3, 1.8]
    assert gdof.region(EXAMPLE_2) == pytest.approx(dict(zip(subsets(3), bounds, strict=True)))
    verdict = gdof.tin_optimality(EXAMPLE_2)
    assert verdict.optimal and verdict.convex
    assert verdict.gnaj_failures == (0, 1)


def test_verdict_names_what_fails():
    connected = gdof.tin_optimality([[1, 0.3, 0.05], [0.6, 1, 0.1], [0.8, 0.6, 1]])
    assert (connected.optimal, connected.convex, connected.failing_subset) == (False, True, (0, 1, 2))
    weak = gdof.tin_optimality([[1, 0.7], [0.7, 2]])
    assert not weak and weak.relaxed_failures == (0,) and "links 0" in str(weak)
    assert gdof.tin_optimality(np.eye(40))


@given(alphas())
def test_matching_form_equals_cycle_form(alpha):
    cycles = literal.cycle_bounds(alpha)
    tightest = {}
    for links in subsets(len(alpha)):  # The best split into disjoint cycles.
        parts = [part for part in tightest if set(part) < set(links)]
        splits = [cycles[part] + tightest[tuple(k for k in links if k not in part)] for part in parts]
        tightest[links] = min([cycles[links], *splits])
    assert gdof.region(alpha) == pytest.approx(tightest, abs=1e-12)


@given(alphas(), generators)
def test_membership_equals_the_inequalities(alpha, rng):
    cycles = literal.cycle_bounds(alpha)
    for _ in range(10):
        d = np.round(rng.uniform(0, rng.uniform(0, 1.5), len(alpha)), 1) * (rng.random(len(alpha)) < 0.8)
        inside = {
            links: not np.delete(d, links).any()
            and all(d[list(s)].sum() <= bound + 1e-9 for s, bound in cycles.items() if set(s) <= set(links))
            for links in subsets(len(alpha))
        }
        assert gdof.in_polytope(alpha, d) == inside[tuple(range(len(alpha)))]
        assert gdof.in_region(alpha, d) == any(inside.values())


@given(alphas())
def test_cyclic_partition_meets_the_sum_bound(alpha):
    partition = gdof.best_cyclic_partition(alpha)
    assert sorted(itertools.chain(*partition)) == list(range(len(alpha)))
    crossing = sum(alpha[c[k - 1], c[k]] for c in partition if len(c) > 1 for k in range(len(c)))
    assert alpha.trace() - crossing == pytest.approx(gdof.region(alpha)[tuple(range(len(alpha)))])


@given(alphas(7))
def test_independent_sets_equal_brute_force(alpha):
    def holds(links, relief):
        return all(
            alpha[k, k] + 1e-9 >= alpha[i, k] + alpha[k, j] - relief * (i != j) * alpha[i, j]
            for i, j, k in itertools.product(links, repeat=3)
            if k not in (i, j)
        )

    for relief, test, largest in ((0, gdof.is_itis, gdof.largest_itis), (1, gdof.is_itis_plus, gdof.largest_itis_plus)):
        good = [links for links in subsets(len(alpha)) if holds(links, relief)]
        assert [links for links in subsets(len(alpha)) if test(alpha, links)] == good
        assert largest(alpha) == max(good, key=len)
    assert gdof.gnaj_condition(alpha) == holds(range(len(alpha)), 0)
    assert gdof.relaxed_condition(alpha) == holds(range(len(alpha)), 1)


@given(alphas(5), generators)
def test_topological_condition_accepts_any_maximum_matching(alpha, rng):
    alpha = np.triu(alpha) if rng.random() < 0.3 else alpha

    def has_absent_path(links):
        matchings = [list(zip(links, order, strict=True)) for order in itertools.permutations(links)]
        worth = [sum(alpha[i, j] for i, j in matching if i != j) for matching in matchings]
        best = [m for m, w in zip(matchings, worth, strict=True) if w > max(worth) - 1e-12]
        return any(alpha[i, j] == 0 for matching in best for i, j in matching)

    assert gdof.topological_condition(alpha) == all(map(has_absent_path, subsets(len(alpha), 3)))


@pytest.mark.parametrize(
    "function", [gdof.region, gdof.topological_condition, gdof.largest_itis, gdof.largest_itis_plus, gdof.solve_joint]
)
def test_exponential_functions_refuse_large_networks(function):
    with pytest.raises(ValueError, match=r"at most \d+ links, but alpha has 300"):
        function(np.eye(300))
