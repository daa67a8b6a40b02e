"""The cellular setting, against the authors' numbers and a literal version."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from tests import literal
from tests.envs.helpers import random_actions, started
from tin_gym import Network, PolicyAgent, evaluate, make_policy, make_scenario, sample_network
from tin_gym.envs.sb3 import TinLinkVecEnv

CELLULAR = "TinGym/Cellular-v0"
NOISE_W, FULL_W = 10**-14.4, 10**0.8
NEAR, FAR = (10 ** (-12.81 - 3.76 * np.log10(radii * 0.8 / 3**0.5)) for radii in (0.75, 2.5))
LEVELS = {"name": "levels", "n_levels": 4, "step_db": 14}


@pytest.fixture(scope="module")
def reference(reference_dir):
    return json.loads((reference_dir / "cellular.json").read_text())


@dataclasses.dataclass
class Shares:
    """An action that loses no digit."""

    n_bands: int = 1
    power_control = True

    def on_bands(self, n_bands):
        return Shares(n_bands)

    def space(self, n_links):
        return gym.spaces.Box(0, 1, (n_links * self.n_bands,), np.float64)

    def decode(self, action, gain):
        return action if self.n_bands == 1 else action.reshape(len(action), -1, self.n_bands).swapaxes(1, 2)

    def encode(self, power, gain):
        return power.swapaxes(1, -1).reshape(len(power), -1)


def link_step(gain, power, **kwargs):
    """Each link's reward and rate."""
    links = TinLinkVecEnv(CELLULAR, network=Network(gain), fading=None, action=Shares(), **kwargs)
    links.reset()
    rewards, info = links._batch.step(np.transpose(power).reshape(1, -1))
    return rewards[0], info["rates"][0]


def test_sites_and_path_losses_equal_the_authors(reference):
    for geometry in (case["geometry"] for case in reference["single_band"]):
        scenario = make_scenario("hex-cells", n_cells=len(geometry["sites_m"]))
        assert_allclose(scenario.sites_m, geometry["sites_m"], atol=1e-9)
        distances_m = np.linalg.norm(scenario.sites_m[geometry["cell"], None] - geometry["users_m"], axis=2)
        assert_allclose(scenario.path_loss_db(distances_m), geometry["path_loss_db"], rtol=0, atol=1e-9)


def test_rates_rewards_and_fp_equal_the_authors(reference):
    for case in (one["rates"] for one in reference["single_band"]):
        gain, power = np.array(case["gain"]) * FULL_W / NOISE_W, np.array(case["power_w"]) / FULL_W
        rewards, rates = link_step(gain, power, n_victims=None)
        assert_allclose(rates, case["rate"], rtol=0, atol=1e-9)
        assert_allclose(rewards, np.sum(case["minus_harm"], axis=1), rtol=0, atol=1e-9)
        network = Network(gain, sinr_cap_db=30)
        assert_allclose(network.rates(make_policy("fp").allocate(network)), case["fp_rate"], rtol=0, atol=1e-9)
        # Theirs stops early, so ours is at least as good.
        assert 0.9999 < network.rates(make_policy("wmmse").allocate(network)).sum() / sum(case["wmmse_rate"]) < 1.02
    for case in reference["multi_band"]:
        gain = np.transpose(case["gain"], (2, 0, 1)) * FULL_W / NOISE_W
        power = (np.arange(len(gain))[:, None] == case["band"]) * np.array(case["power_w"]) / FULL_W
        assert_allclose(link_step(gain, power)[1], case["rate"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("n_bands", [1, 2])
def test_the_reward_counts_the_five_worst_hit(n_bands):
    rng = np.random.default_rng(0)
    gain = sample_network("hex-cells", 24, seed=0).gain * rng.exponential(size=(n_bands, 24, 24))
    bands, shares = rng.integers(n_bands, size=24), 10 ** rng.uniform(-4, 0, 24) * (rng.random(24) < 0.8)
    power = (np.arange(n_bands)[:, None] == bands) * shares
    rewards, rates = link_step(gain, power)
    for link, band in enumerate(bands):
        received = gain[band] * power[band][:, None] * (1 - np.eye(24))
        victims = [j for j in range(24) if received[link, j] > 2 and (n_bands == 1 or power[band, j] > 0)]
        worst = sorted(victims, key=lambda j: -received[link, j] / (1 + received[:, j].sum()))[:5]
        without = literal.banded_rates(gain, power * (np.arange(24) != link), cap=1000)
        assert rewards[link] == pytest.approx(rates[link] - (without - rates)[worst].sum(), abs=1e-9)
    assert (rewards > link_step(gain, power, n_victims=None)[0] + 1e-3).any()


def test_users_are_uniform_in_their_hexagons_and_share_their_sites_shadowing():
    sites_m, offsets_m, shadows_db = make_scenario("hex-cells", n_cells=7).sites_m, [], []
    for seed in range(100):
        network = sample_network("hex-cells", 70, seed, n_cells=7)
        tx_m, rx_m = network.tx_positions_m, network.rx_positions_m
        assert_equal(tx_m, sites_m.repeat(10, axis=0))
        assert_equal(network.gain, network.gain[::10].repeat(10, axis=0))
        distances_m = np.linalg.norm(sites_m[:, None] - rx_m, axis=2)
        assert_equal(distances_m.argmin(axis=0), np.arange(70) // 10)
        offsets_m.append(rx_m - tx_m)
        shadows_db.append(152 - 128.1 - 37.6 * np.log10(distances_m / 1000) - 10 * np.log10(network.gain[::10]))
    radii_m = np.linalg.norm(offsets_m, axis=2)
    assert 35 <= radii_m.min() < 40 and 450 < radii_m.max() < 800 / 3**0.5
    disc, hexagon = np.pi * (400**2 - 35**2), 2 * 3**0.5 * 400**2 - np.pi * 35**2
    assert (radii_m < 400).mean() == pytest.approx(disc / hexagon, abs=0.01)
    assert_allclose(np.cov(np.hstack(shadows_db)) / 100, np.eye(7), atol=0.06)
    assert np.mean(shadows_db) == pytest.approx(0, abs=0.15)
    uneven = sample_network("hex-cells", 700, 0, n_cells=7, equal_cells=False).tx_positions_m
    counts = np.unique(uneven, axis=0, return_counts=True)[1]
    assert len(counts) == 7 and 0 < np.abs(counts - 100).max() < 35


@pytest.mark.parametrize("env_id", [CELLULAR, "TinGym/Queue-v0"])
def test_fading_has_unit_mean_and_belongs_to_a_site_a_user_and_a_band(env_id):
    kwargs = {**gym.spec(CELLULAR).kwargs, "task": gym.spec(env_id).kwargs["task"], "n_bands": 2, "episode_length": 400}
    env, mean = started(env_id, **kwargs), sample_network("hex-cells", seed=0).gain
    factors = np.array([(env.step(np.zeros(40)), env.unwrapped.network.gain / mean)[1] for _ in range(400)])
    assert_allclose(factors, factors[:, :, ::4].repeat(4, axis=2))
    own = factors[:, :, ::4]
    assert own.mean() == pytest.approx(1, abs=0.02)
    pairs = (own[1:], own[:-1]), (own[:, 0], own[:, 1]), (own[:, :, 0], own[:, :, 1])
    assert_allclose([np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in pairs], [0.6425**2, 0, 0], atol=0.03)


@dataclasses.dataclass
class Past:
    """One band of one slot, in watts and physical gains."""

    gain: np.ndarray
    watts: np.ndarray

    def __post_init__(self):
        self.received = self.gain * self.watts[:, None] * (1 - np.eye(len(self.gain)))
        self.heard = NOISE_W + self.received.sum(axis=0)
        self.rates = np.log2(1 + np.minimum(1000, self.gain.diagonal() * self.watts / self.heard))


def played(n_slots, **kwargs):
    """After each slot: the observation, the gains now, and every band of the slots so far."""
    env, history = started(CELLULAR, 3, action=LEVELS, **kwargs), []
    for action in random_actions(env.action_space, n_slots):
        gain = env.unwrapped.network.band_gains * NOISE_W / FULL_W
        seen, _, _, _, info = env.step(action)
        history.append(list(map(Past, gain, np.atleast_2d(info["power"]) * FULL_W)))
        yield seen, env.unwrapped.network.band_gains * NOISE_W / FULL_W, history


def padded(rows, blank):
    return np.ravel((rows + [blank] * 5)[:5]).tolist()


def test_one_bands_observation_holds_what_the_docs_say():
    victims, n_kept = [[] for _ in range(9)], 0
    for seen, (gain,), history in played(8, n_links=9, n_cells=9):
        (last,) = history[-1]
        for k, row in enumerate(seen):
            hit = np.flatnonzero(last.received[k] > 2 * NOISE_W).tolist()
            victims[k], n_kept = hit or victims[k], n_kept + bool(victims[k] and not hit)
            if len(history) < 2:
                continue
            (earlier,) = history[-2]
            expected = [
                last.watts[k] / FULL_W,
                *np.log10([gain[k, k] / NEAR, last.gain[k, k] / NEAR]),
                last.rates[k] / 2,
            ]
            expected += [*np.log10([earlier.heard[k] / NEAR, last.heard[k] / NEAR])]
            for slot in (last, earlier):
                loud = [i for i in np.argsort(-slot.received[:, k]) if slot.received[i, k] > 2 * NOISE_W]
                rows = [[slot.rates[i] / 2, np.log10(slot.received[i, k] / FAR)] for i in loud]
                expected += padded(rows, [-1, np.log10(NOISE_W / FAR)])
            ratios = last.gain[k] / last.heard
            worst = sorted(victims[k], key=ratios.__getitem__, reverse=True)
            rows = [[np.log10(ratios[j]), np.log10(last.gain[j, j] / NEAR), last.rates[j] / 2] for j in worst]
            assert_allclose(row, expected + padded(rows, [np.log10(NOISE_W / NEAR)] * 3), atol=1e-5)
    assert n_kept and seen.shape == (9, 41)


def test_several_bands_observation_holds_what_the_docs_say():
    def ranks(bands):
        return np.argsort(np.argsort([-one.gain.diagonal() / one.heard for one in bands], axis=0), axis=0) / 2

    for seen, gains, history in played(3, n_links=9, n_cells=9, n_bands=3):
        nows = [Past(gain, last.watts) for gain, last in zip(gains, history[-1], strict=True)]
        for band, (now, last) in enumerate(zip(nows, history[-1], strict=True)):
            told, uses = ranks(history[-1])[band], last.watts > 0
            for k, row in enumerate(seen.reshape(9, 3, 50)[:, band]):
                expected = [
                    last.watts[k] / FULL_W,
                    last.rates[k] / 2,
                    *np.log10([now.gain[k, k] / NEAR, now.heard[k] / NEAR]),
                ]
                expected.append(ranks(nows)[band, k])
                order = np.lexsort((-last.gain[:, k], -last.received[:, k]))
                for i in order[order != k][:5]:
                    expected += [np.log10(now.gain[i, k] / FAR), last.watts[i] / FULL_W, last.rates[i] / 2, told[i]]
                order = np.lexsort((-last.gain[k] / last.heard, ~uses))
                for j in order[order != k][:5]:
                    levels = np.log10([last.gain[j, j] / NEAR, last.gain[k, j] / FAR, last.heard[j] / NEAR])
                    expected += [*levels, last.rates[j] / 2, told[j]]
                assert_allclose(row, expected, atol=1e-5)


def test_the_prospects_hold_what_the_docs_say():
    for seen, gains, history in played(3, n_links=7, n_bands=2, observation="prospects"):
        for k, row in enumerate(seen):
            bands, profits, others = [], [], np.arange(7) != k
            for gain, last in zip(gains, history[-1], strict=True):
                watts = [np.where(others, last.watts, share * FULL_W) for share in (0, 1, 0.1, 0.01)]
                rates = np.array([Past(gain, tried).rates[k] for tried in watts[1:]])
                free, *left = (Past(last.gain, tried).rates @ others for tried in watts)
                snrs = np.log2(1 + np.array([gain[k, k], last.gain[k, k]]) * FULL_W / NOISE_W) / 10 - 1
                loudness = np.log2(1 + 1023 * last.watts[k] / FULL_W) / 10
                bands.append([*rates / 4, *(rates - free + left) / 4, *snrs, loudness, last.rates[k] / 4])
                profits.append(max(rates - free + left))
            best = np.argmax(profits)
            expected = np.ravel([[*bands[b], (profits[b] - profits[best]) / 2, b == best] for b in range(2)])
            assert_allclose(row, np.clip([0, *expected], -2, 6), atol=1e-5)


@pytest.mark.parametrize("observation", ["cellular", "prospects"])
@pytest.mark.parametrize("n_bands", [1, 2])
def test_a_row_holds_no_present_gain_but_those_into_its_own_receiver(n_bands, observation):
    gain = sample_network("hex-cells", 6, seed=0).gain * np.random.default_rng(0).exponential(size=(3, n_bands, 6, 6))
    rows = []
    for present in (gain[1], np.where(np.arange(6) == 2, gain[1], gain[2])):
        trace = [Network(gain[0]), Network(present)]
        env = started(CELLULAR, trace=trace, fading=None, action="binary", observation=observation)
        rows.append(env.step([1] * 6)[0])
    assert (rows[0] != rows[1]).any(axis=1).tolist() == [True, True, False, True, True, True]


@pytest.mark.parametrize("name", ["fp", "wmmse"])
def test_a_delayed_rival_applies_the_last_slots_solution(name):
    late = make_policy(f"{name}-delayed")
    networks = [sample_network("hex-cells", seed=seed, n_bands=2) for seed in range(4)]
    for _ in range(2):
        fresh = make_policy(name)
        late.reset(0)
        solutions = [fresh.allocate(network) for network in networks]
        assert_equal([late.allocate(network) for network in networks], [solutions[0], *solutions[:-1]])


def test_a_policy_agent_keeps_each_envs_memory_apart():
    envs = gym.make_vec(CELLULAR, 2, n_links=5)
    agent, solver = PolicyAgent("wmmse-delayed", envs), make_policy("wmmse")
    envs.reset(seed=0)
    first = [solver.allocate(network) for network in envs.networks]
    envs.step(agent.predict(None)[0])
    envs.reset(options={"reset_mask": np.array([False, True])})
    expected = envs.action_for([first[0], solver.allocate(envs.networks[1])])
    assert_equal(agent.predict(None)[0], expected)


def test_best_response_answers_the_last_slot():
    gain = sample_network("hex-cells", 6, seed=1).gain * np.random.default_rng(0).exponential(size=(2, 2, 6, 6))
    policy = make_policy("best-response", chance=1, harm=0.7, n_levels=3, step_db=10)
    last, power = (policy.allocate(Network(paths, sinr_cap_db=30)) for paths in gain)
    for link, is_own in enumerate(np.eye(6)):

        def profit(own, link=link, is_own=is_own):
            tried = last * (1 - is_own) + np.outer(own, is_own)
            theirs = literal.banded_rates(gain[0], tried, cap=1000) @ (1 - is_own)
            return literal.banded_rates(gain[1], tried, cap=1000)[link] + 0.7 * theirs

        options = [share * band for share in (0, 1, 0.1, 0.01) for band in np.eye(2)]
        assert profit(power[:, link]) == pytest.approx(max(map(profit, options)))


def test_the_score_is_a_links_mean_rate():
    env = started(CELLULAR, split="test", episode_length=5)
    expected = np.mean([env.step(np.ones(20))[4]["rates"] for _ in range(5)])
    assert evaluate(CELLULAR, "all-on", episodes=1, env_kwargs={"episode_length": 5}).results[0][
        "score"
    ] == pytest.approx(expected)
    static = {"fading": None, "n_links": 8, "episode_length": 2}
    assert evaluate(CELLULAR, "exhaustive", episodes=3, env_kwargs=static).results[0]["share"] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kwargs", "error", "rows"),
    [
        (
            {"n_cells": 10, "equal_cells": False},
            0.02,
            {"wmmse": 2.30, "fp": 2.18, "random(probability=1)": 0.69, "all-on": 0.67},
        ),
        ({}, 0.05, {"fp": 1.71, "fp-delayed": 1.57, "random": 0.42}),
        ({"n_bands": 2}, 0.06, {"fp": 2.68, "fp-delayed": 2.51, "random": 0.99}),
        ({"n_bands": 4}, 0.13, {"fp": 3.78, "fp-delayed": 3.58, "random": 2.11}),
    ],
)
def test_rivals_score_as_in_the_authors_code(kwargs, error, rows):
    theirs = {"tx_power_dbm": 38 + 10 * np.log10(4 / np.pi), "episode_length": 20}  # Their fading has that mean.
    for row in evaluate(CELLULAR, list(rows), episodes=300, env_kwargs={**kwargs, **theirs}).results:
        assert row["score"] == pytest.approx(
            rows[row["policy"]], abs=2 * np.hypot(error, np.ptp(row["intervals"]["score"]) / 4)
        )
