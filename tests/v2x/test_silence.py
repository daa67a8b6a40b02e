"""A link that is silent is no sender: it draws no power, blocks no turn, and is heard by no one."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from tests.envs.helpers import started
from tin_gym import Network, PolicyAgent, evaluate, make_policy

V2X = "TinGym/V2X-v0"


@pytest.mark.parametrize(
    ("name", "priority"), [("flashlinq", "weight"), ("itlinq+", "weight"), ("greedy", "weighted_rate")]
)
def test_a_rule_in_turns_chooses_the_powers_that_it_does_centrally(name, priority):
    env = started(V2X, protocol="turns", priority=priority, n_vehicles=16, n_bands=2, payload_bytes=60_000)
    agent = PolicyAgent(name, env)
    for _ in range(3):
        planned = make_policy(name).allocate(env.unwrapped.network, env.unwrapped.weights)
        for _ in range(16):
            info = env.step(agent.predict(None)[0])[4]
        assert_equal(info["power"], planned)
        assert 0 < planned.sum() < 16


def test_only_senders_draw_circuit_power():
    kwargs = {"n_vehicles": 6, "n_bands": 2, "payload_bytes": 1e9, "circuit_power_w": 3.0, "episode_length": 5}
    watts = evaluate(V2X, "tdma", episodes=1, env_kwargs=kwargs).row("tdma")["power_w"]
    assert watts == pytest.approx(2 * (10**2.3 / 1000 + 3.0))


def test_levels_without_silence_are_refused_when_a_policy_needs_it():
    env = started(V2X, n_bands=1, action={"name": "sidelink", "levels_db": [0, -10]})
    assert_equal(env.unwrapped.action_for([1, 0.2, 0.1, 1]), [0, 1, 1, 0])
    with pytest.raises(ValueError, match="has no silence"):
        env.unwrapped.action_for([1, 0, 0.1, 1])
    env = started(V2X, n_bands=1, action={"name": "sidelink", "levels_db": [0, -100]})
    assert_equal(env.step(np.array([0, 1, 1, 0]))[4]["power"], [1, 0, 0, 1])


@pytest.mark.parametrize(("version", "is_heard"), [(2, True), (1, False)])
def test_the_row_hears_a_sender_whose_queue_is_empty(version, is_heard):
    def sensed(action):
        kwargs = {"task": "queue", "load": 0, "observation": "sidelink", "interface_version": version}
        return started(V2X, **kwargs).step(np.array(action))[0][0, 20:24]

    silence, on_band_2 = sensed([12] * 4), sensed([12, 2, 2, 2])
    assert_allclose(on_band_2[[0, 1, 3]], silence[[0, 1, 3]])
    assert (on_band_2[2] < silence[2]) == is_heard


def band_of_link_0(name, weights_of_link_1, **options):
    """Link 0 prefers band 0, where link 1 sends whenever it sends, and drowns it."""
    network = Network([[[1e4, 0], [1e6, 1e4]], [[1e3, 0], [0, 0]]])
    policy = make_policy(name, chance=1.0, **options)
    for weight in weights_of_link_1:
        power = policy.allocate(network, [1, weight])
    return power[:, 0].argmax()


@pytest.mark.parametrize("name", ["sensing", "best-response"])
def test_a_link_reacts_to_who_sent_in_the_last_slot(name):
    assert band_of_link_0(name, [0, 0, 0, 1]) == 0
    assert band_of_link_0(name, [1, 1, 1, 0]) == 1
    assert band_of_link_0(name, [1, 1, 1, 0, 0]) == 0


def test_sensing_does_not_hear_a_link_that_the_task_has_just_silenced():
    assert band_of_link_0("sensing", [1, 1, 1, 0], silences_idle=True) == 0
    assert PolicyAgent("sensing", gym.make(V2X)).policy.silences_idle
    assert not PolicyAgent("sensing", gym.make("TinGym/Queue-v0")).policy.silences_idle


def test_best_response_is_silent_while_idle_and_then_takes_up_its_choice():
    policy, network = make_policy("best-response", chance=0.0), Network([[1e3]])
    assert [policy.allocate(network, [weight])[0] for weight in (1, 0, 1)] == [1, 0, 1]
