"""Train the shipped agents, or fine-tune them on another task. Run it again to resume.

python train/shipped/learned_agents.py learned --out runs/learned
tin-gym bench --env TinGym/Fair-v0 --policy runs/learned --policy learned
"""

import argparse
import dataclasses
import sys

import torch

from tin_gym.learn import AgentRecipe, train_agent

FINE_TUNE = {"power_control": False, "updates": 3000, "learning_rate": 1e-3, "start_from": "learned"}
RECIPES = {
    "learned": AgentRecipe(power_control=False, updates=14_000),
    "learned-power": AgentRecipe(power_control=True, updates=8000),
    "delayed": AgentRecipe(curriculum="delayed", **FINE_TUNE),
    "queue": AgentRecipe(curriculum="queue", **FINE_TUNE),
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("recipe", choices=RECIPES)
parser.add_argument("--out", help="folder for the agent, its checkpoint and TensorBoard logs [runs/RECIPE]")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--updates", type=int, help="instead of the recipe's own number")
parser.add_argument("--device", default="cpu")
args = parser.parse_args()

# One thread is as fast on matrices this small, and repeats exactly. Subnormal numbers are slow.
torch.set_num_threads(1)
torch.set_flush_denormal(True)

recipe = RECIPES[args.recipe]
try:
    recipe = dataclasses.replace(recipe, seed=args.seed, updates=args.updates or recipe.updates)
    out = args.out or f"runs/{args.recipe}"
    print("saved", train_agent(recipe, out, device=args.device, report=lambda point: print(point, flush=True)))
except ValueError as error:
    parser.exit(2, f"error: {error}\n")
except KeyboardInterrupt:
    sys.exit("stopped; the same command resumes from the last checkpoint")
