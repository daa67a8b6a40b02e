"""Train the shipped agents that take turns.

python train/shipped/learned_local.py learned-local --seed 1 --out runs/local-1
tin-gym bench --env TinGym/Fair-v0 --policy runs/local-1 --policy learned-local
"""

import argparse
import dataclasses

import torch

import tin_gym
from resuming import RESUME_HELP, STOPPED, finish, start_or_resume
from tin_gym.policies.learned.local import save_local_agent
from turn_training.recipe import LocalRecipe, LocalTraining

RECIPES = {
    "learned-local": LocalRecipe(rounds=400, updates=80),
    "learned-local-power": LocalRecipe(n_levels=8, step_db=6.0, rounds=250, updates=100),
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("recipe", choices=RECIPES)
parser.add_argument("--out", help="folder for the agent [runs/RECIPE-SEED]")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--rounds", type=int, help="instead of the recipe's own number")
parser.add_argument("--resume", action="store_true", help=RESUME_HELP)
args = parser.parse_args()

# One thread is as fast on matrices this small, and repeats exactly. Subnormal numbers are slow.
torch.set_num_threads(1)
torch.set_flush_denormal(True)

try:
    rounds = RECIPES[args.recipe].rounds if args.rounds is None else args.rounds
    recipe = dataclasses.replace(RECIPES[args.recipe], seed=args.seed, rounds=rounds)
    training, path = start_or_resume(LocalTraining(recipe), args, f"runs/{args.recipe}-{args.seed}")
except ValueError as error:
    parser.exit(2, f"error: {error}\n")

finish(training, path)
save_local_agent(path, training.agent(), {"recipe": dataclasses.asdict(recipe), "seconds": round(training.seconds)})
path.with_name(STOPPED).unlink()
policies = {"greedy-tuned": "greedy-tuned", "agent": path}
print(tin_gym.evaluate("TinGym/FairPower-v0", policies, episodes=16, env_kwargs={"split": "validation"}))
