"""Signalling in parallel rounds. tests/literal holds its tones, rows and rewards to a literal simulator."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

from tin_gym import Network
from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv

ROUNDS = "TinGym/FairRounds-v0"
PAIR = Network([[1000.0, 9.0], [4.0, 100.0]])


def started(env_id=ROUNDS, seed=0, **kwargs):
    env = gym.make(env_id, **kwargs).unwrapped
    env.reset(seed=seed)
    return env


def test_the_tones_of_two_links_by_hand():
    env = started(task="fixed", weights=[0.01, 3.0], network=PAIR, n_rounds=1)
    scale = env.view.weight_scale
    info = env.step([5, 4])[4]
    sinr, heard = 1000 / 1.4, [1 + 4 * 0.1, 1 + 9]
    assert info["heard"] == pytest.approx(heard)
    # The second receiver's price passes full power, and is cut there.
    assert info["echo"] == pytest.approx([1 + 9, 1 + 4 * 100 * 0.01 / scale * sinr / (1 + sinr) / 1.4])


@pytest.mark.parametrize("n_rounds", [0, 1, 3])
def test_only_a_slots_last_step_sends_data(n_rounds):
    env, central = (
        started(n_rounds=n_rounds),
        started("TinGym/Fair-v0", action={"name": "levels", "n_levels": 6, "step_db": 10}),
    )
    for slot in np.random.default_rng(0).integers(6, size=(4, n_rounds + 1, 16)):
        infos = [env.step(action)[4] for action in slot]
        assert [info["slot_ended"] for info in infos] == [False] * n_rounds + [True]
        assert infos[-1]["rates"] == pytest.approx(central.step(slot[-1])[4]["rates"], rel=1e-12)
        assert env.weights == pytest.approx(central.weights, rel=1e-12)


def readings(env, n_steps, level=5):
    infos = [env.step(np.full(16, level))[4] for _ in range(n_steps)]
    return np.array([[info["heard"], info["echo"]] for info in infos])


def test_each_reading_has_an_error_of_its_own():
    errors_db = 10 * np.log10(readings(started(tone_error_db=2.0), 400) / readings(started(), 400))
    assert errors_db.mean() == pytest.approx(0, abs=0.06) and errors_db.std() == pytest.approx(2, abs=0.05)
    for axis in range(3):
        assert abs(np.corrcoef(errors_db.ravel(), np.roll(errors_db, 1, axis).ravel())[0, 1]) < 0.04


def test_errors_leave_the_data_alone_and_do_not_depend_on_the_batch():
    exact, noisy = started(seed=4), started(seed=4, tone_error_db=3.0)
    envs = gym.make_vec(ROUNDS, 3, tone_error_db=3.0)
    envs.reset(seed=3)
    for _ in range(8):
        info, infos = noisy.step(np.full(16, 5))[4], envs.step(np.full((3, 16), 5))[4]
        assert (info["rates"] == exact.step(np.full(16, 5))[4]["rates"]).all()
        assert (infos["echo"][1] == info["echo"]).all() and (infos["heard"][1] == info["heard"]).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("n_rounds", value) for value in (-1, 1.5, True, "3", 10**6)),
        *((name, value) for name in ("tone_error_db", "round_cost") for value in (-0.1, np.nan, np.inf, "1")),
        ("round_cost", 1.5),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        gym.make(ROUNDS, **{name: value})


def test_the_options_and_the_rows_of_rounds_need_that_protocol():
    with pytest.raises(ValueError, match=r"n_rounds.*rounds"):
        gym.make("TinGym/Fair-v0", n_rounds=2)
    with pytest.raises(ValueError, match="protocol='rounds'"):
        gym.make("TinGym/Fair-v0", protocol="simultaneous", observation="tones")


@pytest.mark.parametrize("bad", [np.full(16, 6), np.full(16, np.nan), np.ones(15, int), "loud"])
@pytest.mark.parametrize("n_before", [0, 2, 3])
def test_a_bad_action_leaves_the_slot_as_it_was(bad, n_before):
    env, twin = started(tone_error_db=1.0), started(tone_error_db=1.0)
    readings(env, n_before), readings(twin, n_before)
    with pytest.raises(ValueError, match="action"):
        env.step(bad)
    assert (readings(env, 6, level=3) == readings(twin, 6, level=3)).all() and (env.weights == twin.weights).all()


@pytest.mark.parametrize("kwargs", [{}, {"n_rounds": 0, "n_bands": 2, "tone_error_db": 1.0}])
def test_the_libraries_own_checks_pass(kwargs):
    check_env(gym.make(ROUNDS, **kwargs).unwrapped, skip_render_check=True)
    parallel_api_test(TinParallelEnv(ROUNDS, episode_length=3, **kwargs), num_cycles=20)


def test_a_round_is_drawn_with_its_tones():
    env = started(render_mode="ansi")
    env.step([5] * 3 + [0] * 13)
    assert "slot 0, round 1 of 3: 3 of 16 links on" in env.render()
    for _ in range(3):
        env.step([5] * 7 + [0] * 9)
    assert "slot 1: 7 of 16 links on" in env.render()


def test_a_critic_sees_the_whole_network_and_the_tones_just_sent():
    env, central = TinParallelEnv(ROUNDS, network=PAIR), gym.make("TinGym/Fair-v0", network=PAIR)
    for _ in range(2):
        env.reset(seed=0)
        flat = central.reset(seed=0)[0]
        assert env.state() == pytest.approx([*flat, 0, 0, 1, 1, 0])
        env.step({"link_0": 5, "link_1": 3})
        assert env.state() == pytest.approx([*flat, 1, 0.8, 1, 1, 0.25]) and env.state() in env.state_space


def test_a_critic_sees_whose_turn_it_is():
    env = TinAECEnv("TinGym/FairTurns-v0", network=PAIR, n_bands=2)
    env.reset(seed=0)
    env.step(2)
    assert env.state()[2 + 8 :].tolist() == [0, 0, 1, 0, 0, 1, 0.5] and env.state() in env.state_space


def test_the_kind_of_state_can_be_chosen():
    for env_id, kind, size in (("TinGym/Fair-v0", "network", 16 * 19 + 1), (ROUNDS, "observations", 16 * 12)):
        env = TinParallelEnv(env_id, state=kind)
        env.reset(seed=0)
        assert env.state().shape == env.state_space.shape == (size,)
    with pytest.raises(ValueError, match="state"):
        TinParallelEnv(state="all")


def test_the_entries_of_a_row_have_names():
    env = started(n_rounds=2)
    row = dict(zip(env.unwrapped.observation_names, env.step([4] * 16)[0][0], strict=True))
    assert (row["step"], row["power_db"]) == (0.5, pytest.approx(0.5))
