"""What a seed produces under each released ID. A change to these numbers needs a new `-vN`."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.envs.helpers import started

RECORDED = Path(__file__).parents[1] / "fixtures" / "trajectories-v0.json"


def summary(env_id, kwargs):
    env = started(env_id, seed=2026, episode_length=140, **kwargs)
    n_links, totals = env.unwrapped.n_links, np.zeros(3)
    for slot in range(200):
        power = (np.arange(n_links) + slot) % 3 == 0
        observation, reward, _, truncated, info = env.step(env.unwrapped.action_for(power))
        parts = observation.values() if isinstance(observation, dict) else [observation]
        totals += reward, info["rates"].sum(), sum(part.sum(dtype=float) for part in parts)
        if truncated:
            env.reset()
    return totals.tolist()


@pytest.mark.parametrize(("env_id", "kwargs", "expected"), json.loads(RECORDED.read_text()))
def test_a_seed_still_gives_its_trajectory(env_id, kwargs, expected):
    assert summary(env_id, kwargs) == pytest.approx(expected, rel=1e-6)
