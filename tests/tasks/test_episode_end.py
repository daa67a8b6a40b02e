"""What a task tells and charges agrees with what it scores, also at the end of an episode."""

import gymnasium as gym
import numpy as np
import pytest

import tin_gym


@pytest.mark.parametrize("kwargs", [{}, {"episode_length": 7}, {"protocol": "turns", "max_episode_steps": 20}])
def test_the_summed_cost_is_the_last_shortfall(kwargs):
    env, costs, ended = gym.make("TinGym/MinRate-v0", **kwargs), [], False
    env.reset(seed=0)
    while not ended:
        *_, ended, info = env.step(np.zeros(env.action_space.shape, int))
        costs.append(info["cost"])
    assert [cost for cost in costs if cost] == [6 * 0.75]


def test_a_floor_that_is_met_exactly_is_kept_by_cost_and_score():
    class RoundRobin:
        def decide(self, view):
            return np.eye(4)[view.slot % 4]

    kwargs = {"network": np.diag([7.0, 1e6, 1e6, 1e6]), "fading": None}  # 3 bit/s/Hz in one slot of 4.
    (row,) = tin_gym.evaluate("MinRate-v0", RoundRobin(), episodes=1, env_kwargs=kwargs).results
    assert row["score"] == row["mean_rate"]
    assert not tin_gym.rollout("MinRate-v0", RoundRobin(), env_kwargs=kwargs)["cost"].any()


@pytest.mark.parametrize(("length", "told"), [(2, [2, 1]), (5, [3, 2, 1, 2, 1]), (6, [3, 2, 1] * 2)])
def test_vehicles_are_told_of_the_deadline_that_counts(length, told):
    env = gym.make("TinGym/V2X-v0", deadline_slots=3, episode_length=length).unwrapped
    env.reset(seed=0)
    for slots_left in told:
        assert env.view.task["slots_left"].tolist() == [slots_left]
        env.step(env.action_space.sample())
