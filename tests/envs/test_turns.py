import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from pettingzoo.test import api_test, seed_test
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

from tests import literal
from tests.envs.helpers import CHANGING, random_actions, started
from tests.envs.test_dynamics import LinearPower
from tests.strategies import generators
from tests.tasks.test_users_tasks import Savings
from tin_gym import Network, PolicyAgent, make_policy, sample_network
from tin_gym.envs.multi_agent import TinAECEnv
from tin_gym.envs.sb3 import TinVecEnv

TURNS = {"protocol": "turns"}
LEVELS = {"action": {"name": "levels", "n_levels": 4, "step_db": 10}}


def play_slot(env, joint_action):
    """Give each link its entry of a central action."""
    inner, space = env.unwrapped, env.action_space
    return [env.step(np.asarray(joint_action[inner.turn.link], space.dtype).reshape(space.shape)) for _ in joint_action]


@pytest.mark.parametrize("priority", ["weighted_rate", "weight", "random"])
@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [
        ("Fair", {"reward": "drift"}),
        ("FairPower", {"reward": "drift", "rate_model": "gdof", **CHANGING}),
        ("Energy", {"reward": "priced_rate"}),
        ("Queue", {"reward": "sum_rate", "traffic": "bursty", **LEVELS}),
        ("Fair", {"reward": "own", "task": Savings, "action": LinearPower()}),
    ],
)
def test_the_same_decisions_give_the_central_trajectory(env_id, kwargs, priority):
    kwargs = {"n_links": 5, "episode_length": 6, **kwargs}
    central, turns = (
        started(f"TinGym/{env_id}-v0", **kwargs),
        started(f"TinGym/{env_id}-v0", **kwargs, **TURNS, priority=priority),
    )
    for action in random_actions(central.action_space, 14):
        assert turns.unwrapped.network == central.unwrapped.network
        assert_equal(turns.unwrapped.weights, central.unwrapped.weights)
        _, reward, _, truncated, info = central.step(action)
        steps = play_slot(turns, action)
        assert [step[1:4] for step in steps] == [(0.0, False, False)] * 4 + [(reward, False, truncated)]
        assert [step[4]["slot_ended"] for step in steps] == [False] * 4 + [True]
        assert sorted(step[4]["link"] for step in steps) == list(range(5))
        assert all(step[4].keys() == {*info, "link", "slot_ended"} for step in steps)
        assert_equal({name: steps[-1][4][name] for name in info}, info)
        if truncated:
            central.reset(), turns.reset()


@pytest.mark.parametrize(
    ("env_id", "kwargs"),
    [("Fair", LEVELS), ("FairPower", CHANGING), ("Energy", {"rate_model": "gdof"}), ("Queue", {"load": 3})],
)
def test_a_turn_earns_its_change_in_the_true_weighted_sum_rate(env_id, kwargs):
    kwargs = {"n_links": 5, "scenario": {"name": "dense", "snr_gap_db": 3}, **kwargs}
    central, turns = started(f"TinGym/{env_id}-v0", **kwargs), started(f"TinGym/{env_id}-v0", **kwargs, **TURNS)
    model = kwargs.get("rate_model", "shannon")
    for action in random_actions(central.action_space, 6):
        weights, known = central.unwrapped.weights, central.unwrapped.network
        true = Network(central.unwrapped._batch.simulator.channel.true[0, 0], 3)
        cap = weights if env_id == "Queue" else np.inf
        solo_rates = np.array([known.rates(alone, model).sum() for alone in np.eye(5)])
        unit, steps, value = (weights * np.minimum(cap, solo_rates)).max() or 1.0, play_slot(turns, action), 0.0
        order = np.argsort(-(weights if weights.any() else 1.0) * solo_rates, kind="stable")
        assert [step[4]["link"] for step in steps] == order.tolist()
        power = np.zeros(5)
        final = central.step(action)[4]["power"]
        for link, (_, reward, _, _, info) in zip(order, steps, strict=True):
            power[link], before = final[link], value
            value = weights @ np.minimum(cap, true.rates(power, model)) - (env_id == "Energy") * power.sum()
            assert reward == pytest.approx((value - before) / unit, abs=1e-12)
            assert_equal(info["power"], power)
            assert_allclose(info["rates"], true.rates(power, model), atol=1e-12)


def test_the_priorities():
    def orders(priority, seed=0):
        env = started(
            "TinGym/SumRate-v0", seed, network=np.diag([1e6, 3.0, 50.0]), weights=[1, 3, 3], priority=priority, **TURNS
        )
        return [tuple(env.step(0)[4]["link"] for _ in range(3)) for _ in range(90)]

    assert set(orders("weight")) == {(1, 2, 0)} and set(orders("weighted_rate")) == {(0, 2, 1)}
    assert len(set(orders("random"))) == 6 and orders("random") == orders("random") != orders("random", 1)


def seen_by(link, gain, weights, levels):
    """A link's observation, after those before it have chosen these levels."""
    env = started("TinGym/SumRate-v0", network=gain, weights=weights, priority="weight", **TURNS, **LEVELS)
    observation = env.reset()[0]
    for level in levels[:link]:
        observation = env.step(level)[0]
    assert env.unwrapped.turn.link == link
    return observation


@given(generators, st.integers(0, 6))
def test_a_link_sees_no_path_that_it_cannot_know(rng, link):
    gain, weights = 10 ** rng.uniform(0, 3, (7, 7)) * (1 + 99 * np.eye(7)), np.arange(7, 0, -1.0)
    levels = rng.choice([0, 3, 3, 2], 7)
    power = np.zeros(7)
    power[:link] = np.array([0, 0.01, 0.1, 1])[levels[:link]]
    foreign = ~np.eye(7, dtype=bool)
    foreign[link] = foreign[:, link] = False
    other = np.where(foreign, 10 ** rng.uniform(0, 3, (7, 7)), gain)
    for rx in np.flatnonzero(power @ (gain * foreign)):  # Each receiver announces what it hears in all, and no more.
        other[foreign[:, rx], rx] *= (power @ (gain * foreign))[rx] / (power @ (other * foreign))[rx]
    before = seen_by(link, gain, weights, levels)
    assert (other != gain).sum() >= 20 and seen_by(link, other, weights, levels) == pytest.approx(before, abs=1e-6)
    own_paths = np.where(foreign | np.eye(7, dtype=bool), gain, 2 * gain)
    assert link == 6 or seen_by(link, own_paths, weights, levels) != pytest.approx(before, abs=1e-6)


def test_the_observation_holds_what_the_docs_say():
    gain, weights = sample_network(n_links=9, seed=3).gain, np.linspace(3, 1, 9)
    own, power = 3, np.array([1, 0, 0.1, 0, 0, 0, 0, 0, 0])

    def weighted_rate(link, *extra):
        """With the powers so far, and further (link, power) pairs."""
        shares = power.copy()
        for other, share in extra:
            shares[other] = share
        return weights[link] * literal.rates(gain, shares)[link]

    def level(ratio):
        return np.log2(np.clip(ratio, 2**-5, 2**40)) / 10

    solo, senders, waiting = weights * np.log2(1 + gain.diagonal()), [0, 2], range(4, 9)
    unit, heard = solo[own], 1 + power @ (gain - np.diag(gain.diagonal()))
    now, signal = weighted_rate(own, (own, 1)), gain[own, own]
    harms = [sum(weighted_rate(k) - weighted_rate(k, (own, share)) for k in senders) for share in (1, 0.01)]
    offers = {k: weighted_rate(k, (k, 1)) for k in waiting}
    losses = [{k: offers[k] - weighted_rate(k, (k, 1), (own, share)) for k in waiting} for share in (1, 0.01)]
    expected = [now / unit, weighted_rate(own, (own, 0.01)) / unit, *np.minimum(np.array(harms) / unit, 3), 0]
    expected += [level(min(gain[k, k] * power[k] / (gain[own, k] + x * heard[k]) for k in senders)) for x in (0, 1)]
    expected += [level(signal) - 1.5, level(signal / heard[own]), level(signal / (heard[own] + gain[4:, own].sum()))]
    expected += [4 * weights[own] / (weights[own] + 9) - 1, unit / solo.max(), 3 / 9, np.log2(6) / 4, np.log2(3) / 4]
    expected += [np.log2(1 + sum(loss.values()) / unit) / 2 for loss in losses]
    expected += [np.log2(1 + sum(offers.values()) / solo.max()) / 2, min(3, max(offers.values()) / unit)]
    expected += [np.clip(4 * (now - harms[0]) / solo.max(), -1, 4)]
    kept = {k: offers[k] / solo[k] for k in waiting}
    expected += [min(3, max(offers[k] - losses[0][k] for k in waiting) / unit)]
    expected += [np.log2(1 + sum(kept[k] ** 4 * losses[0][k] for k in waiting) / unit) / 2]
    expected += [level(signal / (heard[own] + sum(kept[k] ** 4 * gain[k, own] for k in waiting)))]
    for k in sorted(waiting, key=lambda k: -losses[0][k])[:4]:
        expected += [
            offers[k] / unit,
            (offers[k] - losses[0][k]) / unit,
            (now - weighted_rate(own, (own, 1), (k, 1))) / unit,
        ]
        expected += [level(1 + gain[own, k]), level(1 + gain[k, own]), offers[k] / max(offers.values()), kept[k]]
    assert seen_by(own, gain, weights, [3, 0, 2]) == pytest.approx(expected, abs=1e-6)
    assert not seen_by(7, gain, weights, [3] * 7)[30:].any()


@pytest.mark.parametrize("task", ["fair", "queue"])
def test_observations_stay_in_bounds_at_extremes(task):
    gain = [[1e100, 0, 1e100], [1e100, 0, 0], [1e100, 1e-300, 1e-300]]
    env = started("TinGym/FairTurns-v0", task=task, network=Network(gain), **({"v": 1e12} if task == "fair" else {}))
    for action in random_actions(env.action_space, 60):
        seen, reward, *_ = env.step(action)
        assert seen in env.observation_space and np.isfinite(reward)


@pytest.mark.parametrize(
    ("name", "options", "priority"),
    [
        *((name, {}, "weight") for name in ("flashlinq", "itlinq", "itlinq+")),
        ("itlinq+", {"priority": "weighted_rate", "signalling": "reduced", "skip_idle": True}, "weighted_rate"),
        ("greedy", {"harm": 0.7}, "weighted_rate"),
        ("local-search", {}, "random"),
    ],
)
@pytest.mark.parametrize("env_id", ["TinGym/Fair-v0", "TinGym/Queue-v0"])
def test_policies_take_turns_as_they_decide_centrally(env_id, name, options, priority):
    env, policy = gym.make(env_id, priority=priority, **TURNS), make_policy(name, **options)
    agent, observation = PolicyAgent(policy, env), env.reset(seed=1)[0]
    for _ in range(12):
        expected = policy.allocate(env.unwrapped.network, env.unwrapped.weights)
        for _ in range(16):
            action = agent.predict(observation)[0]
            assert action in env.action_space
            observation, *_, info = env.step(action)
        assert_equal(info["power"], expected)


@pytest.mark.parametrize("name", ["flashlinq", "itlinq", "itlinq+", "greedy"])
def test_a_rule_answers_to_the_decisions_really_made(name):
    def third_decision(*levels):
        # Link 2 would drown link 1, which neither rule admits beside link 0.
        gain = [[1e8, 1e10, 0], [1e10, 1e8, 0], [0, 1e9, 1e8]]
        env = started(
            "TinGym/SumRate-v0",
            network=gain,
            weights=[3, 2, 1],
            **TURNS,
            action={"name": "levels", "step_db": 80, "n_levels": 3},
        )
        observation = [env.step(level)[0] for level in levels][-1]
        return PolicyAgent(name, env).predict(observation)[0]

    assert (third_decision(2, 0), third_decision(0, 2), third_decision(0, 0)) == (2, 0, 2)


def test_a_policy_takes_turns_in_vector_envs():
    kwargs = {"episode_length": 5, "network": sample_network(n_links=6, seed=0), "reward": "drift"}
    central, turns = (VecMonitor(TinVecEnv(env_id, 2, **kwargs)) for env_id in ("Fair-v0", "FairTurns-v0"))
    returns = [evaluate_policy(PolicyAgent("greedy", envs), envs, 2)[0] for envs in (central, turns)]
    assert returns[0] == pytest.approx(returns[1])
    envs = gym.make_vec("TinGym/FairTurns-v0", 3)
    agent, seen = PolicyAgent("greedy", envs), envs.reset(seed=0)[0]
    expected = [make_policy("greedy").allocate(network) for network in envs.networks]
    for _ in range(16):
        seen, *_, info = envs.step(agent.predict(seen)[0])
    assert_equal(info["power"], expected)


def test_a_time_limit_counts_turns():
    native, separate = (
        gym.make_vec("TinGym/FairTurns-v0", 2, mode, n_links=3, max_episode_steps=7)
        for mode in ("vector_entry_point", "sync")
    )
    assert_equal(native.reset(seed=0), separate.reset(seed=0))
    for step, actions in enumerate(random_actions(native.action_space, 20)):
        assert_equal(outcome := native.step(actions)[:4], separate.step(actions)[:4])
        assert outcome[3].all() == (step % 8 == 6)


@pytest.mark.parametrize(
    ("env_id", "action", "message"),
    [
        ("FairTurns", 2, "action is 2; it must be a whole number from 0 to 1"),
        ("FairTurns", -1, "action is -1"),
        ("FairTurns", 0.5, "action is 0.5"),
        ("FairTurns", np.nan, "action is NaN"),
        ("FairTurns", [1, 0], r"shape \(2,\)"),
        ("FairPowerTurns", [np.inf], "must be finite"),
    ],
)
def test_a_bad_action_changes_nothing(env_id, action, message):
    env = started(f"TinGym/{env_id}-v0", n_links=2).unwrapped
    twin = copy.deepcopy(env)
    for good in random_actions(env.action_space, 4):
        with pytest.raises(ValueError, match=message):
            env.step(action)
        assert_equal(env.step(good), twin.step(good))


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"protocol": "turn"}, "did you mean 'turns'"),
        ({"priority": "weight"}, "has no effect"),
        ({**TURNS, "priority": "wieght"}, "did you mean 'weight'"),
        ({**TURNS, "observation": "dict"}, "not one a link"),
        ({"observation": "turn"}, "pass protocol='turns'"),
        ({**TURNS, "action": "discrete"}, "for a central scheduler"),
        ({"protocol": "simultaneous", "observation": "dict"}, "not one a link"),
        ({"action": "discrete", "n_links": 17}, "at most 65,536"),
    ],
)
def test_bad_kwargs(kwargs, message):
    with pytest.raises(ValueError, match=message):
        gym.make("TinGym/Fair-v0", **kwargs)


@pytest.mark.parametrize("env_id", ["FairTurns-v0", "QueuePower-v0"])
def test_pettingzoo_api_and_seeds(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        api_test(TinAECEnv(env_id, n_links=4, episode_length=5), num_cycles=30)
        seed_test(lambda: TinAECEnv(env_id, n_links=4, episode_length=5))


@pytest.mark.parametrize("credit", ["shared", "link"])
def test_the_aec_env_equals_the_single_env(credit):
    single, links = gym.make("TinGym/FairTurns-v0", episode_length=3), TinAECEnv(credit=credit, episode_length=3)
    observation, owed = single.reset(seed=2)[0], np.zeros(16)
    links.reset(seed=2)
    for action in random_actions(single.action_space, 48):
        link = single.unwrapped.turn.link
        seen, reward, *_ = links.last()
        assert links.agent_selection == f"link_{link}" and reward == pytest.approx(owed[link])
        assert_equal(seen, observation)
        observation, reward, _, truncated, info = single.step(action)
        links = pickle.loads(pickle.dumps(links))
        links.step(action)
        owed[link] = 0.0
        owed[link if credit == "link" else slice(None)] += reward
    assert truncated and all(links.truncations.values()) and links.infos["link_3"]["rates"] == info["rates"][3]
