import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st


@given(st.sampled_from(["turns", "rounds"]), st.sampled_from(["Fair", "Queue", "MinRate"]), st.integers(0, 99))
def test_a_slots_dense_rewards_add_up_to_its_reward(protocol, task, seed):
    kwargs = {"protocol": protocol, "n_links": 3, "episode_length": 4, "reward": "weighted_rate"}
    dense, plain = (gym.make_vec(f"TinGym/{task}-v0", 2, dense_reward=is_dense, **kwargs) for is_dense in (True, False))
    for envs in (dense, plain):
        envs.reset(seed=seed)
        envs.action_space.seed(seed)
    owed = np.zeros(2)
    for _ in range(40):
        actions = dense.action_space.sample()
        (_, early, *_), (_, late, _, _, info) = dense.step(actions), plain.step(actions)
        owed += late - early
        assert owed[info.get("slot_ended", np.ones(2, bool))] == pytest.approx(0.0, abs=1e-9)


def test_the_first_link_to_send_earns_its_rate_at_once():
    env = gym.make("TinGym/FairTurns-v0", reward="sum_rate", dense_reward=True).unwrapped
    env.reset(seed=0)
    assert env.step(1)[1] == pytest.approx(max(env.network.rates(power).sum() for power in np.eye(16)))


def test_it_is_refused_where_a_step_is_a_slot():
    with pytest.raises(ValueError, match=r"dense_reward.*no effect"):
        gym.make("TinGym/Fair-v0", dense_reward=True)


def test_balanced_credit_has_the_differences_of_difference_credit_and_the_sum_of_the_reward():
    rewards = {}
    for credit in (None, "difference", "balanced"):
        envs = gym.make_vec("TinGym/Fair-v0", 3, protocol="simultaneous", credit=credit)
        envs.reset(seed=1)
        rewards[credit] = envs.step(np.ones((3, 16), int))[1]
    assert rewards["balanced"].sum(axis=1) == pytest.approx(rewards[None])
    assert np.diff(rewards["balanced"]) == pytest.approx(np.diff(rewards["difference"]))
