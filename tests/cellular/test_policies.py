"""The shipped agent of Cellular."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

from tin_gym import PolicyAgent, evaluate, make_policy


def test_actions_are_sampled_at_their_odds_and_repeat():
    agent = make_policy("learned-cellular")
    row = np.zeros(agent.n_inputs)
    rows, odds = np.tile(row, (20_000, 1)), softmax(agent.logits(row))
    actions = agent.predict(rows)[0]
    assert odds.max() < 0.9 and agent.predict(row, deterministic=True)[0] == odds.argmax()
    assert_allclose(np.bincount(actions, minlength=len(odds)) / len(rows), odds, atol=0.015)
    agent.reset(0)
    assert_array_equal(agent.predict(rows)[0], actions)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kwargs", "rival", "episodes"),
    [({}, "best-response", 6), ({"n_bands": 4}, "best-response", 4)],
)
def test_the_shipped_agent_beats_a_rival(kwargs, rival, episodes):
    kwargs = {**kwargs, "split": "validation"}
    row = evaluate("Cellular-v0", [rival, "learned-cellular"], episodes=episodes, env_kwargs=kwargs).row(
        "learned-cellular"
    )
    assert row["baseline_ratio"] > 1.03 and row["sampled"]


def test_the_agent_is_refused_where_it_does_not_fit():
    with pytest.raises(ValueError, match="was trained on 4 bands, not 2"):
        evaluate("Cellular-v0", "learned-cellular", env_kwargs={"n_bands": 2})
    env = gym.make("TinGym/Cellular-v0")
    with pytest.raises(ValueError, match="is an agent already"):
        PolicyAgent("learned-cellular", env)
    with pytest.raises(ValueError, match=r"takes rows of 13; .*env_kwargs"):
        make_policy("learned-cellular").predict(env.reset(seed=0)[0])
