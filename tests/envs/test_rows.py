"""The rates in the links' rows are those that the env pays, and a link's action means what the link can know."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.envs.helpers import started
from tin_gym import Network

every_scoring = pytest.mark.parametrize(
    "scoring",
    [
        {"snr_gap_db": 6.0},
        {"snr_gap_db": 3.0, "sinr_cap_db": 12.0},
        {"rate_model": "nr", "scenario": {"name": "dense", "snr_gap_db": 6.0}},
        {"rate_model": "gdof"},
        {"rate_model": "gdof", "sinr_cap_db": 12.0},
    ],
)
on_bands = pytest.mark.parametrize("n_bands", [1, 2])


def after_one_slot(observation, scoring, n_bands):
    """For each band: its network, the links' rows there, the last powers, and the weights before and after."""
    kwargs = {"n_links": 5, "n_bands": n_bands, "action": "levels", "links_per_km2": 60, **scoring}
    env = started("TinGym/Fair-v0", 3, protocol="simultaneous", observation=observation, **kwargs)
    for action in np.random.default_rng(0).integers(env.action_space.nvec[0] // 2, env.action_space.nvec[0], (3, 5)):
        before = env.unwrapped.weights
        rows, *_, info = env.step(action)
    by_band = rows[:, 0 if observation == "delayed" else 1 :].reshape(5, n_bands, -1)
    for band, power in enumerate(np.atleast_2d(info["power"])):
        yield env.unwrapped.network.band(band), by_band[:, band], power, before, env.unwrapped.weights


def with_power(power, link, share):
    return np.where(np.arange(len(power)) == link, share, power)


def harm(network, power, weights, link, share):
    silent, sending = (network.scored_rates(with_power(power, link, one)) for one in (0.0, share))
    return with_power(weights, link, 0.0) @ (silent - sending)


@every_scoring
@on_bands
def test_the_delayed_row_has_the_envs_rates(scoring, n_bands):
    for network, rows, power, before, weights in after_one_slot("delayed", scoring, n_bands):
        rates, solo = network.scored_rates(power), network.scored_solo_rates
        assert_allclose(10 * rows[:, 6], rates, atol=1e-5)
        for link, row in enumerate(rows):
            unit = weights[link] * solo[link]
            assert row[7] == pytest.approx(
                network.scored_rates(with_power(power, link, 1))[link] / solo[link], abs=1e-5
            )
            assert row[8] == pytest.approx(min(3, harm(network, power, before, link, 1) / unit), abs=1e-5)
            assert row[9] == pytest.approx(2 * np.mean(with_power(before * solo, link, 0) > unit))
            coupling = with_power(np.maximum(network.gain[link], network.gain[:, link]), link, 0)
            nearest = coupling.argmax()
            theirs = before[nearest] * solo[nearest]
            assert_allclose(row[[13, 17]], [rates[nearest] / 10, 2 * (theirs - unit) / (theirs + unit)], atol=1e-5)


@every_scoring
@on_bands
def test_the_prospects_row_has_the_envs_rates(scoring, n_bands):
    for network, rows, power, before, weights in after_one_slot("prospects", scoring, n_bands):
        assert_allclose(4 * rows[:, 9], network.scored_rates(power), atol=1e-5)
        for link, row in enumerate(rows):
            for level, share in enumerate((1, 0.1, 0.01)):
                rate = network.scored_rates(with_power(power, link, share))[link]
                net = rate - harm(network, power, before, link, share) / weights[link]
                assert_allclose(row[[level, 3 + level]], np.clip([rate / 4, net / 4], -2, 6), atol=1e-5)


@pytest.mark.parametrize(
    ("kwargs", "expected_db"),
    [
        ({"protocol": "simultaneous"}, [-35, -65, -20]),
        ({"protocol": "simultaneous", "action": {"name": "power", "range_db": 50}}, [-25] * 3),
        ({"protocol": "simultaneous", "interface_version": 1}, [-65] * 3),
        ({}, [-65] * 3),
    ],
)
def test_where_all_links_act_each_has_the_power_scale_of_its_own_gain(kwargs, expected_db):
    gain = np.array([np.diag([1e2, 1e9, 0.5]), np.diag([1e3, 1e4, 0.1])])
    env = started("TinGym/FairPower-v0", network=Network(gain), **kwargs)
    power = env.step(np.array([0, -1] * 3, np.float32))[4]["power"]
    assert_allclose(10 * np.log10(power[0]), expected_db)
    assert_allclose(env.unwrapped.action_for(power), [0, -1] * 3, atol=1e-6)


def test_an_unknown_version_of_the_interface_is_refused():
    with pytest.raises(ValueError, match="interface_version=3 is over the limit"):
        gym.make("TinGym/Fair-v0", interface_version=3)
