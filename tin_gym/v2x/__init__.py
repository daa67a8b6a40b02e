"""The vehicular setting of Liang, Ye and Li. Importing this package registers its parts."""

from tin_gym.bench.suites import SuiteTask, add_suite_task
from tin_gym.channels import register_scenario
from tin_gym.envs import register_action, register_env, register_observation
from tin_gym.policies import register_policy
from tin_gym.tasks import register_task
from tin_gym.v2x.action import SidelinkAction
from tin_gym.v2x.observation import SidelinkObservation
from tin_gym.v2x.paced_observation import PacedObservation
from tin_gym.v2x.scenario import StreetScenario
from tin_gym.v2x.task import V2xTask

__all__ = ["PacedObservation", "SidelinkAction", "SidelinkObservation", "StreetScenario", "V2xTask"]

register_scenario("streets", StreetScenario())
register_task("v2x", V2xTask)
register_action("sidelink", SidelinkAction)
register_observation("sidelink", SidelinkObservation)
register_observation("paced", PacedObservation)
register_env(
    "TinGym/V2X-v0",
    env_summary="vehicles' payloads by a deadline, on the bands of their uplinks",
    task="v2x",
    scenario="streets",
    slot_s=0.001,
    action="sidelink",
    protocol="simultaneous",
)
register_policy(
    "sensing",
    f"{__name__}.rivals:Sensing",
    summary="for V2X: now and then, a link moves to the band that it senses best",
)
register_policy(
    "max-v2v",
    f"{__name__}.rivals:MaxV2v",
    summary="for V2X: all unfinished links send, on the bands of the largest sum rate",
)
register_policy(
    "learned-v2x", f"{__name__}.learned:LearnedV2x", summary="for V2X: the shipped agent, which acts on a link's row"
)
_CROWDED = {"n_vehicles": 32, "payload_bytes": 63_600}
add_suite_task("v2x", SuiteTask("TinGym/V2X-v0", _CROWDED, 64))
