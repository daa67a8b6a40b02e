"""PPO in one file of plain torch, on the native vector env, for on/off tasks. Copy it and change anything."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import tin_gym

N_ENVS, ROLLOUT, EPOCHS, MINIBATCH = 32, 64, 6, 256
DISCOUNT, LAMBDA, CLIP, LEARNING_RATE = 0.99, 0.9, 0.2, 1e-3

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--env", default="TinGym/FairTiny-v0")
parser.add_argument("--steps", type=int, default=400_000)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

torch.set_num_threads(1)
torch.manual_seed(args.seed)
# In this mode every step is a real transition, and an episode's last observation comes in the info.
envs = gym.make_vec(args.env, N_ENVS, autoreset_mode="SameStep")
(n_inputs,), (n_links,) = envs.single_observation_space.shape, envs.single_action_space.shape


def perceptron(n_outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(n_inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, n_outputs))


actor, critic = perceptron(n_links), nn.Sequential(perceptron(1), nn.Flatten(-2))
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], LEARNING_RATE)


def choices(observations: torch.Tensor) -> torch.distributions.Distribution:
    return torch.distributions.Independent(torch.distributions.Bernoulli(logits=actor(observations)), 1)


observation = torch.from_numpy(envs.reset(seed=args.seed * N_ENVS)[0])
n_updates = max(1, args.steps // (N_ENVS * ROLLOUT))
for update in range(n_updates):
    optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1.0 - update / n_updates)
    steps = []
    with torch.no_grad():
        for _ in range(ROLLOUT):
            action = choices(observation).sample()
            following, reward, _, truncated, info = envs.step(action.numpy())
            # Episodes are cut off, never over, so the value of the last state still counts.
            reached = following.copy()
            if truncated.any():
                reached[truncated] = np.stack(info["final_obs"][truncated])
            steps.append((observation, action, *map(torch.from_numpy, (reward, reached, ~truncated))))
            observation = torch.from_numpy(following)

        seen, actions, rewards, reached, goes_on = map(torch.stack, zip(*steps, strict=True))
        values = critic(seen)
        advantages = rewards.float() + DISCOUNT * critic(reached) - values
        for step in reversed(range(ROLLOUT - 1)):
            advantages[step] += DISCOUNT * LAMBDA * goes_on[step] * advantages[step + 1]
        seen, actions, targets = seen.flatten(0, 1), actions.flatten(0, 1), (advantages + values).flatten()
        advantages = ((advantages - advantages.mean()) / (advantages.std() + 1e-8)).flatten()
        old_log_chances = choices(seen).log_prob(actions)

    for _ in range(EPOCHS):
        for batch in torch.randperm(len(seen)).split(MINIBATCH):
            ratio = (choices(seen[batch]).log_prob(actions[batch]) - old_log_chances[batch]).exp()
            gain = torch.minimum(ratio * advantages[batch], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[batch])
            optimizer.zero_grad()
            (nn.functional.mse_loss(critic(seen[batch]), targets[batch]) - gain.mean()).backward()
            nn.utils.clip_grad_norm_(actor.parameters(), 0.5)
            optimizer.step()
    if update % 20 == 0:
        print(f"step {(update + 1) * N_ENVS * ROLLOUT}: mean reward {rewards.mean():.3f}")


class Agent:
    """`evaluate` runs anything that has Stable-Baselines3's `predict`."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return (actor(torch.from_numpy(observation)) > 0).numpy(), state


print(tin_gym.evaluate(args.env, {"flashlinq": "flashlinq", "itlinq+": "itlinq+", "agent": Agent()}))
