"""What speed.py and speed_release.py both measure, and the form of their results."""

from pathlib import Path

Line = tuple[str, str, str]  # What, the measurement, and the goal.

ROOT = Path(__file__).resolve().parents[1]
ENVS = {name: (f"TinGym/{name}-v0", {}) for name in ("Fair", "FairPower", "Queue", "SumRate", "FairTurns", "V2X")}
ENVS["Fair with fading"] = ("TinGym/Fair-v0", {"fading": "rayleigh"})
FIRST_STEP = """
import os, gymnasium as gym
env = gym.make("tin_gym:TinGym/Fair-v0"); env.reset(); env.step([1] * 16)
os._exit(0)  # The interpreter's shutdown is no part of start-up.
"""


def counted(number: int, noun: str) -> str:
    """Return "1 env" or "256 envs"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
