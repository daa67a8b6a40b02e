"""One stock PPO agent that plays every downlink, trained across drops on the published reward and power levels.

python train/examples/cellular_ppo.py
python train/examples/cellular_ppo.py --bands 4 --observation cellular --seed 1 --out cellular.zip
"""

import argparse
import time
from pathlib import Path

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

import tin_gym
from tin_gym.envs.sb3 import TinLinkVecEnv
from tin_gym.learn.export import export_link_agent

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--cells", type=int, default=5)
parser.add_argument("--links", type=int, default=20)
parser.add_argument("--bands", type=int, default=1)
parser.add_argument(
    "--observation", default="prospects", choices=["prospects", "cellular"], help="ours, or the papers'"
)
parser.add_argument("--steps", type=int, default=4_000_000, help="of one link each")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--episodes", type=int, help="test drops of the closing comparison")
parser.add_argument("--out", help="where to save the model")
parser.add_argument("--export", help="a .safetensors file for the actor, which then runs without torch")
args = parser.parse_args()
for name in filter(None, (args.out, args.export)):
    if Path(name).exists() or Path(f"{name}.zip").exists():
        parser.error(f"{name} exists already; choose another name")
setting = {"n_cells": args.cells, "n_links": args.links, "n_bands": args.bands}
levels = {"name": "levels", "n_levels": 8, "step_db": 28 / 6}  # Silence, and 10 to 38 dBm.

torch.set_num_threads(1)
n_drops = max(1, 640 // args.links)
interface = {"action": levels, "observation": args.observation}
envs = TinLinkVecEnv("TinGym/Cellular-v0", n_drops, "difference", independent_seeds=True, **interface, **setting)
model = PPO(
    "MlpPolicy",
    VecNormalize(envs, norm_obs=False, gamma=0.0),  # Observations come scaled.
    LinearSchedule(3e-3, 0.0, 1.0),
    n_steps=8,
    batch_size=1024,
    n_epochs=2,
    gamma=0.0,
    ent_coef=0.03,
    policy_kwargs={"activation_fn": torch.nn.ReLU, "net_arch": {"pi": [128, 64], "vf": [64, 64]}},
    seed=args.seed,
)
began = time.perf_counter()
model.learn(args.steps)
print(f"Trained for {time.perf_counter() - began:.0f} s")
if args.out:
    model.save(args.out)
if args.export:
    export_link_agent(model, args.export, args.bands, {**setting, "steps": args.steps, "seed": args.seed})

policies = {name: name for name in ("fp-delayed", "fp", "wmmse-delayed", "best-response")}
print(tin_gym.evaluate("TinGym/Cellular-v0", {**policies, "agent": model}, episodes=args.episodes, env_kwargs=setting))
