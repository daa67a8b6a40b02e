"""The vector, Stable-Baselines3 and PettingZoo adapters against single envs."""

import inspect
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from tests.envs.helpers import CASES, IDS, MULTI_STEP_CASES, follow, random_actions, started
from tin_gym import PolicyAgent, evaluate, make_policy
from tin_gym.envs import TinEnv, TinVectorEnv
from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv
from tin_gym.envs.settings import make_settings
from tin_gym.learn.training_envs import SideBySide


def plain(value):
    """Object arrays as lists, which assert_equal can descend into."""
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [plain(item) for item in value]
    return value


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(("env_id", "kwargs"), CASES + MULTI_STEP_CASES)
def test_the_vector_env_equals_single_envs(env_id, kwargs, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, episode_length=4, **kwargs)
    separate = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, episode_length=4, **kwargs)
    assert native.autoreset_mode is native.metadata["autoreset_mode"] is mode
    assert (native.observation_space, native.action_space) == (separate.observation_space, separate.action_space)
    assert_equal(native.reset(seed=7), separate.reset(seed=7))
    for step, actions in enumerate(random_actions(native.action_space, 30)):
        outcome = native.step(actions)
        assert_equal(plain(outcome), plain(separate.step(actions)))
        mask = outcome[3] & (mode is AutoresetMode.DISABLED) | (np.arange(3) == 1) & (step == 1)
        if mask.any():
            assert_equal(native.reset(options={"reset_mask": mask}), separate.reset(options={"reset_mask": mask}))


def test_the_vector_env_refuses_bad_calls_whole():
    envs, twins = (
        gym.make_vec("TinGym/Fair-v0", 2, n_links=2, max_episode_steps=1, autoreset_mode="Disabled") for _ in "ab"
    )
    assert_equal(envs.reset(seed=[1, 5]), twins.reset(seed=[1, 5]))
    with pytest.raises(ValueError, match=r"action\[1, 1\] is 2"):
        envs.step([[1, 1], [1, 2]])
    with pytest.raises(ValueError, match="seed"):
        envs.reset(seed=[3, -1])
    assert_equal(envs.step(np.ones((2, 2))), twins.step(np.ones((2, 2))))
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(np.ones((2, 2)))
    with pytest.raises(ValueError, match="would need about"):
        gym.make_vec("TinGym/Fair-v0", 10**6, n_links=1000)


@pytest.mark.parametrize(("env_id", "kwargs"), CASES + MULTI_STEP_CASES)
def test_the_sb3_vec_env_equals_dummy_vec_env(env_id, kwargs):
    native = TinVecEnv(env_id, 3, episode_length=3, **kwargs)
    separate = DummyVecEnv([lambda: gym.make(env_id, episode_length=3, **kwargs)] * 3)
    for envs in (native, separate):
        envs.seed(4)
    assert_equal(native.reset(), separate.reset())
    for actions in np.reshape(random_actions(native.action_space, 36), (12, 3, *native.action_space.shape)).astype(
        np.float32
    ):
        assert_equal(native.step(actions), separate.step(actions))


@pytest.mark.parametrize("kind", ["single", "dummy", "native"])
def test_a_reference_policy_acts_as_an_agent(kind):
    kwargs = {"action": "power", "episode_length": 20}
    env = {
        "single": lambda: Monitor(gym.make("TinGym/FairTiny-v0", **kwargs)),
        "dummy": lambda: VecMonitor(DummyVecEnv([lambda: gym.make("TinGym/FairTiny-v0", **kwargs)] * 2)),
        "native": lambda: VecMonitor(TinVecEnv("TinGym/FairTiny-v0", 2, **kwargs)),
    }[kind]()
    expected = sum(step[1] for step in follow(started("TinGym/FairTiny-v0", **kwargs), make_policy("assignment"), 20))
    assert evaluate_policy(PolicyAgent("assignment", env), env, 2)[0] == pytest.approx(expected, rel=1e-5)


def test_a_reference_policy_acts_on_the_vector_env():
    envs = gym.make_vec("TinGym/Fair-v0", 2)
    actions, _ = PolicyAgent("flashlinq", envs).predict(envs.reset(seed=0)[0])
    assert_equal(actions[1], make_policy("flashlinq").allocate(started("TinGym/Fair-v0", 1).unwrapped.network))


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_subprocess_workers_find_the_envs(method):
    workers = gym.make_vec("tin_gym:TinGym/Queue-v0", 2, "async", {"context": method})
    native = gym.make_vec("TinGym/Queue-v0", 2)
    try:
        assert_equal(workers.reset(seed=1), native.reset(seed=1))
        assert_equal(workers.step(np.ones((2, 16))), native.step(np.ones((2, 16))))
    finally:
        workers.close()


@pytest.mark.parametrize("env_id", IDS)
def test_pettingzoo_api_and_seeds(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(TinParallelEnv(env_id, episode_length=6), num_cycles=10)
        parallel_seed_test(lambda: TinParallelEnv(env_id, episode_length=6))


@pytest.mark.parametrize(("env_id", "kwargs"), [case for case in CASES if case[1].get("observation") != "dict"])
def test_pettingzoo_equals_the_single_env(env_id, kwargs):
    single = started(env_id, **{**kwargs, "protocol": "simultaneous"})
    shared, own = (TinParallelEnv(env_id, credit=credit, **kwargs) for credit in ("shared", "link"))
    for env in (shared, own):
        env.reset(seed=0)
    with pytest.raises(ValueError, match="lacks 'link_0'"):
        shared.step({})
    for action in random_actions(single.action_space, 5):
        observation, reward, terminated, truncated, _ = single.step(action)
        by_agent = dict(zip(shared.agents, action.reshape(len(observation), -1), strict=True))
        seen, rewards, *_ = shared.step(by_agent)
        assert_equal(list(seen.values()), observation)
        assert set(rewards.values()) == {reward} and sum(own.step(by_agent)[1].values()) == pytest.approx(reward)
        assert bool(shared.agents) != (terminated or truncated)
        if not shared.agents:
            break


def test_a_links_own_reward_is_its_own_drift():
    env = TinParallelEnv(n_links=3, credit="link")
    env.reset(seed=0)
    arrival = env.network.solo_rates.max()
    rewards = env.step({"link_0": 1, "link_1": 0, "link_2": 1})[1]
    assert list(rewards.values()) == pytest.approx((30 * np.log(arrival) - (env.weights**2 - 1) / 2) / 90)


def lengths(envs):
    """The steps of each env's first episode."""
    envs.reset()
    done = [envs.step(np.ones((envs.num_envs, *envs.action_space.shape), int))[2] for _ in range(30)]
    return (np.argmax(done, axis=0) + 1).tolist()


@pytest.mark.parametrize("kind", [TinVecEnv, TinLinkVecEnv])
def test_set_attr_changes_the_length_of_all_envs_or_of_none(kind):
    envs = VecMonitor(kind("Fair-v0", 2, n_links=2, episode_length=3))
    envs.set_attr("episode_length", 7)
    assert lengths(envs) == envs.get_attr("episode_length") == [7] * envs.num_envs
    envs.set_attr("episode_length", 5, indices=range(-1, envs.num_envs - 1))
    with pytest.raises(ValueError, match="share one episode_length"):
        envs.set_attr("episode_length", 9, indices=0)
    with pytest.raises(ValueError, match="episode_length=0"):
        envs.set_attr("episode_length", 0)
    with pytest.raises(IndexError):
        envs.set_attr("episode_length", 9, indices=99)
    with pytest.raises(AttributeError, match="only episode_length can change"):
        envs.set_attr("n_links", 3)
    assert lengths(envs) == [5] * envs.num_envs
    envs.env_method("set_wrapper_attr", "episode_length", 4)
    assert lengths(envs) == envs.env_method("get_wrapper_attr", "episode_length") == [4] * envs.num_envs


def test_set_attr_reaches_each_part_of_envs_side_by_side():
    envs = SideBySide([TinLinkVecEnv("Fair-v0", n_links=size, episode_length=3) for size in (2, 3)])
    envs.set_attr("episode_length", 7)
    envs.set_attr("episode_length", 5, indices=[0, 1])
    with pytest.raises(ValueError, match="share one episode_length"):
        envs.set_attr("episode_length", 9, indices=[0, 1, 2])
    assert lengths(envs) == [5, 5, 7, 7, 7]


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_gymnasiums_vector_envs_get_and_set_attributes(mode):
    envs = gym.make_vec("TinGym/Fair-v0", 2, mode, n_links=2, episode_length=3)
    envs.set_attr("episode_length", [5, 5])
    envs.reset(seed=0)
    assert envs.get_attr("episode_length") == envs.call("episode_length") == (5, 5)
    assert envs.get_attr("network")[1] == started("TinGym/Fair-v0", 1, n_links=2).unwrapped.network
    assert_equal(envs.call("action_for", [1, 0]), [[1, 0], [1, 0]])
    assert [envs.step(np.ones((2, 2), int))[3].all() for _ in range(5)] == [False] * 4 + [True]
    if mode != "sync":
        with pytest.raises(ValueError, match="share one episode_length"):
            envs.set_attr("episode_length", [5, 6])


@pytest.mark.parametrize("name", ["load", "side_m", "fading", "priority", "max_episode_steps", "render_mode"])
def test_setting_what_cannot_change_is_refused(name):
    kwargs = {"protocol": "turns", "n_links": 2}
    with warnings.catch_warnings(action="error"):
        single, native = gym.make("TinGym/Queue-v0", **kwargs), gym.make_vec("TinGym/Queue-v0", **kwargs)
        others = [native, TinVecEnv("Queue-v0", **kwargs), TinAECEnv("Queue-v0", **kwargs)]
        single.set_wrapper_attr("my_own_note", 1)
    if name != "render_mode":  # Gymnasium's wrappers refuse that one themselves.
        with pytest.raises(AttributeError, match=f"'{name}' cannot be set"):
            single.set_wrapper_attr(name, 1)
    for env in (single.unwrapped, *others):
        with pytest.raises(AttributeError, match=f"'{name}' cannot be set"):
            setattr(env, name, 1)
        assert getattr(env, name, None) != 1


@pytest.mark.parametrize("kind", [TinEnv, TinVectorEnv, TinVecEnv, TinLinkVecEnv, TinParallelEnv, TinAECEnv])
def test_no_kwarg_of_any_adapter_is_assigned_in_silence(kind):
    names = {*inspect.signature(kind.__init__).parameters, *inspect.signature(make_settings).parameters}
    with warnings.catch_warnings(action="error"):
        env = kind("Fair-v0", n_links=2) if "env_id" in names else kind(n_links=2)
        for name in names - {"self", "kwargs", "options"}:
            with pytest.raises((UserWarning, AttributeError, ValueError), match=name):
                setattr(env, name, "other")


@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, "SameStep"])
def test_an_assigned_autoreset_mode_holds_and_shows_in_the_metadata(mode):
    envs = TinVectorEnv(2, n_links=2, episode_length=1)
    envs.reset(seed=0)
    envs.autoreset_mode = mode
    assert "final_obs" in envs.step(np.ones((2, 2), int))[4]
    assert envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert TinVectorEnv.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


@pytest.mark.parametrize(("kind", "protocol"), [(TinVecEnv, "turns"), (TinLinkVecEnv, "simultaneous")])
def test_action_for_counts_indices_as_a_list_does(kind, protocol):
    envs = kind("FairPower-v0", 2, n_links=2, protocol=protocol)
    envs.reset()
    last = envs.env_method("action_for", [0.1, 0.01])[-1:]
    assert_equal(envs.env_method("action_for", [0.1, 0.01], indices=-1), last)
    with pytest.raises(IndexError):
        envs.env_method("action_for", [0.1, 0.01], indices=envs.num_envs)


@pytest.mark.parametrize("kind", [TinEnv, TinVectorEnv, TinVecEnv, TinLinkVecEnv, TinParallelEnv, TinAECEnv])
def test_evaluate_takes_an_adapter_that_gymnasium_did_not_make(kind):
    kwargs = {"n_links": 3, "load": 2.0}
    env = kind(task="queue", **kwargs) if kind in (TinEnv, TinVectorEnv) else kind("Queue-v0", **kwargs)
    env.episode_length = 6
    kwargs |= {"episode_length": 6}
    found, expected = evaluate(env, "greedy", episodes=2), evaluate("Queue-v0", "greedy", episodes=2, env_kwargs=kwargs)
    assert found.results[0]["episode_scores"] == expected.results[0]["episode_scores"]


def test_a_length_beyond_the_time_limit_is_refused():
    env = gym.make("TinGym/Fair-v0", max_episode_steps=5)
    with warnings.catch_warnings(action="error"):
        env.set_wrapper_attr("episode_length", 5)
    with pytest.raises(ValueError, match="TimeLimit wrapper ends episodes after 5 steps"):
        env.set_wrapper_attr("episode_length", 6)
    assert env.unwrapped.episode_length == 5


def test_a_vector_env_whose_kwargs_were_refused_can_be_closed():
    envs = object.__new__(type(gym.make_vec("TinGym/Fair-v0", 1)))
    with pytest.raises(ValueError, match="n_links"):
        envs.__init__(2, n_links=0)
    envs.close()
    assert envs.closed
