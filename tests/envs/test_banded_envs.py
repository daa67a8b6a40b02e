"""Several bands under every task, protocol and adapter."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3 import PPO

from tests import literal
from tests.envs.helpers import random_actions, started
from tin_gym import Network, PolicyAgent, evaluate, make_policy, sample_network
from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv

GAIN = sample_network(n_links=4, seed=2, side_m=90).gain * np.random.default_rng(0).exponential(size=(2, 4, 4))
SMALL = {"n_links": 4, "n_bands": 3, "fading": "rayleigh"}


@pytest.mark.parametrize(
    ("action", "given", "power"),
    [
        ("binary", [0, 1, 2, 1], [[0, 1, 0, 1], [0, 0, 1, 0]]),
        ({"name": "levels", "n_levels": 3, "step_db": 10}, [0, 1, 2, 4], [[0, 0.1, 0, 0], [0, 0, 0.1, 1]]),
        ("discrete", 0 + 1 * 3 + 2 * 9 + 1 * 27, [[0, 1, 0, 1], [0, 0, 1, 0]]),
        ({"name": "power", "range_db": 40}, [-1, -1, 1, -1, -1, 0, 0.5, -1], [[0, 1, 0, 0.1], [0, 0, 0.01, 0]]),
    ],
)
def test_an_action_picks_a_band_and_a_power(action, given, power):
    env = started("TinGym/SumRate-v0", network=Network(GAIN), action=action)
    assert_allclose(env.unwrapped.action_for(power), given, atol=1e-6)
    _, reward, _, _, info = env.step(given)
    assert_allclose(info["power"], power)
    assert_allclose(info["rates"], literal.banded_rates(GAIN, power))
    assert reward == pytest.approx(info["rates"].sum())
    with pytest.raises(ValueError, match="link 0 has power on several bands"):
        env.unwrapped.action_for(np.full((2, 4), 0.5))
    for wrong in (np.nan, 1000) if action != {"name": "power", "range_db": 40} else (np.nan,):
        with pytest.raises(ValueError, match="action"):
            env.step(np.full(np.shape(given), wrong))


def test_the_largest_offer_wins_on_the_scale_of_the_strongest_band():
    env = started("TinGym/FairPower-v0", network=Network([[[10.0]], [[1e4]]]))
    assert_allclose(env.step([0.5, 0.25])[4]["power"], [[0.01], [0]])


@pytest.mark.parametrize("observation", ["flat", "dict", "local", "delayed"])
def test_each_band_shows_as_a_lone_band_would(observation):
    kwargs = {"observation": observation, "weights": [1, 2, 3, 4], "slots_per_network": 9}
    env = started("TinGym/SumRate-v0", network=Network(GAIN), **kwargs)
    lone = [started("TinGym/SumRate-v0", network=paths, **kwargs) for paths in GAIN]
    for action in random_actions(env.action_space, 3):
        seen, parts = env.step(action)[0], [one.step(action == band + 1)[0] for band, one in enumerate(lone)]
        if observation == "dict":
            assert_equal(seen, {"gain": np.array([part["gain"] for part in parts]), "weights": parts[0]["weights"]})
        else:
            assert_equal(seen, np.hstack([parts[0], parts[1][4:] if observation == "flat" else parts[1]]))


def test_a_turn_shows_each_band_as_a_lone_band_would():
    env, lone = (
        started("TinGym/FairTurns-v0", n_links=6, n_bands=2),
        [started("TinGym/FairTurns-v0", n_links=6) for _ in range(2)],
    )
    for action in (1, 2, 0, 2, 1):
        parts = [one.step(int(action == band + 1))[0] for band, one in enumerate(lone)]
        assert_equal(env.step(action)[0], np.concatenate(parts))


@pytest.mark.parametrize("task", ["Fair", "SumRate", "Queue", "Energy", "Cellular"])
@pytest.mark.parametrize("name", ["greedy", "flashlinq", "itlinq+", "wmmse"])
def test_every_protocol_gives_the_same_slots(task, name):
    kwargs = {**SMALL, "action": {"name": "power", "range_db": 120} if name == "wmmse" else "binary"}
    priority = "weighted_rate" if name == "greedy" else "weight"
    turns = started(f"TinGym/{task}-v0", protocol="turns", priority=priority, **kwargs)
    whole = [started(f"TinGym/{task}-v0", protocol=protocol, **kwargs) for protocol in ("central", "simultaneous")]
    agent = PolicyAgent(name, turns)
    for _ in range(4):
        network, weights = turns.unwrapped.network, turns.unwrapped.weights
        power = make_policy(name).allocate(network, weights)
        for _ in range(4):
            info = turns.step(agent.predict(None)[0])[4]
            assert_allclose(info["rates"], network.rates(info["power"]), atol=1e-12)
        for env in whole:
            theirs = env.step(env.unwrapped.action_for(power))[4]
            for key, values in theirs.items():
                assert_allclose(info[key], values, rtol=1e-12)
            assert_allclose(env.unwrapped.weights, turns.unwrapped.weights, rtol=1e-12)


def test_turns_pay_the_weighted_sum_rate_over_the_best_solo_worth():
    env = started("TinGym/Energy-v0", network=Network(GAIN), protocol="turns", weights=[1, 2, 3, 4], power_price=0.5)
    steps = [env.step(action) for action in random_actions(env.action_space, 4)]
    info, weights = steps[-1][4], np.arange(1, 5)
    expected = weights @ literal.banded_rates(GAIN, info["power"]) - 0.5 * info["power"].sum()
    assert sum(step[1] for step in steps) == pytest.approx(expected / (weights * Network(GAIN).solo_rates).max())


@pytest.mark.parametrize("action", ["binary", "power"])
def test_links_get_their_difference_reward_and_their_own_info(action):
    kwargs = {"network": Network(GAIN), "action": action}
    links, agents = (
        TinLinkVecEnv("SumRate-v0", 2, **kwargs),
        TinParallelEnv("SumRate-v0", credit="difference", **kwargs),
    )
    links.reset(), agents.reset()
    actions = np.array(random_actions(links.action_space, 8))
    _, rewards, _, infos = links.step(actions)
    power = np.array([info["power"] for info in infos[4:]]).T
    total = literal.banded_rates(GAIN, power).sum()
    assert_allclose(
        rewards[4:], [total - literal.banded_rates(GAIN, power * kept).sum() for kept in 1 - np.eye(4)], 1e-5
    )
    _, theirs, _, _, their_infos = agents.step(dict(zip(agents.agents, actions[4:], strict=True)))
    assert_allclose(list(theirs.values()), rewards[4:], 1e-5)
    assert_equal(their_infos["link_1"], {"rates": infos[5]["rates"], "power": power[:, 1]})
    assert_equal(PolicyAgent("exhaustive", links).predict(None)[0].shape, actions.shape)


def test_links_take_turns_in_pettingzoo():
    env = TinAECEnv("SumRate-v0", network=Network(GAIN))
    env.reset(seed=0)
    for _ in range(4):
        env.step(1 + int(env.agent_selection[-1]) % 2)
    assert_equal([info["power"] for info in env.infos.values()], [[1, 0], [0, 1], [1, 0], [0, 1]])


def test_networks_traces_and_samplers_bring_their_bands():
    banded = Network(GAIN)
    assert started("TinGym/Fair-v0", network=GAIN).unwrapped.n_bands == 1
    assert started("TinGym/Fair-v0", network={"gain": GAIN}).unwrapped.network == banded
    assert started("TinGym/Fair-v0", network=GAIN[0], n_bands=2).unwrapped.network == Network([GAIN[0]] * 2)
    assert started("TinGym/Fair-v0", 3, n_bands=2).unwrapped.network == sample_network(seed=3, n_bands=2)
    assert started("TinGym/Fair-v0", scenario=lambda rng, n: banded, n_links=4, n_bands=2).unwrapped.network == banded
    for trace, second in (([banded, Network(2 * GAIN)], 2 * GAIN), (GAIN, [GAIN[1]] * 2)):
        env = started("TinGym/Fair-v0", trace=trace, n_bands=2)
        env.step([0] * 4)
        assert env.unwrapped.network == Network(second)
    env = started("TinGym/Fair-v0", n_links=4, n_bands=2)
    env.reset(options={"network": banded})
    assert env.unwrapped.network == banded
    for kwargs, message in (
        ({"network": banded, "n_bands": 3}, "make the env with n_bands=2"),
        ({"network": [banded, Network(GAIN[0])]}, "differ in bands"),
        ({"network": GAIN[None]}, "a list of Network"),
        ({"scenario": lambda rng, n: banded, "n_links": 4}, "pass n_bands=2"),
        ({"n_bands": 0}, "n_bands=0"),
        ({"n_bands": 1024, "n_links": 30_000}, "on 1024 bands .* GB"),
    ):
        with pytest.raises(ValueError, match=message):
            started("TinGym/Fair-v0", **kwargs)


class Even:
    """Each link that sends spreads its power over all bands."""

    power_control = True

    def __init__(self, n_bands=1):
        self.n_bands = n_bands

    def space(self, n_links):
        return spaces.MultiBinary(n_links)

    def decode(self, action, gain):
        return action[:, None].repeat(self.n_bands, axis=1) / self.n_bands

    def encode(self, power, gain):
        return power.any(axis=1)


class EvenOnBands(Even):
    def on_bands(self, n_bands):
        return Even(n_bands)


def test_a_users_coding_takes_bands_if_it_says_how():
    with pytest.raises(ValueError, match=r"Even takes one band.*on_bands"):
        gym.make("TinGym/Fair-v0", action=Even(), n_bands=2)
    for protocol, actions in (("central", [[1] * 4]), ("turns", [1] * 4)):
        env = started("TinGym/Fair-v0", network=Network(GAIN), action=EvenOnBands(), protocol=protocol)
        info = [env.step(action) for action in actions][-1][4]
        assert_allclose(info["rates"], literal.banded_rates(GAIN, np.full((2, 4), 0.5)))


@pytest.mark.parametrize("protocol", ["central", "turns", "simultaneous", "joint rows"])
def test_an_agent_is_scored_on_its_own_number_of_bands(protocol):
    kwargs = {**SMALL, "episode_length": 4}
    make = TinLinkVecEnv if protocol == "simultaneous" else TinVecEnv
    envs = make(
        "SumRatePower-v0", protocol=protocol.replace("joint rows", "simultaneous"), slots_per_network=4, **kwargs
    )
    model = PPO("MlpPolicy", envs, n_steps=8, batch_size=8, seed=0).learn(8)
    envs = make(
        "SumRatePower-v0",
        protocol=protocol.replace("joint rows", "simultaneous"),
        slots_per_network=4,
        split="test",
        **kwargs,
    )
    envs.seed(0)
    seen, total = envs.reset(), 0.0
    for _ in range(16 if protocol == "turns" else 4):
        seen, _, _, infos = envs.step(model.predict(seen, deterministic=True)[0])
        total += sum(np.sum(info["rates"]) for info in infos if info.get("slot_ended", True))
    kwargs["slots_per_network"] = 4
    row = evaluate("SumRatePower-v0", model, episodes=1, env_kwargs=kwargs, deterministic=True).results[0]
    assert row["score"] == pytest.approx(total / 4)
    with pytest.raises(ValueError, match="another number of links or bands"):
        evaluate("SumRatePower-v0", model, env_kwargs={**kwargs, "n_bands": 2})


def test_rendering_shows_the_bands():
    picture, text = (
        started("TinGym/Fair-v0", network=Network(GAIN), render_mode=mode) for mode in ("rgb_array", "ansi")
    )
    twin = started("TinGym/Fair-v0", network=Network(GAIN[::-1]), render_mode="rgb_array")
    for env, action in ((picture, [2, 0, 1, 2]), (text, [2, 0, 1, 2]), (twin, [1, 0, 2, 1])):
        env.step(action)
    assert (picture.render() != twin.render()).any()
    assert [line.split()[:2] for line in text.render().splitlines()[1:5]] == [
        ["link", "band"],
        ["0", "1"],
        ["1", "off"],
        ["2", "0"],
    ]
