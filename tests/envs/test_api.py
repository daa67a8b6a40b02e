import copy
import gc
import pickle
import warnings
import weakref

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_equal
from stable_baselines3.common.env_checker import check_env as check_sb3_env

from tests.envs.helpers import CASES, IDS, LINK_IDS, MULTI_STEP_CASES, random_actions, started
from tin_gym import Network, make_policy, make_scenario, sample_network


@pytest.mark.parametrize("env_id", IDS)
def test_checkers_pass_without_a_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        if env_id in (*LINK_IDS, "TinGym/FairRounds-v0"):  # Perceptrons flatten their rows.
            warnings.filterwarnings("ignore", ".*unconventional shape")
        check_sb3_env(gym.make(env_id))


@pytest.mark.parametrize(("env_id", "kwargs"), CASES)
def test_seeds_repeat_and_copies_continue_identically(env_id, kwargs):
    env, twin, other = (started(env_id, seed, episode_length=150, **kwargs) for seed in (1, 1, 2))
    actions = random_actions(env.action_space, 150)

    def finish(one, first):
        return [one.step(action) for action in actions[first:]], one.reset(), one.step(actions[0])

    for action in actions[:7]:
        env.step(action)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = finish(env, 7)
    for one in copies:
        assert_equal(finish(one, 7), expected)
    assert_equal(finish(twin, 0)[0][7:], expected[0])
    assert (finish(other, 0)[0][-1][1] == expected[0][-1][1]) == ("Tiny" in env_id)
    assert [step[2:4] for step in expected[0]] == [(False, False)] * 142 + [(False, True)]
    assert all(step[0] in env.observation_space for step in expected[0])


@pytest.mark.parametrize(("env_id", "kwargs"), CASES + MULTI_STEP_CASES)
def test_outputs_share_nothing_with_the_state(env_id, kwargs):
    env, twin = started(env_id, **kwargs), started(env_id, **kwargs)
    for action in random_actions(env.action_space, 4):
        given = np.array(action, np.float64 if np.ndim(action) else None)
        observation, *_, info = outcome = env.step(given)
        assert_equal(outcome, twin.step(action))
        parts = observation.values() if isinstance(observation, dict) else [observation]
        for array in (*parts, *filter(np.ndim, info.values()), env.unwrapped.weights, given):
            array[...] = 7


@pytest.mark.parametrize(("env_id", "kwargs"), CASES)
def test_a_seed_fixes_the_world_whatever_the_policy_does(env_id, kwargs):
    busy, idle = started(env_id, **kwargs), started(env_id, **kwargs)
    for action in random_actions(busy.action_space, 10):
        silence = idle.unwrapped.action_for(np.zeros(idle.unwrapped.network.gain.shape[:-1]))
        assert_equal(busy.step(action)[4].get("arrivals"), idle.step(silence)[4].get("arrivals"))
        assert busy.unwrapped.network == idle.unwrapped.network
    busy.step(action)
    assert_equal(busy.reset(), idle.reset())


@pytest.mark.parametrize(
    ("env_id", "kwargs"), [*CASES, *MULTI_STEP_CASES, ("TinGym/Fair-v0", {"scenario": make_scenario("rayleigh")})]
)
def test_kwargs_survive_json(env_id, kwargs):
    env = gym.make(env_id, **kwargs)
    assert_equal(gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=3), env.reset(seed=3))


def test_given_networks():
    network = sample_network(n_links=16, seed=5)
    assert started("TinGym/Fair-v0", 5).unwrapped.network == network
    env = started("TinGym/SumRate-v0")
    env.reset(options={"network": network})
    env.step(np.ones(16))
    assert env.unwrapped.network == network
    env.reset()
    first = env.unwrapped.network
    env.step(np.ones(16))
    assert len({network, first, env.unwrapped.network}) == 3
    stack = started("TinGym/SumRate-v0", network=[[[1.0]], [[2.0]], [[3.0]]])
    assert {round(2 ** stack.step([1])[1] - 1) for _ in range(40)} == {1, 2, 3}


@pytest.mark.parametrize("observation", ["flat", "dict", "local"])
def test_observations_stay_in_bounds_at_extremes(observation):
    env = started(
        "TinGym/Fair-v0", network=Network([[1e100, 0], [1e100, 0]]), observation=observation, v=1e12, a_max=1e12
    )
    for _ in range(20):
        seen, reward, *_ = env.step([0, 1])
        assert seen in env.observation_space and np.isfinite(reward)


def test_observations_hold_what_the_docs_say():
    envs = {name: started("TinGym/FairPower-v0", n_links=40, observation=name) for name in ("flat", "dict", "local")}
    power = np.linspace(0, 1, 40)
    seen = {name: env.step(env.unwrapped.action_for(power))[0] for name, env in envs.items()}
    gain, weights = envs["flat"].unwrapped.network.gain, envs["flat"].unwrapped.weights
    levels, fullness, cross = np.log2(1 + gain) / 20 - 0.5, 8 * weights / (weights + 30) - 2, gain * (1 - np.eye(40))
    assert seen["flat"] == pytest.approx(np.concatenate([fullness, levels.ravel()]), abs=1e-6)
    assert seen["dict"]["gain"] == pytest.approx(levels) and seen["dict"]["weights"] == pytest.approx(fullness)
    loudness = np.concatenate([[0], 1 + np.log10(power[1:]) / 10])
    for link, row in enumerate(seen["local"]):
        sums = np.log2(1 + np.array([power @ cross[:, link], cross[:, link].sum(), cross[link].sum()])) / 20 - 0.5
        expected = [fullness[link], levels[link, link], loudness[link], *sums]
        for k in np.argsort(-np.maximum(cross[link], cross[:, link]))[:4]:
            expected += [fullness[k], levels[k, k], loudness[k], levels[k, link], levels[link, k]]
        assert row == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("scenario", ["dense", "cui-shen-yu", "yi-caire-gdof", "rayleigh"])
@pytest.mark.parametrize("name", ["assignment", "gp", "wmmse", "itlinq+pc"])
def test_power_actions_clip_no_useful_power(scenario, name):
    env = started("TinGym/FairPower-v0", scenario=scenario).unwrapped
    network = env.network
    power = make_policy(name).allocate(network)
    action = env.action_for(power)
    assert action in env.action_space
    assert env.step(action)[4]["rates"] == pytest.approx(network.rates(power), abs=2e-4)


def test_action_codings():
    box = started("TinGym/FairPower-v0", n_links=5, action={"name": "power", "range_db": 60})
    assert box.step([-7, -1, 0, 1, 7])[4]["power"] == pytest.approx([0, 0, 1e-3, 1, 1])
    levels = started("TinGym/Fair-v0", n_links=3, action={"name": "levels", "n_levels": 4, "step_db": 10})
    assert levels.step([0, 1, 3])[4]["power"] == pytest.approx([0, 0.01, 1])
    assert levels.unwrapped.action_for([1e-9, 0.12, 1]).tolist() == [0, 2, 3]
    assert started("TinGym/Fair-v0", n_links=2).step(np.float32([1, 0]))[4]["power"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("env_id", "call", "message"),
    [
        ("Fair", lambda env: env.step([1, 1]), r"shape \(2,\)"),
        ("Fair", lambda env: env.step([1, 0.5, 0]), r"action\[1\] is 0.5"),
        ("Fair", lambda env: env.step(["1", "0", "1"]), "numbers"),
        ("QueuePower", lambda env: env.step([0, 0, np.nan]), r"action\[2\] is NaN"),
        ("Fair", lambda env: env.action_for([1, 0.5, 0]), "FairPower-v0"),
        ("Queue", lambda env: env.reset(seed=4, options={"network": Network([[1]])}), "n_links=1"),
        ("Fair", lambda env: env.reset(seed=4, options={"netwrk": None}), "did you mean 'network'"),
        ("SumRate", lambda env: env.reset(seed=-1), "seed"),
    ],
)
def test_bad_calls_change_no_state(env_id, call, message):
    env, twin = (started(f"TinGym/{env_id}-v0", n_links=3).unwrapped for _ in range(2))
    with pytest.raises(ValueError, match=message):
        call(env)
    assert_equal([env.step([1, 1, 1]), env.reset()], [twin.step([1, 1, 1]), twin.reset()])


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"nlinks": 4}, "did you mean 'n_links'"),
        ({"utility": "maxmin"}, "did you mean 'max-min'"),
        ({"fading": {"sped_m_s": 1}}, "did you mean 'speed_m_s'"),
        ({"reward": "backlog"}, "unknown reward"),
        ({"load": 1}, "belongs to 'queue'"),
        ({"v": 0}, "v=0"),
        ({"n_links": 2.5}, "whole number"),
        ({"network": [[1]], "n_links": 2}, "has 1 links"),
        ({"network": [[1]], "shadowing_db": 2}, "cannot change a given network"),
        ({"n_links": 32_000, "fading": "rayleigh", "csi_delay_slots": 1000}, r"would need about [\d,.]+ GB"),
        ({"episode_length": 10**10}, "limit"),
    ],
)
def test_bad_kwargs(kwargs, message):
    with pytest.raises(ValueError, match=message):
        gym.make("TinGym/Fair-v0", **kwargs)


@pytest.mark.parametrize("env_id", ["TinGym/Queue-v0", "TinGym/Energy-v0"])
def test_rendering_follows_the_state(env_id):
    picture, text = (started(env_id, n_links=4, render_mode=mode) for mode in ("rgb_array", "ansi"))
    first = picture.render()
    for env in (picture, text):
        env.step(env.unwrapped.action_for([1, 0, 0, 1]))
    assert first.shape == (400, 800, 3) and first.dtype == np.uint8 and (picture.render() != first).any()
    assert pickle.loads(pickle.dumps(picture)).render().shape == first.shape
    assert text.render().startswith("slot 1: 2 of 4 links on") and text.render().count("off") == 2


@pytest.mark.parametrize("env_id", ["Fair", "FairTurns", "V2X", "Cellular"])
def test_an_env_frees_its_gains_without_the_garbage_collector(env_id):
    env = gym.make(f"TinGym/{env_id}-v0")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    simulator = weakref.ref(env.unwrapped._batch.simulator)
    gc.disable()
    try:
        del env
        assert simulator() is None
    finally:
        gc.enable()
