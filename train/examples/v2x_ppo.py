"""One stock PPO agent that plays every vehicle's sidelink, trained across drops.

python train/examples/v2x_ppo.py
python train/examples/v2x_ppo.py --vehicles 16 --seed 1 --out v2x.zip
python train/examples/v2x_ppo.py --paced --vehicles 32 --payload-bytes 63600 --steps 6000000
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

import tin_gym
from tin_gym.envs.sb3 import TinLinkVecEnv
from tin_gym.learn.export import export_link_agent
from tin_gym.policies.wrappers.paced import GIVE_UP, paced_weights
from tin_gym.tasks import Outcome, Slot, Start
from tin_gym.v2x import V2xTask

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--vehicles", type=int, default=4)
parser.add_argument("--bands", type=int, default=4)
parser.add_argument("--payload-bytes", type=int, default=6360, help="an agent does as well on smaller ones")
parser.add_argument("--paced", action="store_true", help="observe and reward by the weights of the policy paced")
parser.add_argument("--steps", type=int, default=3_000_000, help="of one link each")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--episodes", type=int, help="test drops of the closing comparison")
parser.add_argument("--out", help="where to save the model")
parser.add_argument("--export", help="a .safetensors file for the actor, which then runs without torch")
args = parser.parse_args()
for name in filter(None, (args.out, args.export)):
    if Path(name).exists() or Path(f"{name}.zip").exists():
        parser.error(f"{name} exists already; choose another name")
setting = {"n_vehicles": args.vehicles, "n_bands": args.bands, "payload_bytes": args.payload_bytes}


def root_of_rates(slot: tin_gym.envs.Transition) -> np.ndarray:
    """Concave, so that a weak link's gain counts for more than a strong link's."""
    return np.sqrt(slot.rates)


class PacedTask(V2xTask):
    """V2X with another reward: each link's rate, times its weight under `paced`."""

    def first_memory(self, start: Start) -> dict[str, np.ndarray]:
        solo_rates = np.log2(1.0 + start.gain.diagonal(0, 2, 3)).max(axis=1)
        return super().first_memory(start) | {"solo_rates": solo_rates}

    def advance(self, slot: Slot) -> Outcome:
        weights = paced_weights(slot.weights, slot.memory["slots_left"][:, None], slot.memory["solo_rates"], GIVE_UP)
        outcome = super().advance(slot)
        return Outcome(outcome.weights, weights * slot.rates, outcome.info, slot.memory | outcome.memory)


torch.set_num_threads(1)
n_links_at_once = 1024 if args.paced else 256
n_drops = max(1, n_links_at_once // args.vehicles)
aim = {"task": PacedTask, "observation": "paced"} if args.paced else {"reward": root_of_rates}
envs = TinLinkVecEnv("TinGym/V2X-v0", n_drops, "difference", independent_seeds=True, **aim, **setting)
model = PPO(
    "MlpPolicy",
    VecNormalize(envs, norm_obs=False, gamma=0.0),  # Observations come scaled.
    LinearSchedule(3e-3, 0.0, 1.0),
    n_steps=4096 // n_links_at_once,
    batch_size=1024,
    n_epochs=2,
    gamma=0.0,
    ent_coef=0.01,
    policy_kwargs={"activation_fn": torch.nn.ReLU},
    seed=args.seed,
)
began = time.perf_counter()
model.learn(args.steps)
print(f"Trained for {time.perf_counter() - began:.0f} s")
if args.out:
    model.save(args.out)
if args.export:
    export_link_agent(model, args.export, args.bands, {**setting, "steps": args.steps, "seed": args.seed})

policies = {"random": "random", "sensing": "sensing", "max-v2v": "max-v2v", "agent": model}
print(tin_gym.evaluate("TinGym/V2X-v0", policies, episodes=args.episodes, env_kwargs=setting))
