"""RLlib's PPO, with one central agent or with one shared policy that acts for each link. Needs the `ray` extra."""

import argparse
import contextlib

import gymnasium as gym
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import tin_gym
from tin_gym.bench import loopback_cluster
from tin_gym.envs.multi_agent import TinParallelEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--env", default="TinGym/FairTiny-v0")
parser.add_argument("--multi-agent", action="store_true")
parser.add_argument("--iterations", type=int, default=60)
parser.add_argument("--batch", type=int, default=2000, help="env steps an iteration")
parser.add_argument("--runners", type=int, default=1, help="processes that collect steps")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--address", help="a running Ray cluster; by default, a new one on 127.0.0.1")
args = parser.parse_args()

# RLlib's default models take no MultiBinary; two levels are the same choice as a MultiDiscrete.
kwargs = {"action": {"name": "levels", "n_levels": 2}}
env_id = args.env
config = (
    PPOConfig()
    .environment("tin-gym")
    .env_runners(num_env_runners=args.runners)
    .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64]))
    .training(train_batch_size_per_learner=args.batch, minibatch_size=250, num_epochs=4, lr=1e-3, lambda_=0.9)
    .debugging(seed=1000 * args.seed)  # RLlib adds each runner's number, so near seeds would share networks.
)
if args.multi_agent:
    register_env("tin-gym", lambda _: ParallelPettingZooEnv(TinParallelEnv(env_id, **kwargs)))
    config.multi_agent(policies={"link"}, policy_mapping_fn=lambda *_, **__: "link")
else:
    register_env("tin-gym", lambda _: gym.make(f"tin_gym:{env_id}", **kwargs))

with contextlib.nullcontext(args.address) if args.address else loopback_cluster(1, args.runners + 1) as address:
    ray.init(address=address, logging_level="error")
    algorithm = config.build_algo()
    for iteration in range(args.iterations):
        print(f"iteration {iteration}: return {algorithm.train()['env_runners'].get('episode_return_mean')}")
    module = algorithm.get_module("link" if args.multi_agent else "default_policy")
    algorithm.stop()


class Agent:
    """The links' rows form one batch; a central agent's observation is a batch of one."""

    batched = args.multi_agent

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        logits = module.forward_inference({"obs": torch.atleast_2d(torch.from_numpy(observation))})
        return logits["action_dist_inputs"].view(-1, 2).argmax(dim=1).numpy(), state


agent = Agent()
agent.env_kwargs = {**kwargs, "protocol": "simultaneous" if args.multi_agent else "central"}
print(tin_gym.evaluate(env_id, {"flashlinq": "flashlinq", "itlinq+": "itlinq+", "agent": agent}))
