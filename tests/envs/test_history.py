"""`csi_history`: the known gains of the last slots, in the view and in the observations."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import tin_gym
from tests.envs.helpers import CHANGING, random_actions, started
from tin_gym._support.limits import TooLargeError
from tin_gym.envs.observations.added import LAGS

STALE = {"n_links": 3, "fading": {"name": "rayleigh", "speed_m_s": 10.0}, "csi_delay_slots": 2, "csi_error_db": 1.0}
INTERFACES = [
    {},
    {"observation": "dict", "n_bands": 2},
    {"observation": "local"},
    {"protocol": "turns"},
    {"protocol": "turns", "n_bands": 2, "observation": "local"},
    {"protocol": "simultaneous"},
    {"protocol": "simultaneous", "observation": "prospects", "n_bands": 2},
    {"protocol": "rounds", "n_rounds": 1},
]


def literal_entries(known, length):
    """One path's entries, from all of its known gains so far."""
    past = [known[max(0, len(known) - 1 - lag)] for lag in range(length)]
    amplitudes = [(gain / np.mean(past)) ** 0.5 for gain in past]
    slopes = [4 * (amplitudes[0] - amplitudes[lag]) / lag for lag in LAGS if lag < length]
    return np.clip([amplitudes[0] - 1, *slopes], -2, 2)


@pytest.mark.parametrize("interface", INTERFACES, ids=str)
def test_history_adds_each_links_own_entries_and_changes_nothing_else(interface):
    plain, env = (started("TinGym/Fair-v0", **STALE, **interface, csi_history=length) for length in (0, 6))
    inner, known = env.unwrapped, []
    known.append(inner.network.band_gains)
    for action in random_actions(env.action_space, 30):
        (usual, usual_reward, *_), (seen, reward, *_, info) = plain.step(action), env.step(action)
        if info.get("slot_ended", True):
            known.append(inner.network.band_gains)
        expected_history = [known[max(0, len(known) - 1 - lag)] for lag in range(6)]
        assert np.array_equal(inner.view.history[0], np.reshape(expected_history, (6, *inner.network.gain.shape)))
        assert reward == usual_reward and seen in env.observation_space and plain.unwrapped.view.history is None
        paths = np.array(known).diagonal(0, 2, 3).T
        rows = np.array([np.concatenate([literal_entries(path, 6) for path in link]) for link in paths])
        if isinstance(seen, dict):
            added = seen.pop("history")
            np.testing.assert_equal(seen, usual)
        else:
            before, added = np.split(seen, [usual.shape[-1]], axis=-1)
            assert np.array_equal(before, usual)
        assert added.ravel() == pytest.approx((rows[inner.turn.link] if inner.turn else rows).ravel(), abs=1e-6)


@pytest.mark.parametrize("env_id", ["TinGym/V2X-v0", "TinGym/Cellular-v0"])
def test_the_rows_of_vehicles_and_cells_show_it_too(env_id):
    plain, env = started(env_id), started(env_id, csi_history=3)
    rows = env.step(env.action_space.sample())[0]
    assert rows.shape[1] == plain.observation_space.shape[1] + 3 * env.unwrapped.n_bands and rows[:, -1].all()


def test_a_new_network_or_episode_has_no_past():
    env = started("TinGym/SumRate-v0", n_links=3, slots_per_network=3, csi_history=4, **CHANGING)
    for slot in range(1, 8):
        env.step(np.ones(3, np.int8))
        view = env.unwrapped.view
        assert view.network_age[0] == slot % 3 and len(np.unique(view.history[0, :, 0, 0])) == slot % 3 + 1
    env.reset()
    assert (env.unwrapped.view.history[0] == env.unwrapped.network.gain).all()


def test_envs_that_are_out_of_step_each_keep_their_own_history():
    kwargs = {**STALE, "csi_history": 4}
    envs = gym.make_vec("TinGym/FairTurns-v0", 2, autoreset_mode="Disabled", **kwargs)
    singles = [started("TinGym/FairTurns-v0", seed, **kwargs) for seed in (0, 1)]
    envs.reset(seed=0)
    for step in range(20):
        if step == 4:
            envs.reset(options={"reset_mask": np.array([False, True])})
            singles[1].reset()
        assert np.array_equal(envs.step(np.ones(2, int))[0], [single.step(1)[0] for single in singles])
        assert np.array_equal(envs.unwrapped.view.history, [single.unwrapped.view.history[0] for single in singles])
    assert np.array_equal(copy.deepcopy(singles[0]).step(1)[0], singles[0].step(1)[0])


def test_the_benchmark_gives_each_player_the_history_that_it_asks_for():
    class Reader:
        def __init__(self, length):
            self.env_kwargs = {"csi_history": length}

        def decide(self, view):
            assert view.history.shape[1] == self.env_kwargs["csi_history"]
            return np.ones(view.weights.shape)

    class Agent:
        def __init__(self, length):
            self.observation_space = gym.make("TinGym/FairTurns-v0", csi_history=length).observation_space

        def predict(self, observation, *_):
            assert observation.shape[-1:] == self.observation_space.shape
            return np.ones(observation.shape[:-1], int), None

    players = {"policy": Reader(7), "agent with": Agent(13), "agent without": Agent(0), "all-on": "all-on"}
    env_kwargs = {**STALE, "csi_history": 2, "episode_length": 4}
    rows = tin_gym.evaluate("TinGym/Fair-v0", players, episodes=2, env_kwargs=env_kwargs).results
    assert len(rows) == 4 and len({row["score"] for row in rows}) == 1


@pytest.mark.parametrize("length", [-1, 2.5, True, "3"])
def test_a_bad_length_is_refused(length):
    with pytest.raises(ValueError, match="csi_history"):
        gym.make("TinGym/Fair-v0", csi_history=length)


def test_a_history_that_cannot_fit_is_refused_before_it_is_made():
    with pytest.raises(TooLargeError, match="a shorter csi_history"):
        gym.make("TinGym/Fair-v0", n_links=1024, csi_history=1_000_000)
