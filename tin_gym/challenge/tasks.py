"""The challenge's tasks. A change to any of them, or to a rule, needs a new `EDITION`."""

import dataclasses
import json
from importlib import resources
from typing import Any

from tin_gym.challenge.objectives import ArrearsTask, PacedTask, ProportionalFairTask, SavedWaitTask, SavingTask
from tin_gym.challenge.task import ChallengeTask

EDITION = 1

_FAIR = {"task": ProportionalFairTask}
_IN_TURNS = {"protocol": "turns", "dense_reward": True}
_BATTERY = {"name": "battery", "capacity": 4, "harvest": 0.05}
_LEVELS = {"name": "levels", "n_levels": 4, "step_db": 10}  # Those that the rows of "prospects" and "paced" describe.


def _fading(speed_m_s: float) -> dict[str, Any]:
    return {"fading": {"name": "rayleigh", "speed_m_s": speed_m_s}}


# An episode has at most 640 steps, so that 512 rows finish three episodes each within 1M steps.
_TASKS = (
    ChallengeTask(
        "turns",
        "the plain case",
        "TinGym/Fair-v0",
        {**_FAIR, **_IN_TURNS, "episode_length": 32},
        shift={"n_links": 32},
        discount=0.8,
    ),
    ChallengeTask(
        "queue",
        "delay",
        "TinGym/Queue-v0",
        {"task": SavedWaitTask, **_IN_TURNS, "n_links": 12, "traffic": "bursty", "load": 1.0, "episode_length": 50},
        shift={"load": 1.5},
        discount=0.8,
    ),
    ChallengeTask(
        "min-rate",
        "a constraint on the whole episode",
        "TinGym/MinRate-v0",
        {"task": ArrearsTask, **_IN_TURNS, "episode_length": 100},
        shift={"n_links": 8},
        discount=0.8,
    ),
    ChallengeTask(
        "stale",
        "prediction from a noisy history",
        "TinGym/Fair-v0",
        {**_FAIR, **_IN_TURNS, **_fading(3.0), "csi_delay_slots": 5, "csi_error_db": 1.0, "csi_history": 13}
        | {"n_links": 12, "episode_length": 50},
        shift=_fading(4.5),
        discount=0.8,
    ),
    ChallengeTask(
        "battery",
        "saving for later slots",
        "TinGym/Fair-v0",
        {"task": SavingTask, **_IN_TURNS, **_fading(10.0), "power_limits": [_BATTERY], "csi_history": 13}
        | {"episode_length": 40},
        shift={"n_links": 32},
        discount=0.9,
    ),
    ChallengeTask(
        "beams",
        "many choices",
        "TinGym/Beams-v0",
        {**_IN_TURNS, "episode_length": 30},
        shift={"spread_deg": 60.0},
        discount=0.5,
    ),
    ChallengeTask(
        "rounds",
        "what to signal",
        "TinGym/FairRounds-v0",
        {**_FAIR, "dense_reward": True, "episode_length": 50},
        shift={"scenario": "hotspots"},
        discount=0.0,
    ),
    ChallengeTask(
        "at-once",
        "coordination without signalling",
        "TinGym/Fair-v0",
        {**_FAIR, "protocol": "simultaneous", "observation": "prospects", "episode_length": 100},
        shift={"n_links": 32},
        discount=0.4,
    ),
    ChallengeTask(
        "v2x",
        "coordination towards a deadline",
        "TinGym/V2X-v0",
        {"task": PacedTask, "n_vehicles": 32, "payload_bytes": 63_600, "observation": "paced", "action": _LEVELS},
        shift={"payload_bytes": 79_500},
        discount=0.0,
    ),
    ChallengeTask(
        "cellular",
        "coordination of bands and powers",
        "TinGym/Cellular-v0",
        {"n_bands": 4, "observation": "prospects", "action": _LEVELS, "episode_length": 50},
        shift={"n_cells": 10, "n_links": 50},
        discount=0.0,
    ),
)
_RULES = json.loads(resources.files(__package__).joinpath("rules.json").read_bytes())
TASKS = {task.name: dataclasses.replace(task, rule=_RULES[task.name]) for task in _TASKS}
