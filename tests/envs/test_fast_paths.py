"""Each fast way against a plain one."""

import functools
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

import tin_gym
from tests import literal
from tests.envs.helpers import CENTRAL_IDS, CHANGING, random_actions
from tests.strategies import generators
from tin_gym import Network, make_scenario, sample_network
from tin_gym._numba.circle import on_circle
from tin_gym._numba.logarithm import log2
from tin_gym._support import streams
from tin_gym._support.draws import drawing, fill_normals
from tin_gym._support.poisson import poisson_counts
from tin_gym._support.ranking import in_whole_lanes, list_largest_by_column
from tin_gym._support.streams import Purpose, generator
from tin_gym.channels import EffectContext, RandomDirection, RayleighFading, RicianFading
from tin_gym.channels.channel import Channel
from tin_gym.channels.varying import Variation
from tin_gym.rates import RATE_MODELS
from tin_gym.traffic import Bursty, Poisson

CONTEXT = EffectContext(0.002, make_scenario())


COMPILED_IDS = [env_id for env_id in CENTRAL_IDS if "MinRate" not in env_id and "Downlink" not in env_id]
FUSED = [(env_id, kwargs) for env_id in COMPILED_IDS for kwargs in ({}, {"observation": "local"}, CHANGING)]
FUSED += [
    ("TinGym/Queue-v0", {"action": "levels", "protocol": "simultaneous"}),
    ("TinGym/FairTurns-v0", {"n_links": 3}),
    ("TinGym/FairPowerTurns-v0", {"n_links": 2, "reward": "drift", **CHANGING}),
    ("TinGym/Queue-v0", {"n_links": 2, "protocol": "turns", "action": "levels", "rate_model": "gdof"}),
]


@pytest.mark.parametrize("make", [gym.make, functools.partial(gym.make_vec, num_envs=3)], ids=["single", "vector"])
@pytest.mark.parametrize(("env_id", "kwargs"), FUSED)
def test_the_fused_step_equals_the_plain_one(env_id, kwargs, make):
    fast, slow = (make(env_id, episode_length=9, scenario="dense", **kwargs).unwrapped for _ in range(2))
    assert_equal(fast.reset(seed=0), slow.reset(seed=0))
    assert fast._batch._fused is not None
    slow._batch._fused = None
    for step, action in enumerate(random_actions(fast.action_space, 30)):
        strided = np.stack([action, action], axis=-1)[..., 0]
        given = [action, action.tolist(), strided][step % 3]
        assert_equal(outcome := fast.step(given), slow.step(given))
        assert_equal(fast.view.last_rates, slow.view.last_rates)
        if outcome[3] is True:
            assert_equal(fast.reset(), slow.reset())


@given(generators, st.sampled_from([1, 7, 8, 13, 16, 64, 65]), st.integers(1, 3))
def test_rates_add_up_over_bands(rng, n_links, n_bands):
    gain = 10 ** rng.uniform(-3, 9, (2, n_bands, n_links, n_links))
    power = rng.random((2, n_bands, n_links)) * (rng.random((2, n_bands, n_links)) < 0.6)
    found = RATE_MODELS["shannon"].rates(gain, power, np.array([1.0, 10.0]))
    by_gdof = RATE_MODELS["gdof"].rates(gain, power, np.array([1.0, 10.0]))
    for env, gap_db in enumerate((0, 10)):
        bands = list(zip(gain[env], power[env], strict=True))
        assert_allclose(found[env], sum(literal.rates(*band, gap_db) for band in bands), rtol=1e-13)
        assert_allclose(by_gdof[env], sum(Network(paths).rates(shares, "gdof") for paths, shares in bands))


def gains_over_time(variation, n_bands, n_slots, n_links=5):
    channel = Channel(make_scenario(), CONTEXT, variation, n_links, n_bands, n_slots)
    states = [channel.start(np.array([4, 8], np.uint64))]
    for age in range(1, n_slots):
        states.append(channel.advance(states[-1], np.full(2, age)))
    return (np.array([getattr(state, name) for state in states]) for name in ("mean", "true", "known"))


def test_bands_share_the_path_loss_and_fade_apart():
    variation = Variation(fading=RayleighFading(doppler_hz=150), csi_delay_slots=2, csi_error_db=1.0)
    (mean, true, known), one_band = gains_over_time(variation, 3, 200), gains_over_time(variation, 1, 200)
    assert true.shape == (200, 2, 3, 5, 5) and (mean == mean[:, :, :1]).all()
    assert_equal([gains[:, :, :1] for gains in (mean, true, known)], list(one_band))
    for factors, spread in ((true / mean, 1.0), (10 * np.log10(known[2:] / true[:-2]), 1.0)):
        by_band = np.moveaxis(factors, 2, 0).reshape(3, -1)
        assert_allclose(np.cov(by_band), spread**2 * np.eye(3), atol=0.1)


@pytest.mark.parametrize("fading", [RayleighFading(), RicianFading(model="gauss-markov")])
def test_a_batch_moves_as_the_parts_do_env_by_env(fading):
    mobility = RandomDirection(speed_m_s=900)
    mean, true, _ = gains_over_time(Variation(fading=fading, mobility=mobility), 1, 70)
    network, key = make_scenario().draw(np.array([8], np.uint64), 5).network(0), np.uint64(8)
    fades = fading.start(streams.generator(key, streams.Purpose.FADING), network, CONTEXT)
    walk = mobility.start(streams.generator(key, streams.Purpose.MOBILITY), network, CONTEXT)
    assert_equal(true[:, 1, 0], [mean[0, 1, 0] * fades.advance() * walk.advance() for _ in range(70)])


def test_jakes_is_a_literal_sum_of_sinusoids():
    process = RicianFading(doppler_hz=40, k_factor_db=0).start(np.random.default_rng(1), Network(np.eye(3)), CONTEXT)
    sectors, phases = np.random.default_rng(1).random((2, 16, 3, 3))
    shifts_hz = 40 * np.cos(np.pi * (np.arange(16)[:, None, None] + sectors) / 16)
    for slot in range(50):
        field = np.exp(2j * np.pi * (phases + shifts_hz * 0.002 * slot)).sum(axis=0) / 4
        assert_allclose(process.advance(), abs(field + 1) ** 2 / 2, rtol=1e-10)


@given(generators, st.sampled_from([0.01, 1.0, 9.99, 30.0]), st.integers(1, 5))
def test_poisson_counts_are_numpys(rng, largest, n_columns):
    means, seed = largest * rng.random(n_columns) * (rng.random(n_columns) < 0.8), rng.integers(99)
    means = np.full(n_columns, means[0]) if seed % 2 else means
    ours, plain = np.random.default_rng(seed), np.random.default_rng(seed)
    for n_rows in (1, 1, 40, 3):
        active = rng.random((n_rows, n_columns)) < 0.9
        assert_equal(poisson_counts(ours, means, active), plain.poisson(active * means))
        assert_equal(ours.random(n_rows), plain.random(n_rows))


@pytest.mark.parametrize("traffic", [Poisson(), Bursty()])
def test_traffic_draws_nothing_ahead_from_a_users_generator(traffic):
    ours, plain = np.random.default_rng(0), np.random.default_rng(0)
    arrivals = traffic.start(ours, sample_network(seed=0)).draw(3)
    plain.random(16 * (5 if isinstance(traffic, Bursty) else 1))
    # Counting n arrivals takes n + 1 uniforms, and an idle source takes none.
    skipped = list(plain.random(200)).index(ours.random())
    assert arrivals.sum() <= skipped <= arrivals.sum() + arrivals.size


@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2.0))
def test_the_vectorising_logarithm(value):
    assert log2(value) == pytest.approx(math.log2(value), rel=1e-15, abs=1e-300)


@given(st.integers(0, 2**64 - 1) | st.integers(0, 9), st.integers(0, 2))
def test_a_keys_normal_numbers_are_numpys(key, band):
    ours, plain = (
        generator(np.uint64(key), Purpose.FADING, band),
        np.random.default_rng([1, key, band][: 2 + bool(band)]),
    )
    drawing(ours, fill_normals, 3.0, drawn := np.empty(40_000))  # About ten of these come from the far tail.
    assert_equal(drawn, plain.normal(0.0, 3.0, 40_000))
    assert ours.random() == plain.random()


def test_any_other_generator_gives_normal_numbers_too():
    rng, drawn = np.random.Generator(np.random.MT19937(0)), np.empty((2, 20_000))
    for row in drawn:
        drawing(rng, fill_normals, 1.0, row)
    assert np.cov(drawn) == pytest.approx(np.eye(2), abs=0.03)


@given(st.floats(-4.0, 4.0))
def test_the_vectorising_cosine_and_sine(turns):
    assert on_circle(turns) == pytest.approx((math.cos(math.tau * turns), math.sin(math.tau * turns)), abs=4e-15)


@given(st.integers(0, 999), st.integers(1, 40), st.integers(1, 20), st.integers(0, 7))
def test_the_largest_scores_by_column_are_those_of_a_stable_sort(seed, n_rows, n_columns, n_ranks):
    scores = np.random.default_rng(seed).integers(0, 9, (n_rows, in_whole_lanes(n_columns))) * 0.3
    list_largest_by_column(scores.copy(), places := np.empty((n_columns, n_ranks), np.int64))
    for column, found in zip(scores.T, places, strict=False):
        rows = [row for row in np.argsort(-column, kind="stable") if column[row] > 0]
        assert list(found) == [*rows, *[-1] * n_ranks][:n_ranks]


@pytest.mark.parametrize("has_own_code", [False, True])
def test_episodes_of_one_step_score_side_by_side_as_they_do_alone(has_own_code):
    class Draws:
        def __init__(self):
            self.rng, self.n_calls = np.random.default_rng(1), 0

        def allocate(self, network, weights):
            self.n_calls += 1
            return 1.0 * (self.rng.random(16) * np.random.random(16) < 0.1 * self.n_calls)

    policy = Draws() if has_own_code else "flashlinq(priority=random)"
    together = tin_gym.evaluate("TinGym/SumRate-v0", policy, episodes=5).results[0]["episode_scores"][0]
    alone = [tin_gym.rollout("TinGym/SumRate-v0", policy, episode=n)["rate"].sum() for n in range(5)]
    assert together == pytest.approx(alone, rel=1e-12)


def test_difference_credit_keeps_its_digits_beside_a_very_loud_link():
    gain = np.array([[1.0, 1e15, 0.0], [0.0, 100.0, 0.0], [0.0, 0.3, 1.0]])
    envs = gym.make_vec(
        "TinGym/SumRate-v0", 1, network=tin_gym.Network(gain), protocol="simultaneous", credit="difference"
    )
    envs.reset(seed=0)
    harm = math.log2(1 + 100 / 1.3) - math.log2(1 + 100 / 1e15)
    assert envs.step(np.ones((1, 3), int))[1][0, 0] == pytest.approx(1.0 - harm, rel=1e-13)


def test_a_history_that_was_read_earlier_stays_as_it_was():
    env = gym.make("TinGym/Fair-v0", n_links=2, fading="rayleigh", csi_history=4).unwrapped
    env.reset(seed=0)
    views = []
    for _ in range(12):
        env.step([1, 1])
        views.append(env._batch.view())
    for slot in range(3, 12):
        assert_equal(views[slot].history[0], [views[slot - lag].gain[0] for lag in range(4)])
        assert_equal(views[slot].direct_history[:, :, 0], views[slot].history.diagonal(0, 2, 3))
