"""Run `tin-gym train` on suite tasks with three seeds, and store the agents' scores in trained_agents.json.

Runs are kept in --out, and a finished one is not trained again.
"""

import argparse
import json
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tin_gym._support.files import write_json
from tin_gym.bench import evaluate_suite
from tin_gym.bench.results import versions
from tin_gym.bench.suites import SUITE_TASKS

SEEDS = 0, 1, 2
LEVELS = """--set 'action={"name": "levels", "n_levels": 6, "step_db": %d}'"""


class Case(NamedTuple):
    """The flags of a run beside its task's own env, and any further tasks that score it."""

    task: str
    flags: str = ""
    also_on: tuple[str, ...] = ()


CASES = {
    "central": Case("fair-16"),
    "turns": Case("fair-16", "--protocol turns", ("fair-64", "fair-hotspots")),
    "dqn": Case("fair-16", "--protocol turns --algo dqn"),
    "at-once": Case("fair-16", "--protocol simultaneous"),
    "central-power": Case("fair-power-16"),
    "levels": Case("fair-power-16", f"--protocol turns {LEVELS % 8} --steps 3000000"),
    "rounds": Case("fair-power-16", f"--protocol rounds {LEVELS % 10}"),
    "sac": Case("fair-power-16", "--protocol turns --algo sac"),
    "td3": Case("fair-power-16", "--protocol turns --algo td3"),
    "queue": Case("queue-bursty"),
    "history": Case("fair-stale", "--protocol turns --set csi_history=24 --steps 6000000", ("fair-stale-error",)),
    "v2x": Case("v2x"),
    "cellular": Case("cellular"),
    "beams": Case("beams"),
    "beams-turns": Case("beams", "--protocol turns"),
    "downlink": Case("downlink", "--protocol turns --steps 3000000"),
}


def train(case: Case, seed: int, folder: Path) -> None:
    if (folder / "results.json").exists():
        return
    task = SUITE_TASKS[case.task]
    flags = ["--env", task.env, "--seed", str(seed), *shlex.split(case.flags)]
    flags += [f"--set={name}={json.dumps(value)}" for name, value in task.kwargs.items()]
    flags = ["--resume"] if (folder / "model.zip").exists() else flags
    command = [sys.executable, "-m", "tin_gym", "train", *flags, "--episodes", "1", "--out", folder]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def scored(case: Case, folders: list[Path]) -> list[dict]:
    """A row for each task, which covers all seeds."""
    ends = [json.loads((folder / "curve.json").read_bytes())["points"][-1] for folder in folders]
    run = {"trained_on": case.task, "flags": case.flags, "steps": ends[0]["steps"]}
    run["seconds"] = max(end["seconds"] for end in ends)
    results = evaluate_suite({"agent": folders}, tasks=[case.task, *case.also_on], published=False)
    kept = "task", "knowledge", "power_control", "share", "starved_episodes", "episode_scores"
    return [run | {key: row[key] for key in kept} | {"interval": row["intervals"]["share"]} for row in results.results]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("runs/trained-agents"))
    args = parser.parse_args()
    folders = {name: [args.out / f"{name}-{seed}" for seed in SEEDS] for name in CASES}
    with ThreadPoolExecutor(args.jobs) as pool:
        for run in [pool.submit(train, CASES[name], seed, folders[name][seed]) for name in CASES for seed in SEEDS]:
            run.result()
    rows = [row for name, case in CASES.items() for row in scored(case, folders[name])]
    write_json(Path(__file__).with_suffix(".json"), {"versions": versions(), "rows": rows})
