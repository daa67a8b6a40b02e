"""V2X over time: the length of a slot, links that have finished, and many moves in one episode."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.envs.helpers import started

V2X = "TinGym/V2X-v0"


def streets_after_each_move(n_moves, **kwargs):
    env, seen = started(V2X, deadline_slots=1, episode_length=n_moves, **kwargs).unwrapped, []
    for _ in range(n_moves):
        seen.append(env.view.channel["streets"])
        env.step(np.zeros(env.n_links, int))
    return seen


@pytest.mark.parametrize("slot_s", [0.0005, 0.001, 0.002])
def test_a_slot_carries_its_rate_times_the_bandwidth_times_its_length(slot_s):
    env, bits_left = started(V2X, slot_s=slot_s, payload_bytes=1000), np.full(4, 8000.0)
    for _ in range(40):
        info = env.step([0, 1, 2, 3])[4]
        bits_left -= info["rates"] * 1e6 * slot_s
        assert info["delivered"].tolist() == (bits_left <= 0).tolist()
    assert info["delivered"].any()


@pytest.mark.parametrize("slot_s", [0.001, 0.004])
def test_a_vehicle_drives_for_as_long_as_the_slots_to_a_deadline_last(slot_s):
    env = started(V2X, slot_s=slot_s, deadline_slots=3, episode_length=9, speed_m_s=10, n_vehicles=9)
    before_m = env.unwrapped.network.tx_positions_m
    for _ in range(3):
        env.step([0] * 9)
    moved_m = abs(env.unwrapped.network.tx_positions_m - before_m).sum(axis=1)
    assert np.median(moved_m) == pytest.approx(10 * 3 * slot_s)


def test_each_move_draws_new_shadows():
    # Moves of 1 km leave nothing of the shadows before them.
    streets = streets_after_each_move(6, slot_s=50, speed_m_s=20, n_vehicles=24)
    shadows_db = [one.slow.shadows_db[0][np.triu_indices(24, 1, 25)] for one in streets]
    assert_allclose(np.corrcoef(shadows_db), np.eye(6), atol=0.25)


def test_each_move_draws_new_turns():
    # A move of 1 m seldom crosses more than one lane. With the same draws, a vehicle would always turn there or never.
    streets = streets_after_each_move(500, slot_s=0.1, speed_m_s=10, n_vehicles=24)
    headings = np.array([one.vehicles.headings[0] for one in streets])
    places_m = np.array([one.vehicles.positions_m[0] for one in streets])
    is_inside = ((places_m > 10) & (places_m < [365, 639])).all(axis=2)  # At the edge, every vehicle must turn.
    n_turns = ((headings[1:] != headings[:-1]) & is_inside[1:]).sum(axis=0)
    assert (n_turns > 0).mean() > 0.65
