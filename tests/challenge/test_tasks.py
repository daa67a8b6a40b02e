import dataclasses
import itertools
import json
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import tin_gym
from tin_gym.challenge import TASKS
from tin_gym.challenge.statistics import share_of

ROOT = Path(__file__).parents[2]
OTHERS = runpy.run_path(str(ROOT / "baselines/tuning/challenge_rules.py"))["OTHERS"]
every_task = pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)


@pytest.mark.slow
@every_task
def test_the_rule_is_the_best_that_knows_as_much_and_returns_rank_as_scores_do(task):
    rule, random = task.play(task.rule_player()), task.play(task.random_player())
    played = [rule, random, *(task.play(name) for name in OTHERS[task.name])]
    shares = [share_of(one.scores, rule.scores, task.is_of_delays) for one in played]
    assert {one.knowledge for one in played[:2]} == {rule.knowledge}
    assert max(shares) < 1.01
    assert shares[1] < 0.8
    for (worse, one), (better, other) in itertools.permutations(zip(shares, played, strict=True), 2):
        assert worse > better - 0.02 or one.mean_return < other.mean_return


@pytest.mark.slow
@every_task
def test_an_agent_meets_the_same_spaces_in_both_tests_and_other_networks(task):
    usual, shifted = (gym.make(task.env, **task.kwargs | more).unwrapped for more in ({}, task.shift))
    assert usual.observation_names == shifted.observation_names
    scores = [task.play(task.random_player(), test, 2).scores for test in ("validation", "usual", "shifted")]
    assert len({json.dumps(one) for one in scores}) == 3
    assert usual.settings.split in (None, "train")


@every_task
def test_rows_are_flat_and_finish_episodes_early_and_each_counts_as_a_step(task):
    made = []
    envs = dataclasses.replace(task, on_make=made.append).make(40)
    assert isinstance(envs.single_action_space, gym.spaces.Discrete)
    assert len(envs.single_observation_space.shape) == 1
    assert 40 <= envs.num_envs < 80
    assert envs.reset(seed=0)[0] in envs.observation_space
    for n_steps in itertools.count(1):  # noqa: B007
        rows, rewards, terminated, truncated, _ = envs.step(envs.action_space.sample())
        if truncated.any():
            break
    assert n_steps <= 640
    assert rows in envs.observation_space
    assert rewards.shape == terminated.shape == truncated.shape == (envs.num_envs,)
    envs.reset(seed=1)
    assert made[0].decisions_made == n_steps * envs.num_envs


@pytest.mark.parametrize("name", ["turns", "rounds", "at-once"])
def test_the_rows_rewards_add_up_to_the_sum_of_the_logarithms_of_the_links_data(name):
    envs = TASKS[name].make(1)
    envs.reset(seed=3)
    earned, received, truncated = 0.0, 0.0, [False]
    while not truncated[0]:
        _, rewards, _, truncated, info = envs.step(envs.action_space.sample())
        earned += rewards.sum()
        received += info["rates"].ravel() * info.get("slot_ended", [True])[0]
    assert earned == pytest.approx(np.log((received + 0.01) / 2.01).sum())


@pytest.mark.parametrize("name", ["turns", "at-once"])
def test_the_three_interfaces_agree(name):
    pytest.importorskip("stable_baselines3")
    pytest.importorskip("pettingzoo")
    ours, sb3s, zoo = (TASKS[name].make(1, api) for api in ("gymnasium", "sb3", "pettingzoo"))
    sb3s.seed(5)
    assert np.array_equal(ours.reset(seed=5)[0], sb3s.reset())
    for _ in range(20):
        actions = ours.action_space.sample()
        (rows, rewards, *_), (their_rows, their_rewards, *_) = ours.step(actions), sb3s.step(actions)
        assert np.array_equal(rows, their_rows)
        assert rewards == pytest.approx(their_rewards, abs=1e-6)
    assert zoo.observation_space(zoo.possible_agents[0]).shape == ours.single_observation_space.shape


def test_the_rule_of_rounds_has_the_agents_powers_only():
    task = TASKS["rounds"]
    powers = tin_gym.rollout(task.env, task.rule_player(), env_kwargs={"episode_length": 5})["power"]
    assert set(powers) <= set(gym.make(task.env).unwrapped.settings.action.make_table().ravel())
