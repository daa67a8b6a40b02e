"""Run the V2X and Cellular recipes on three seeds, and score them on test drops beside their rivals.

Prints the figures that docs/v2x.md and docs/cellular.md quote. Agents are kept in --out, and are not trained again.
"""

import argparse
import math
import subprocess
import sys
from pathlib import Path

import tin_gym

TRAIN = Path(__file__).parents[2] / "train" / "examples"
SEEDS = (0, 1, 2)
V2X_RIVALS = ["sensing", "random", "max-v2v"]  # The first is the baseline.
CELLULAR_RIVALS = ["fp-delayed", "all-on", "random", "best-response", "fp", "wmmse", "wmmse-delayed", "power-search"]
# The authors' fading has a mean of 4 / pi, and their rows are of one slot a drop.
AS_PUBLISHED = {"tx_power_dbm": 38 + 10 * math.log10(4 / math.pi), "episode_length": 20}


def agents(recipe: str, flags: list[str], out: Path) -> dict[str, str]:
    found = {}
    for seed in SEEDS:
        path = out / f"{recipe}{''.join(flags)}-{seed}.zip"
        found[f"seed {seed}"] = f"{path}(trusted=true)"
        if not path.with_suffix(".txt").exists():
            path.unlink(missing_ok=True)  # This study was stopped before it had noted that agent.
            command = [sys.executable, TRAIN / f"{recipe}_ppo.py", *flags, f"--seed={seed}", f"--out={path}"]
            printed = subprocess.run([*command, "--episodes=1"], check=True, stdout=subprocess.PIPE, text=True).stdout
            path.with_suffix(".txt").write_text(printed.partition("\n")[0])
        print(path.name, path.with_suffix(".txt").read_text(), flush=True)
    return found


def report(env: str, rivals: list[str], trained: dict[str, str], episodes: int, kwargs: dict) -> None:
    print(env, kwargs)
    policies = {**dict(zip(rivals, rivals, strict=True)), **trained}
    for row in tin_gym.evaluate(env, policies, episodes=episodes, env_kwargs=kwargs).results:
        names = [name for name in ("score", "baseline_difference", "uplink_mbit_s") if name in row]
        margins = {name: (row["intervals"][name][1] - row["intervals"][name][0]) / 2 for name in names}
        print(f"  {row['policy']:22}", *(f"{name} {row[name]:.4f} ±{margins[name]:.4f} " for name in names), flush=True)


def v2x(out: Path) -> None:
    trained = agents("v2x", [], out)
    for payload_bytes in (1060, 2120, 4240, 6360):
        report("V2X-v0", V2X_RIVALS, trained, 2000, {"payload_bytes": payload_bytes})


def cellular(out: Path) -> None:
    for n_bands in (1, 4):
        trained = agents("cellular", [f"--bands={n_bands}"], out)
        report("Cellular-v0", CELLULAR_RIVALS, trained, 300, {"n_bands": n_bands})


def published(out: Path) -> None:
    for n_cells in (10, 20):
        rivals = ["wmmse", "fp", "fp-delayed", "random(probability=1)", "all-on"]
        kwargs = {"n_cells": n_cells, "n_links": 2 * n_cells, "equal_cells": False}
        report("Cellular-v0", rivals, {}, 1000, {**kwargs, **AS_PUBLISHED})
    for n_bands in (1, 2, 4):
        report("Cellular-v0", ["fp", "fp-delayed", "random"], {}, 1000, {"n_bands": n_bands, **AS_PUBLISHED})


if __name__ == "__main__":
    studies = {study.__name__: study for study in (v2x, cellular, published)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", action="append", choices=studies, help="only these")
    parser.add_argument("--out", type=Path, default=Path("runs/settings"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.study or studies:
        studies[name](args.out)
