"""What is meant for one network of a batch reaches that network, as it knows itself, and no other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from tin_gym import PolicyAgent, sample_network
from tin_gym.envs import TinVectorEnv
from tin_gym.envs.sb3 import TinLinkVecEnv


@pytest.mark.parametrize("protocol", ["central", "simultaneous"])
@pytest.mark.parametrize("knowledge", [{"csi_error_db": 10}, {"fading": "rayleigh", "csi_delay_slots": 2}], ids=str)
def test_action_for_gives_those_powers_under_imperfect_knowledge(protocol, knowledge):
    envs, power = TinVectorEnv(2, n_links=3, action="power", protocol=protocol, **knowledge), [[1, 0.1, 0.01]] * 2
    envs.reset(seed=0)
    assert_allclose(envs.step(envs.action_for(power))[4]["power"], power, rtol=1e-4)


def test_each_network_of_links_takes_its_own_reset_options():
    envs, networks = TinLinkVecEnv("Fair-v0", 2, n_links=3), [sample_network(n_links=3, seed=seed) for seed in (1, 2)]
    envs.set_options([{"network": network} for network in networks for _ in range(3)])
    envs.reset()
    assert envs.get_attr("network")[::3] == networks


class Alternating:
    """Has all links send at every other call."""

    calls = 0

    def decide(self, view):
        self.calls += 1
        return np.full(view.weights.shape, self.calls % 2)


def test_a_plan_lasts_its_slot_while_another_env_starts_a_new_one():
    envs = TinVectorEnv(2, n_links=3, protocol="turns", autoreset_mode="Disabled")
    agent, observations = PolicyAgent(Alternating(), envs), envs.reset(seed=0)[0]
    envs.step(agent.predict(observations)[0])
    observations = envs.reset(options={"reset_mask": np.array([False, True])})[0]
    assert_equal(agent.predict(observations)[0], [1, 0])
