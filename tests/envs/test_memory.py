"""The estimate by which an env refuses a size covers what it then allocates, and is not far above it."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from tin_gym._support import limits
from tin_gym.envs.multi_agent import TinParallelEnv
from tin_gym.envs.observations.base import OBSERVATIONS
from tin_gym.envs.registration import BUILTIN_ENVS
from tin_gym.envs.sb3 import TinLinkVecEnv

NEEDS = {"turn": "FairTurns", "tones": "FairRounds", "sidelink": "V2X", "paced": "V2X"}
CASES = [(name, {}) for name in BUILTIN_ENVS if "Power" not in name and "Tiny" not in name]
CASES += [
    (f"TinGym/{NEEDS.get(name, 'Fair')}-v0", {"observation": name, "n_bands": 2})
    for name in OBSERVATIONS
    if name not in ("antennas", "channels")
]
CASES += [
    ("TinGym/Downlink-v0", {"action": "beams", "csi_delay_slots": 3}),
    ("TinGym/SumRate-v0", {"scenario": "erdos-renyi", "mean_degree": 4}),
]
CASES += [
    ("TinGym/MinRate-v0", {"fading": None}),
    ("TinGym/Queue-v0", {"traffic": "bursty"}),
    ("TinGym/Fair-v0", {"observation": {"name": "delayed", "n_neighbours": 256}}),
    ("TinGym/FairTurns-v0", {"observation": {"name": "turn", "n_rivals": 256}}),
    ("TinGym/FairTurns-v0", {"observation": {"name": "local", "n_neighbours": 64}}),
]


class Pairs:
    """A user's observation that states nothing about its memory."""

    def space(self, n_links):
        return gym.spaces.Box(0, 1, (n_links, n_links, 8))

    def encode(self, view):
        return np.zeros((*view.gain.shape, 8), np.float32)


def share_of_the_estimate(play, monkeypatch):
    estimates = []
    play()  # Loading the kernels is no part of it.
    monkeypatch.setattr(limits, "check_memory", lambda what, n_bytes, mend: estimates.append(n_bytes))
    tracemalloc.start()
    try:
        play()
        return tracemalloc.get_traced_memory()[1] / max(estimates)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("n_envs", "n_links"), [(1, 200), (40, 10)])
@pytest.mark.parametrize(("env_id", "kwargs"), [*CASES, ("TinGym/Fair-v0", {"observation": Pairs()})])
def test_the_estimate_covers_every_task_and_observation(env_id, kwargs, n_envs, n_links, monkeypatch):
    def play():
        envs = gym.make_vec(env_id, n_envs, n_links=n_links, **kwargs)
        kept = envs.reset(seed=0), envs.step(np.array([envs.single_action_space.sample()] * n_envs))
        return kept, envs.reset()

    assert 0.3 < share_of_the_estimate(play, monkeypatch) < 1.05


def test_the_estimate_covers_what_an_adapter_keeps_for_each_link(monkeypatch):
    def in_pettingzoo():
        env = TinParallelEnv(n_links=300)
        return env.reset(seed=0), env.step(dict.fromkeys(env.agents, 1)), env.state(), env.reset()

    def in_stable_baselines():
        envs = TinLinkVecEnv("FairRounds-v0", 40, n_links=10)
        return envs.reset(), envs.step(np.ones(400)), envs.reset()

    assert all(0.3 < share_of_the_estimate(play, monkeypatch) < 1.05 for play in (in_pettingzoo, in_stable_baselines))
