"""Run `tin-gym train` with its defaults on three seeds, and print the tables that docs/training.md quotes.

Runs are kept in --out, and a finished one is not trained again.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import tin_gym
from tin_gym.envs.registration import BUILTIN_ENVS

OFF_POLICY = ["FairTurns-v0 dqn", "FairPowerTurns-v0 sac", "FairPowerTurns-v0 td3"]
ON_THREE_SEEDS = ["Fair-v0 ppo", "FairPower-v0 ppo", "Queue-v0 ppo", *OFF_POLICY]
RUNS = list(dict.fromkeys([*ON_THREE_SEEDS, *(f"{env.rpartition('/')[2]} ppo" for env in BUILTIN_ENVS)]))


def measured(run: str, seed: int, out: Path) -> dict[str, float]:
    """Each row's share in the table that ends the run, or else its score, and the seconds of training."""
    env, algorithm = run.split()
    folder = out / f"{env}-{algorithm}-{seed}"
    if not (folder / "results.json").exists():
        flags = ["--env", env, "--algo", algorithm, "--seed", str(seed), "--out", str(folder)]
        flags += ["--resume"] * (folder / "model.zip").exists()
        subprocess.run([sys.executable, "-m", "tin_gym", "train", *flags], check=True, stdout=subprocess.DEVNULL)
    rows = tin_gym.load_results(folder / "results.json").results
    figures = {row["policy"]: row["score"] if row["share"] is None else row["share"] for row in rows}
    seconds = json.loads((folder / "curve.json").read_text())["points"][-1]["seconds"]
    return figures | {"agent": figures[algorithm], "seconds": seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", action="append", choices=RUNS, help="only these")
    parser.add_argument("--out", type=Path, default=Path("runs/defaults"))
    args = parser.parse_args()
    for run in args.run or RUNS:
        seeds = [measured(run, seed, args.out) for seed in range(3 if run in ON_THREE_SEEDS else 1)]
        agent, seconds = (np.array([one[name] for one in seeds]) for name in ("agent", "seconds"))
        rivals = ", ".join(f"{name} {seeds[0][name]:.3f}" for name in ("flashlinq", "random") if name in seeds[0])
        print(f"{run}: mean {agent.mean():.3f}, worst {agent.min():.3f}, {seconds.max():.0f} s; {rivals}", flush=True)
