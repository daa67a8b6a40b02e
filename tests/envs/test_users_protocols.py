"""Users' protocols, in every adapter."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from pettingzoo.test import api_test, parallel_api_test

import tin_gym
from tests.envs.helpers import CHANGING, random_actions, started
from tin_gym.envs import Protocol, ProtocolStep
from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv
from tin_gym.envs.protocols import ONE_LINK, Central, Turns
from tin_gym.envs.sb3 import TinLinkVecEnv

FAIR, PROBING = "TinGym/Fair-v0", "Probing/Fair-v0"


@dataclass(frozen=True)
class RoundRobin(Protocol):
    """Links decide by their numbers, and each earns the power that it chose."""

    who_acts, observation, has_own_reward = ONE_LINK, "local", True

    def steps_per_slot(self, n_links):
        return n_links

    def start_slot(self, simulator):
        return {"link": np.zeros(simulator.n_envs, int), "power": np.zeros(simulator.last_power.shape)}

    def deciding_links(self, state):
        return state["link"]

    def blank_info(self, simulator):
        return {"next": np.zeros(simulator.n_envs, int)}

    def step(self, state, power, simulator):
        so_far = state["power"].copy()
        so_far[simulator.all_rows, :, state["link"]] = power
        after = {"link": state["link"] + 1, "power": so_far}
        return ProtocolStep(after, so_far, power.sum(axis=1), {"next": after["link"]})


def test_the_example_hears_its_probes_and_sends_at_its_last_powers(examples):
    env = started(PROBING, n_probes=2, n_links=4, task="queue", **CHANGING).unwrapped
    central = started(FAIR, n_links=4, task="queue", **CHANGING).unwrapped
    for step, action in enumerate(random_actions(env.action_space, 9)):
        true = central._batch.simulator.channel.true[0, 0]
        seen, reward, _, _, info = env.step(action)
        assert info["slot_ended"] == (step % 3 == 2) and seen[0, 3] == (step + 1) % 3
        if info["slot_ended"]:
            _, expected_reward, _, _, expected = central.step(action)
            assert_equal((reward, info), (expected_reward, {**expected, "slot_ended": True}))
        else:
            heard = [1 + sum(true[tx, rx] * action[tx] for tx in range(4) if tx != rx) for rx in range(4)]
            assert_allclose(env.view.heard[0, 0], heard)
            assert reward == 0 and not info["served"].any() and info["power"].tolist() == action.tolist()


def test_links_get_the_slots_credit_at_its_end(examples):
    ours, plain = TinLinkVecEnv(PROBING, 2, n_links=3), TinLinkVecEnv(FAIR, 2, n_links=3)
    ours.seed(0), plain.seed(0), ours.reset(), plain.reset()
    for action in np.random.default_rng(0).integers(2, size=(4, 6)):
        assert not ours.step(1 - action)[1].any()
        assert_equal(ours.step(action)[1], plain.step(action)[1])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pettingzoos_own_checks(examples):
    parallel_api_test(TinParallelEnv(PROBING, n_links=3, episode_length=5), 30)
    api_test(TinAECEnv(protocol=RoundRobin, n_links=3, episode_length=5), 30)
    with pytest.raises(ValueError, match="does not fit this class"):
        TinAECEnv(protocol="probing")


@pytest.mark.parametrize("reward", [None, "drift"])
def test_a_protocol_in_which_one_link_acts(reward):
    kwargs = {"n_links": 3, "n_bands": 2, "action": "levels"}
    env, central = (
        started(FAIR, protocol=RoundRobin, reward=reward, **kwargs),
        started(FAIR, observation="local", **kwargs),
    )
    for actions in random_actions(central.action_space, 3):
        steps, (rows, slot_reward, _, _, info) = [env.step(action) for action in actions], central.step(actions)
        assert [step[1] for step in steps] == ([0, 0, slot_reward] if reward else info["power"].sum(axis=0).tolist())
        assert_equal(steps[-1][0], rows[0])
        assert_equal(steps[-1][4], {**info, "next": 3, "slot_ended": True})


@pytest.mark.parametrize("protocol", [RoundRobin, "probing"])
def test_a_policy_plans_a_slot_once_under_any_protocol(protocol, examples):
    def last_powers(env):
        agent, seen, powers = tin_gym.PolicyAgent("random", env), env.reset(seed=0)[0], []
        while len(powers) < 4:
            seen, *_, info = env.step(agent.predict(seen)[0])
            powers += [info["power"]] * bool(np.all(info.get("slot_ended", True)))
        return powers

    for make in (gym.make, lambda *env_id, **kwargs: gym.make_vec(*env_id, 2, **kwargs)):
        assert_equal(last_powers(make(FAIR, n_links=4, protocol=protocol)), last_powers(make(FAIR, n_links=4)))


@pytest.mark.parametrize("base", [Central, Turns])
def test_a_subclass_of_ours_is_not_skipped_by_the_fused_step(base):
    class Softer(base):
        def step(self, state, power, simulator):
            return super().step(state, power / 2, simulator)

    env = started(FAIR, protocol=Softer, n_links=1)
    assert env.step(np.ones(env.action_space.shape, int))[4]["power"].tolist() == [0.5]


def test_an_agent_with_every_row_at_once_keeps_the_protocol_and_knows_everything(examples):
    def all_on(rows):
        assert rows.shape == (3, 4)
        return np.ones(3)

    all_on.observation_space = gym.make(PROBING, n_links=3, n_probes=2).observation_space
    results = tin_gym.evaluate(FAIR, [all_on, "all-on"], episodes=2, env_kwargs={"n_links": 3, "episode_length": 5})
    assert results.row("all_on")["episode_scores"] == results.row("all-on")["episode_scores"]
    assert (results.row("all_on")["knowledge"], results.row("all_on")["protocol"]) == ("everything", "central")


def odd(**members):
    return type("Odd", (Protocol,), members)


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"protocol": RoundRobin()}, "pass the class, not an instance"),
        ({"protocol": odd(who_acts="some")}, "unknown Odd.who_acts"),
        ({"protocol": odd(steps_per_slot=lambda self, n: 0)}, "must be at least 1"),
        ({"protocol": odd(step=lambda self, state, power, _: ProtocolStep(state, 2 * power))}, "at most 1"),
        ({"protocol": odd(step=lambda self, state, power, _: ProtocolStep(state, power[:, 0]))}, "has shape"),
        ({"protocol": odd(has_own_reward=True)}, "the reward of Odd"),
        ({"n_probes": 2}, "pass protocol='probing'"),
        ({"protocol": "probing", "n_probs": 2}, "did you mean 'n_probes'"),
    ],
)
def test_bad_protocols(kwargs, message, examples):
    with pytest.raises(ValueError, match=message):
        started(FAIR, **kwargs).step(np.ones(16))


def test_a_built_in_name_stays():
    with pytest.raises(ValueError, match="already registered"):
        tin_gym.register_protocol("turns", RoundRobin)
