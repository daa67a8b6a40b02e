"""The cellular setting of Nasir and Guo. Importing this package registers its parts."""

from tin_gym.bench.suites import SuiteTask, add_suite_task
from tin_gym.cellular.observation import CellularObservation
from tin_gym.cellular.scenario import HexScenario
from tin_gym.cellular.task import CellularTask
from tin_gym.channels import register_scenario
from tin_gym.envs import register_env, register_observation
from tin_gym.policies import register_policy
from tin_gym.tasks import register_task

__all__ = ["CellularObservation", "CellularTask", "HexScenario"]

register_scenario("hex-cells", HexScenario())
register_task("cellular", CellularTask)
register_observation("cellular", CellularObservation)
register_env(
    "TinGym/Cellular-v0",
    env_summary="downlink power control in hexagonal cells",
    task="cellular",
    scenario="hex-cells",
    action="power",
    protocol="simultaneous",
    fading={"name": "rayleigh", "model": "gauss-markov", "doppler_hz": 10.0},
    slot_s=0.02,
    sinr_cap_db=30.0,
)
register_policy(
    "fp", f"{__name__}.fp:Fp", summary="fractional programming for powers and bands, as in Cellular's papers"
)
register_policy("fp-delayed", f"{__name__}.fp:DelayedFp", summary="fp, one slot late")
register_policy(
    "learned-cellular",
    f"{__name__}.learned:LearnedCellular",
    summary="for Cellular: the shipped agent, which acts on a link's row",
)
add_suite_task("cellular", SuiteTask("TinGym/Cellular-v0", {"n_bands": 4}, 64))
