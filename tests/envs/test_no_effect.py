"""An env kwarg that would change nothing is refused."""

import gymnasium as gym
import pytest

import tin_gym
from tin_gym import make_scenario
from tin_gym.envs.multi_agent import TinParallelEnv

BOTH = {"side_m": 300, "links_per_km2": 5}


@pytest.mark.parametrize(
    ("name", "kwargs", "idle"),
    [
        ("Fair", {"protocol": "simultaneous", "observation": "flat"}, "observation"),
        ("FairTurns", {"observation": "flat"}, "observation"),
        ("Fair", BOTH, "links_per_km2"),
        ("Fair", {"side_m": 300, "links_per_km2": 200}, "links_per_km2"),
        ("Fair", {"scenario": {"name": "hotspots", **BOTH}}, "links_per_km2"),
        ("MinRate", BOTH, "links_per_km2"),
        ("Fair", {"csi_delay_slots": 2}, "csi_delay_slots"),
        ("MinRate", {"csi_delay_slots": 2, "csi_error_db": 1, "fading": None}, "csi_delay_slots"),
        ("Fair", {"rate_model": "nr", "snr_gap_db": 3}, "snr_gap_db"),
        ("FairTiny", {"shadowing_db": 8}, "shadowing_db"),
        ("FairTiny", {"side_m": 900}, "side_m"),
        ("MinRate", {"multipliers": False, "multiplier_step": 1}, "multiplier_step"),
    ],
)
def test_a_kwarg_without_effect_is_named(name, kwargs, idle):
    with pytest.raises(ValueError, match=f"^{idle}= has no effect"):
        gym.make(f"TinGym/{name}-v0", **kwargs)


def test_the_same_kwargs_pass_where_they_count():
    gym.make("TinGym/FairTiny-v0", side_m=900, tx_power_dbm=0, mobility="random-direction", csi_delay_slots=2)
    assert make_scenario({"side_m": 300}, links_per_km2=16).side_for(16) == 1000
    assert make_scenario({"links_per_km2": 16}, side_m=300).side_for(16) == 300


def test_reuse_needs_a_journal_and_no_fresh_run(tmp_path):
    for options, message in (({}, "without a journal"), ({"journal": tmp_path / "j", "fresh": True}, "contradict")):
        with pytest.raises(ValueError, match=message):
            tin_gym.sweep("SumRate-v0", "tdma", {"n_links": [2]}, reuse=True, **options)


def test_links_in_pettingzoo_see_what_their_protocol_allows():
    usual = gym.make("TinGym/Fair-v0", protocol="simultaneous", observation="delayed").unwrapped
    assert TinParallelEnv().observation_names == usual.observation_names
