"""Registers the parts for antennas, and the envs `Beams-v0` and `Downlink-v0`."""

from tin_gym.antennas.actions import BeamsAction, CodebookAction
from tin_gym.antennas.observations import AntennaObservation, ChannelsObservation
from tin_gym.antennas.scenario import RayScenario
from tin_gym.bench.suites import SuiteTask, add_suite_task
from tin_gym.channels import register_scenario
from tin_gym.envs import register_action, register_env, register_observation
from tin_gym.policies import register_policy

register_scenario("ray-cells", RayScenario())
register_action("codebook", CodebookAction)  # type: ignore[arg-type]
register_action("beams", BeamsAction)  # type: ignore[arg-type]
register_observation("antennas", AntennaObservation)
register_observation("channels", ChannelsObservation)
for name, target, summary in (
    ("beam-search", "BeamSearch", "for antennas: one link's beam and level at a time, from a codebook"),
    ("beam-wmmse", "BeamWmmse", "for antennas: WMMSE over any beams"),
    ("greedy-users", "GreedyUsers", "for shared transmitters: adds the user who raises the weighted sum rate most"),
):
    register_policy(name, f"tin_gym.antennas.policies:{target}", summary=summary)
register_env(
    "TinGym/Beams-v0",
    env_summary="beams from a codebook in 19 cells",
    task="cellular",
    scenario="ray-cells",
    n_antennas=3,
    action="codebook",
    protocol="simultaneous",
    fading={"name": "rayleigh", "model": "gauss-markov", "doppler_hz": 10.03898},  # A correlation of 0.64.
    slot_s=0.02,
)
register_env(
    "TinGym/Downlink-v0",
    env_summary="Fair among 24 users of 3 base stations with 4 antennas",
    scenario={"name": "hex-cells", "n_cells": 3, "n_links": 24},
    shared_transmitters=True,
    n_antennas=4,
    beams="slnr",
    fading={"name": "rayleigh", "model": "gauss-markov", "doppler_hz": 10.0},
    slot_s=0.02,
)
add_suite_task("beams", SuiteTask("TinGym/Beams-v0", {}, 64, since="v4"))
add_suite_task("downlink", SuiteTask("TinGym/Downlink-v0", {}, 16, since="v4"))
