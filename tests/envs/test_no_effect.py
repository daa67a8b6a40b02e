"""An env kwarg that would change nothing is refused."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import tin_gym
from tin_gym import make_scenario
from tin_gym.envs.multi_agent import TinParallelEnv

TRACE = np.tile(1 + 999 * np.eye(6), (20, 1, 1))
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
        ("Fair", {"slot_s": 0.001}, "slot_s"),
        ("MinRate", {"slot_s": 0.001, "fading": None, "csi_error_db": 1}, "slot_s"),
        ("Cellular", {"slot_s": 0.1, "trace": TRACE}, "slot_s"),
        ("Fair", {"scenario": "hotspots", "network": TRACE[0]}, "scenario"),
        ("Energy", {"scenario": "yi-caire-gdof", "trace": TRACE}, "scenario"),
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


@pytest.mark.parametrize("name", ["MinRate", "Cellular"])
def test_a_trace_gets_the_callers_fading_and_not_the_ids(name):
    def first_gain(**kwargs):
        env = gym.make(f"TinGym/{name}-v0", **kwargs)
        env.reset(seed=0)
        return env.unwrapped.network.gain

    assert (first_gain(trace=TRACE) == TRACE[0]).all()
    assert (first_gain(trace=TRACE, fading="rayleigh") != TRACE[0]).all()
    assert (first_gain(network=TRACE[0]) != TRACE[0]).all()


def test_an_ids_defaults_are_inherited_and_never_refused():
    tin_gym.register_env("Mine/Slow-v0", "TinGym/MinRate-v0", slot_s=0.5)
    settings = gym.make("Mine/Slow-v0").unwrapped.settings
    assert (settings.variation.slot_s, settings.variation.fading.doppler_hz) == (0.5, 8)
    static = gym.make("Mine/Slow-v0", fading=None, network=TRACE[0].tolist())
    assert not gym.make(EnvSpec.from_json(static.spec.to_json())).unwrapped.settings.variation.active


def test_fresh_needs_a_journal():
    with pytest.raises(ValueError, match="fresh=True has no effect without a journal"):
        tin_gym.evaluate("SumRate-v0", "tdma", fresh=True)


def test_reuse_needs_a_journal_and_no_fresh_run(tmp_path):
    for options, message in (({}, "without a journal"), ({"journal": tmp_path / "j", "fresh": True}, "contradict")):
        with pytest.raises(ValueError, match=message):
            tin_gym.sweep("SumRate-v0", "tdma", {"n_links": [2]}, reuse=True, **options)


def test_links_in_pettingzoo_see_what_their_protocol_allows():
    usual = gym.make("TinGym/Fair-v0", protocol="simultaneous", observation="delayed").unwrapped
    assert TinParallelEnv().observation_names == usual.observation_names
