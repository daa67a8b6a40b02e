import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3 import DQN, PPO

from tests import literal
from tests.envs.helpers import CHANGING, random_actions, started
from tin_gym import PolicyAgent, make_policy, sample_network
from tin_gym.envs.multi_agent import TinParallelEnv
from tin_gym.envs.sb3 import TinLinkVecEnv


def test_difference_credit_is_the_own_term_less_what_silence_would_give_the_others():
    network, weights = sample_network(n_links=4, seed=1), np.array([1.0, 2.0, 3.0, 4.0])
    env = TinParallelEnv("Energy-v0", credit="difference", network=network, weights=weights)
    env.reset(seed=0)
    _, rewards, _, _, infos = env.step(dict(zip(env.agents, [[1], [0.5], [-1], [0.9]], strict=True)))
    power = np.array([info["power"] for info in infos.values()])

    def total(shares):
        return weights @ literal.rates(network.gain, shares) - shares.sum()

    assert list(rewards.values()) == pytest.approx([total(power) - total(power * (1 - own)) for own in np.eye(4)])
    assert rewards["link_2"] == 0


@pytest.mark.parametrize(("env_id", "kwargs"), [("Fair-v0", CHANGING), ("Queue-v0", {"load": 4})])
def test_difference_credit_equals_playing_the_slot_again(env_id, kwargs):
    def rewards_after(history, credit):
        env = TinParallelEnv(env_id, credit=credit, n_links=3, **kwargs)
        env.reset(seed=0)
        return np.array([*[env.step(dict(zip(env.agents, on, strict=True)))[1] for on in history][-1].values()])

    history = [[1, 0, 1], [0, 0, 0], [1, 1, 1]]
    terms = rewards_after(history, "link")
    gains = [(rewards_after([*history[:2], 1 - own], "link") - terms) @ (1 - own) for own in np.eye(3)]
    assert_allclose(rewards_after(history, "difference"), terms - gains)
    assert max(gains) > 0


def rows_after(trace, powers, **kwargs):
    env = gym.make("TinGym/SumRatePower-v0", trace=trace, observation="delayed", episode_length=9, **kwargs)
    rows = env.reset(seed=0)[0]
    for power in powers:
        rows = env.step(env.unwrapped.action_for(power))[0]
    return rows


def test_a_row_holds_nothing_of_this_slot_but_the_links_own_gain_and_weight():
    rng = np.random.default_rng(0)
    trace, powers = 10 ** rng.uniform(0, 4, (2, 5, 5)), [rng.random(5)]
    for slot in (0, 1):
        other = trace.copy()
        other[slot] = 10 ** rng.uniform(0, 4, (5, 5))
        other[slot, 2, 2] = trace[slot, 2, 2]
        rows, changed = (rows_after(gains, powers[:slot]) for gains in (trace, other))
        assert (rows == changed).all(axis=1).tolist() == [False, False, True, False, False]
    envs = [started("TinGym/Queue-v0", observation="delayed", n_links=2, load=[3, load]) for load in (0, 0)]
    simulator = envs[1].unwrapped._batch.simulator
    simulator.state = simulator.state._replace(weights=np.array([[0.0, 50.0]]))
    assert_equal(*(env.unwrapped._batch.observe()[0, 0] for env in envs))


def test_a_row_holds_no_path_between_others_but_through_their_reports():
    rng = np.random.default_rng(1)
    gain, power = 10 ** rng.uniform(0, 4, (4, 4)), np.array([1.0, 1.0, 1.0, 0.0])
    other = gain.copy()
    other[3, 1], other[1, 3], other[2, 3] = 5.0, gain[2, 3], gain[1, 3]  # Every link hears as much as before.
    assert_allclose(rows_after([gain], [power])[0], rows_after([other], [power])[0], atol=1e-6)


def test_the_delayed_row_holds_what_the_docs_say():
    last, now = (sample_network(n_links=8, seed=seed).gain for seed in (0, 1))
    env = started("TinGym/FairPower-v0", trace=[last, now], observation="delayed", episode_length=5)
    for _ in range(3):
        told = env.unwrapped.weights
        rows, *_, info = env.step([1, 0.8, -1, 1, -1, 0.6, 1, -1])
    weights, power, rates, cross = env.unwrapped.weights, info["power"], info["rates"], last * (1 - np.eye(8))

    def level(gain):
        return np.log2(1 + gain) / 20 - 0.5

    def fullness(weight):
        return 8 * weight / (weight + 30) - 2

    loudness = [1 + np.log10(share) / 10 if share else 0 for share in power]
    solo_values = told * np.log2(1 + last.diagonal())
    for k, row in enumerate(rows):
        heard, solo, others = power @ cross[:, k], np.log2(1 + now[k, k]), np.arange(8) != k
        unit, ahead = weights[k] * solo, (solo_values[others] > weights[k] * solo).sum()
        silent, loud = (literal.rates(last, np.where(others, power, share)) for share in (0, 1))
        expected = [
            fullness(weights[k]),
            level(now[k, k]),
            1,
            fullness(told[k]),
            loudness[k],
            level(heard),
            rates[k] / 10,
        ]
        expected += [np.log2(1 + now[k, k] / (1 + heard)) / solo, min(3, told[others] @ (silent - loud)[others] / unit)]
        expected += [ahead / 4, np.log2(1 + ahead) / 4]
        for j in np.argsort(-np.maximum(cross[k], cross[:, k]))[:6]:
            expected += [fullness(told[j]), loudness[j], rates[j] / 10, level(last[j, k]), level(last[k, j])]
            expected += [level(last[j, j]), 2 * (solo_values[j] - unit) / (solo_values[j] + unit)]
        assert row == pytest.approx(expected, abs=1e-5)
    assert not env.reset()[0][:, 2:].any()


@pytest.mark.parametrize("credit", ["difference", "link", "shared"])
@pytest.mark.parametrize("env_id", ["FairTurns-v0", "QueuePower-v0"])
def test_link_rows_equal_pettingzoo_envs(env_id, credit):
    kwargs = {"n_links": 3, "episode_length": 3, "credit": credit}
    rows = TinLinkVecEnv(env_id, 2, **kwargs)
    envs = [TinParallelEnv(env_id, observation="delayed", **kwargs) for _ in range(2)]
    rows.seed(5)
    assert_equal(rows.reset(), [row for n, env in enumerate(envs) for row in env.reset(seed=5 + n)[0].values()])
    for actions in np.reshape(random_actions(rows.action_space, 42), (7, 6, *rows.action_space.shape)):
        seen, rewards, done, infos = rows.step(actions)
        for first, env in zip((0, 3), envs, strict=True):
            own = slice(first, first + 3)
            observations, paid, _, truncated, told = env.step(dict(zip(env.agents, actions[own], strict=True)))
            assert rewards[own] == pytest.approx(list(paid.values())) and done[own].tolist() == [*truncated.values()]
            assert [info["rates"] for info in infos[own]] == [info["rates"] for info in told.values()]
            if done[first]:
                assert_equal([info["terminal_observation"] for info in infos[own]], list(observations.values()))
                observations = env.reset()[0]
            assert_equal(seen[own], list(observations.values()))


def test_stock_ppo_trains_on_link_rows_and_a_policy_acts_on_them():
    rows = TinLinkVecEnv("Fair-v0", 2, n_links=4)
    model = PPO("MlpPolicy", rows, n_steps=8, batch_size=64, seed=0)
    before = model.policy.parameters_to_vector()
    assert (model.learn(64).policy.parameters_to_vector() != before).any()
    actions = PolicyAgent("greedy", rows).predict(rows.reset())[0]
    expected = [make_policy("greedy").allocate(network) for network in rows.get_attr("network", [0, 4])]
    assert_equal(actions, np.ravel(expected))
    with pytest.raises(ValueError, match=r"takes shape \(8,\)"):
        rows.step(np.ones((2, 4)))


def test_one_number_can_name_a_whole_schedule():
    on_off = started("TinGym/Fair-v0", n_links=3, action="discrete")
    assert on_off.action_space == gym.spaces.Discrete(8) and on_off.step(6)[4]["power"].tolist() == [0, 1, 1]
    levels = started("TinGym/Fair-v0", n_links=2, action={"name": "discrete", "n_levels": 3, "step_db": 10})
    powers = [levels.step(action)[4]["power"] for action in range(9)]
    assert powers[5].tolist() == [1, 0.1] and [levels.unwrapped.action_for(p) for p in powers] == list(range(9))
    with pytest.raises(ValueError, match="action is 9; it must be a whole number from 0 to 8"):
        levels.step(9)
    assert DQN("MlpPolicy", on_off, learning_starts=4, seed=0).learn(12)._n_updates == 2
