"""What a task tells and charges agrees with what it scores, also at the end of an episode."""

import gymnasium as gym
import numpy as np
import pytest

import tin_gym
from tin_gym.cellular import CellularTask
from tin_gym.tasks import Episode
from tin_gym.tasks.optimum import certified_optimum
from tin_gym.v2x import V2xTask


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


def test_each_deadline_counts_once_in_the_score():
    delivered = np.array([[0.0], [1.0], [0.0], [0.0]])
    episode = Episode(np.zeros(1), {"delivered": delivered, "uplink_rates": delivered})
    assert V2xTask(1.0, period_slots=2).measures(episode)["score"] == 0.5


def test_multipliers_move_by_each_envs_own_slots():
    envs = gym.make_vec("TinGym/MinRate-v0", 2)
    envs.reset(seed=0)
    for slot in range(5):
        envs.step(np.zeros((2, 6), int))
        if slot == 1:
            envs.reset(options={"reset_mask": np.array([False, True])})
    assert envs.weights.tolist() == [[2.5] * 6, [1.0] * 6]
    assert envs.view.weight_scale == 6


def test_nothing_is_possible_beside_a_dead_link_and_a_cellular_bound_has_no_gap():
    optimum = certified_optimum(tin_gym.Network(np.diag([0.0, 3.0])))
    assert (optimum.score, optimum.gap) == (0, 0)
    bound = CellularTask.from_options(2).bound(tin_gym.Network(np.diag([1.0, 3.0])))
    assert bound == pytest.approx((1.5, 0))
