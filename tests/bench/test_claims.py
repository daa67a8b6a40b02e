"""What a table claims beside the scores: that an optimum is certified, and what an agent knows."""

import numpy as np
import pytest

from tests.literal.combinations import Dropouts
from tin_gym import evaluate
from tin_gym.envs.interface import spaces_of
from tin_gym.envs.settings import make_settings

GAIN = np.array([[100.0, 3.0], [2.0, 50.0]])
ONE_NETWORK = {"task": "fixed", "slots_per_network": 2}


def is_certified(**kwargs):
    results = evaluate("Fair-v0", "all-on", episodes=1, env_kwargs={"n_links": 2, "episode_length": 2, **kwargs})
    (task,) = results.tasks.values()
    return task["optimum"] is not None


@pytest.mark.parametrize("task", [{}, ONE_NETWORK], ids=["fair", "fixed"])
@pytest.mark.parametrize(
    ("channel", "stands_still"),
    [
        ({}, True),
        ({"network": GAIN, "n_bands": 2}, True),
        ({"scenario": "hex-cells", "n_cells": 2}, True),
        ({"scenario": "streets"}, False),
        ({"fading": "rayleigh"}, False),
        ({"mobility": "random-direction"}, False),
        ({"channel_effects": [Dropouts()]}, False),
        ({"trace": [GAIN, 2 * GAIN]}, False),
        ({"csi_error_db": 1}, False),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else str(value),
)
def test_only_a_channel_that_stands_still_and_is_known_has_a_certified_optimum(task, channel, stands_still):
    assert is_certified(**task, **channel) == stands_still


class Silent:
    """An agent as RL libraries have them, which keeps the spaces that it was trained on."""

    def __init__(self, observation_space, action_space):
        self.observation_space, self.action_space = observation_space, action_space

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.zeros(self.action_space.shape, int), state


@pytest.mark.parametrize(
    ("protocol", "observation", "knowledge"),
    [
        ("central", "flat", "everything"),
        ("central", "delayed", "everything"),
        ("turns", "turn", "signalling"),
        ("turns", "delayed", "signalling"),
        ("simultaneous", "local", "signalling"),
        ("simultaneous", "delayed", "measurements"),
        ("simultaneous", "prospects", "measurements"),
        ("simultaneous", "cellular", "measurements"),
        ("simultaneous", "sidelink", "measurements"),
    ],
)
def test_an_agent_is_listed_as_knowing_the_most_that_its_protocol_or_row_does(protocol, observation, knowledge):
    kwargs = {"scenario": "streets", "n_bands": 1, "episode_length": 2}
    agent = Silent(*spaces_of(make_settings(protocol=protocol, observation=observation, **kwargs)))
    assert evaluate("Fair-v0", {"agent": agent}, episodes=1, env_kwargs=kwargs).row("agent")["knowledge"] == knowledge


@pytest.mark.parametrize("alpha", [0.5, 4.0])
def test_the_optimum_is_that_of_the_tasks_own_alpha(alpha):
    gain, time_shares = np.array([[1e3, 1e6], [1e6, 3.0]]), np.linspace(0, 1, 100_001)[1:-1]
    throughputs = np.log2(1 + np.diag(gain)) * np.stack([time_shares, 1 - time_shares], axis=1)
    best = (np.mean(throughputs ** (1 - alpha), axis=1) ** (1 / (1 - alpha))).max()
    kwargs = {"network": gain, "utility": "alpha-fair", "fairness_alpha": alpha, "episode_length": 2}
    (task,) = evaluate("Fair-v0", "tdma", env_kwargs=kwargs).tasks.values()
    assert np.mean(task["optimum"]) == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize(
    ("env", "changes", "can_differ"),
    [("Queue-v0", {}, True), ("Fair-v0", {"fading": "rayleigh"}, True), ("Fair-v0", {}, False)],
)
def test_one_network_is_played_many_times_only_if_its_episodes_can_differ(env, changes, can_differ):
    results = evaluate(env, "tdma", env_kwargs={"network": GAIN, "episode_length": 20, **changes})
    assert (len(set(results.results[0]["episode_scores"][0])) > 1) == can_differ
