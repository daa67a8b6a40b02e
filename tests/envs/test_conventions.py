"""What Gymnasium's users expect of any env, and what a scheduler must not be able to learn."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

import tin_gym
from tests.envs.helpers import CASES, MULTI_STEP_CASES, started
from tin_gym import Network, make_policy, make_scenario
from tin_gym.envs import TinEnv, TinVectorEnv
from tin_gym.envs.multi_agent import TinParallelEnv
from tin_gym.envs.sb3 import SharedNetworksWarning, TinVecEnv

ADAPTERS = [TinEnv, lambda: TinVectorEnv(2), TinParallelEnv]


def first_observation(env, **arguments):
    seen = env.reset(**arguments)
    seen = seen[0] if isinstance(seen, tuple) else seen
    return np.array(list(seen.values()) if isinstance(seen, dict) else seen).tobytes()


def length(env):
    env.reset(seed=0)
    return next(n for n in range(1, 3000) if np.any(env.step(np.ones(env.action_space.shape, int))[3]))


@pytest.mark.parametrize("name", ["frameskip", "load"])
def test_an_unknown_kwarg_is_both_errors(name):
    for make in (
        lambda **kwargs: gym.make("TinGym/Fair-v0", **kwargs),
        lambda **kwargs: make_policy("greedy", **kwargs),
    ):
        with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'") as raised:
            make(**{name: 1})
        assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("kwargs", "expected"),
    [
        ({"max_episode_steps": 700}, 700),
        ({"max_episode_steps": 20}, 20),
        ({"max_episode_steps": 700, "episode_length": 30}, 30),
        ({"max_episode_steps": 1601, "protocol": "turns"}, 1601),
        ({"max_episode_steps": 700, "fading": "rayleigh", "task": "queue"}, 700),
    ],
)
def test_max_episode_steps_sets_the_length(make, kwargs, expected):
    assert length(make("TinGym/Fair-v0", n_links=3, **kwargs)) == expected


def test_a_registered_limit_holds_in_every_adapter_and_the_benchmark(monkeypatch):
    monkeypatch.setitem(
        gym.registry, "Long-v0", gym.envs.registration.EnvSpec("Long-v0", TinEnv, max_episode_steps=600)
    )
    tin_gym.register_env("Short-v0", max_episode_steps=7)
    try:
        for env_id, expected in (("Long-v0", 600), ("Short-v0", 7)):
            assert length(gym.make(env_id)) == TinVecEnv(env_id).episode_length == expected
            task = tin_gym.evaluate(env_id, "all-on", episodes=1).tasks[env_id]
            assert task["settings"]["episode_length"] == TinParallelEnv(env_id).episode_length == expected
    finally:
        del gym.registry["Short-v0"]


def test_the_length_can_be_read_and_set():
    env = gym.make("TinGym/Fair-v0", n_links=3)
    assert gym.wrappers.TimeAwareObservation(env).max_timesteps == length(gym.make(env.spec)) == 500
    assert length(gym.make_vec(env.spec, episode_length=600)) == length(gym.make(env.spec, episode_length=600)) == 600
    env.unwrapped.episode_length = 20
    assert length(env) == env.unwrapped.spec.max_episode_steps == 20


@pytest.mark.parametrize("make", ADAPTERS)
def test_episodes_follow_np_random(make):
    def with_generator(env, seed):
        env.np_random = np.random.default_rng(seed)
        return first_observation(env), first_observation(env)

    unseeded = make()
    assert first_observation(unseeded) == first_observation(make(), seed=unseeded.np_random_seed)
    assert with_generator(make(), 0) == with_generator(unseeded, 0)
    assert len({*with_generator(make(), 0), *with_generator(make(), 1)}) == 4
    used, untouched = make(), make()
    for env in (used, untouched):
        env.reset(seed=3)
    assert used.np_random.random() == np.random.default_rng(3).random()
    assert first_observation(used) == first_observation(untouched)


@pytest.mark.parametrize("make", [*ADAPTERS, lambda: TinVecEnv("Fair-v0", 2)])
def test_copies_of_a_new_env_draw_their_own_networks(make):
    env = make()
    assert len({first_observation(copy.deepcopy(env)) for _ in range(4)}) == 4


def test_independent_seeds_share_no_network():
    def networks(seed, **kwargs):
        ours, theirs = TinVectorEnv(4, **kwargs), TinVecEnv("Fair-v0", 4, **kwargs)
        ours.reset(seed=seed), theirs.seed(seed), theirs.reset()
        assert list(ours.networks) == theirs.get_attr("network")
        return set(ours.networks)

    assert len(networks(0, independent_seeds=True) | networks(1, independent_seeds=True)) == 8
    with pytest.warns(SharedNetworksWarning, match="shares 3 of its 4"):
        assert len(networks(0) & networks(1)) == 3


@pytest.mark.parametrize(("env_id", "kwargs"), CASES + MULTI_STEP_CASES)
def test_a_reset_has_the_info_keys_of_a_step(env_id, kwargs):
    env = gym.make(env_id, **kwargs)
    blank, info = env.reset(seed=0)[1], env.step(env.action_space.sample())[4]
    assert {name: np.shape(one) for name, one in blank.items()} == {name: np.shape(one) for name, one in info.items()}
    assert not blank["rates"].any()


def test_the_network_option_takes_plain_forms():
    env, gain = started("TinGym/Fair-v0", n_links=2), [[9.0, 1.0], [2.0, 8.0]]
    for given, expected in ((gain, Network(gain)), ({"gain": gain, "snr_gap_db": 3}, Network(gain, 3))):
        env.reset(options={"network": given, "minari_autoseed": False})
        assert env.unwrapped.network == expected
    assert TinVecEnv("Fair-v0").has_attr("network") and not TinVecEnv("Fair-v0").has_attr("action_masks")


@pytest.mark.parametrize("kwargs", [{}, {"mobility": {"speed_m_s": 30}, "csi_delay_slots": 2}])
def test_under_error_a_scheduler_gets_no_positions(kwargs):
    env = started("TinGym/Fair-v0", csi_error_db=3, **kwargs)
    env.step(np.ones(16))
    assert env.unwrapped.network.tx_positions_m is env.unwrapped.network.rx_positions_m is None


def test_under_delay_positions_are_as_old_as_the_gains():
    envs = gym.make_vec("TinGym/Fair-v0", 2, mobility={"speed_m_s": 30}, csi_delay_slots=5, slot_s=0.1)
    envs.reset(seed=0)
    for slot in range(9):
        known, rates = envs.networks[1], envs.step(np.ones((2, 16)))[4]["rates"][1]
        rebuilt = make_scenario().network(known.tx_positions_m, known.rx_positions_m)
        assert rebuilt.gain == pytest.approx(known.gain) and rebuilt.rates(np.ones(16)) != pytest.approx(rates, rel=0.1)
        if slot == 3:
            assert_equal(envs.reset(options={"reset_mask": np.array([False, True])})[1]["_rates"], [False, True])


def test_a_scenario_without_a_name_is_never_a_silent_guess(tmp_path):
    (file := tmp_path / "mine.toml").write_text("n_links = 8\nsnr_db = 20")
    with pytest.raises(ValueError, match="has no name"):
        make_scenario(file)
    with pytest.raises(ValueError, match="has no name"):
        make_scenario({"n_links": 8, "snr_db": 20})
    file.write_text("n_links = 8")
    assert make_scenario(file) == make_scenario("dense", n_links=8)
