"""Train the agents that take turns on three seeds, and score each on the suite beside the best tuned LinQ rule.

Prints the spread that docs/agents.md quotes. Agents are kept in --out, and are not trained again.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from tin_gym.bench import evaluate_suite

RECIPE = Path(__file__).parents[2] / "train" / "shipped" / "learned_local.py"
LINQ = {name: name for name in ("flashlinq-tuned", "itlinq-tuned", "itlinq+-tuned")}
TASKS = {
    "learned-local": ("fair-16", "fair-64", "sum-rate-1024", "fair-hotspots"),
    "learned-local-power": ("fair-power-16", "fair-power-64", "sum-rate-power-1024"),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("runs"))
parser.add_argument("--jobs", type=int, default=1)
args = parser.parse_args()

for agent, tasks in TASKS.items():
    seeds = {f"seed {seed}": args.out / f"{agent}-{seed}" for seed in range(3)}
    for seed, folder in enumerate(seeds.values()):
        if not (folder / "agent.json").exists():
            subprocess.run([sys.executable, RECIPE, agent, f"--seed={seed}", f"--out={folder}"], check=True)
    for task in tasks:
        results = evaluate_suite({**seeds, **LINQ}, "v3", tasks=[task], jobs=args.jobs)
        rows, best_linq = [results.row(seed) for seed in seeds], max(results.row(rule)["score"] for rule in LINQ)
        print(agent, task, "share", *(f"{row['share']:.4f}" for row in rows), end=" ")
        print("over LinQ", *(f"{row['score'] / best_linq:.4f}" for row in rows), flush=True)
