import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tin_gym.challenge import statistics


def scores_of(seed, n_tasks, n_seeds):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n_tasks, 1)) + rng.normal(size=(n_tasks, n_seeds)) * rng.random((n_tasks, 1))


@given(st.integers(0, 99), st.integers(1, 10), st.integers(1, 7))
def test_the_interquartile_mean_and_the_profile_are_scipys(seed, n_tasks, n_seeds):
    scores = scores_of(seed, n_tasks, n_seeds)
    assert statistics.interquartile_mean(scores) == pytest.approx(stats.trim_mean(scores, 0.25, axis=None))
    thresholds = np.append(scores, [-9.0, 0.0, 9.0])
    assert statistics.profile(scores, thresholds) == pytest.approx(stats.ecdf(scores.ravel()).sf.evaluate(thresholds))


@pytest.mark.parametrize(("n_tasks", "n_seeds"), [(9, 5), (4, 10)])
def test_the_interval_is_scipys_bootstrap_with_one_sample_for_each_task(n_tasks, n_seeds):
    scores = scores_of(0, n_tasks, n_seeds)

    def of_all(*tasks, axis):
        return stats.trim_mean(np.concatenate(tasks, axis), 0.25, axis)

    low, high = stats.bootstrap(tuple(scores), of_all, method="percentile", random_state=1).confidence_interval
    assert statistics.interval(scores) == pytest.approx((low, high), abs=0.02 * (high - low))


def test_differences_between_tasks_widen_no_interval_and_one_seed_has_none():
    assert statistics.interval(np.array([[1.0, 1.0], [5.0, 5.0]])) == (3.0, 3.0)
    assert statistics.interval(np.array([[1.0], [5.0]])) is None


def test_shares_and_normalised_scores():
    assert statistics.share_of([1.0, 5.0], [4.0, 4.0], is_of_delays=False) == 0.75
    assert statistics.share_of([-1.0, -8.0, 0.0], [-2.0, -2.0, 0.0], is_of_delays=True) == (2.0 + 0.25 + 1.0) / 3
    assert [statistics.normalised(share, 0.5) for share in (0.5, 1.0, 1.25)] == [0.0, 1.0, 1.5]
