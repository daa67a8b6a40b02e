"""An entry for the challenge: PPO in plain torch. Run it with `tin-gym challenge train/entries/torch_ppo.py`."""

import numpy as np
import torch
from torch import nn

N_ROWS, ROLLOUT, EPOCHS, MINIBATCH, WIDTH = 320, 16, 2, 1280, 64
LEARNING_RATE, LAMBDA, CLIP, ENTROPY, CRITIC = 7e-3, 0.95, 0.2, 0.003, 0.2


class Moments:
    """The mean and the spread of all the batches so far."""

    def __init__(self, floor):
        self.floor, self.count, self.mean, self.square, self.spread = floor, 0, 0.0, 0.0, 1.0

    def add(self, batch):
        self.count += 1
        self.mean += (batch.mean(0) - self.mean) / self.count
        self.square += (batch.square().mean(0) - self.square) / self.count
        self.spread = (self.square - self.mean**2).clamp(min=0.0).sqrt() + self.floor


class Agent(nn.Module):
    """One perceptron gives the actions' logits and the value. `evaluate` runs anything that has `predict`."""

    batched = True

    def __init__(self, n_entries, n_actions):
        super().__init__()
        self.row_scale = Moments(floor=0.1)
        hidden = nn.Linear(n_entries, WIDTH), nn.ReLU(True), nn.Linear(WIDTH, WIDTH), nn.ReLU(True)
        self.layers, self.head = nn.Sequential(*hidden), nn.Linear(WIDTH, n_actions + 1)

    def forward(self, rows):
        """The log-probabilities as [actions, rows], which is much faster for few actions, and the values."""
        hidden = self.layers((rows - self.row_scale.mean) / self.row_scale.spread)
        outputs = torch.addmm(self.head.bias[:, None], self.head.weight, hidden.T)
        return outputs[1:].log_softmax(0), outputs[0]

    @torch.no_grad()
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        logs = self(torch.from_numpy(observation))[0]
        return logs.numpy().argmax(0) if deterministic else sample(logs), state


def sample(logs):
    return (logs.exp().cumsum(0)[:-1] < torch.rand(logs.shape[1])).sum(0).numpy()


@torch.no_grad()
def collect(agent, envs, rows, restarts, discount, reward_scale):
    """Play a rollout. The step after an episode's end only restarts the env, so it is left out."""
    steps = []
    for _ in range(ROLLOUT):
        logs, values = agent(torch.from_numpy(rows))
        actions = sample(logs)
        following, rewards, _, ended, _ = envs.step(actions)
        steps.append((rows, actions, logs.numpy()[actions, np.arange(len(rows))], values.numpy(), rewards, ~restarts))
        rows, restarts = following, ended
    seen, actions, logs, values, rewards, is_real = map(np.stack, zip(*steps, strict=True))
    following_values = np.vstack([values[1:], agent(torch.from_numpy(rows))[1].numpy()])
    reward_scale.add(torch.from_numpy(rewards.ravel()))
    rewards = rewards.astype(np.float32) * (1.0 - discount**2) ** 0.5 / float(reward_scale.spread)
    advantages = is_real * (rewards + discount * following_values - values)
    for step in reversed(range(ROLLOUT - 1)):
        advantages[step] += discount * LAMBDA * is_real[step] * advantages[step + 1]
    batch = [torch.from_numpy(part[is_real]) for part in (seen, actions, logs, advantages, advantages + values)]
    return batch, rows, restarts


def update(agent, optimizer, batch):
    seen, actions, old_logs, advantages, returns = batch
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    for _ in range(EPOCHS):
        for picks in torch.randperm(len(seen)).chunk(max(1, round(len(seen) / MINIBATCH))):
            logs, values = agent(seen.index_select(0, picks))
            ratio, advantage = (logs.gather(0, actions[None, picks])[0] - old_logs[picks]).exp(), advantages[picks]
            gain = torch.minimum(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            entropy = -(logs.exp() * logs).sum(0)
            optimizer.zero_grad()
            (CRITIC * (values - returns[picks]) ** 2 - gain - ENTROPY * entropy).mean().backward()
            optimizer.step()


def train(task, seed):
    envs = task.make(N_ROWS)
    rows, restarts, reward_scale = envs.reset(seed=seed)[0], np.zeros(envs.num_envs, bool), Moments(floor=1e-8)
    agent = Agent(rows.shape[1], int(envs.single_action_space.n))
    optimizer = torch.optim.Adam(agent.parameters(), LEARNING_RATE, fused=True)
    n_updates = max(1, task.budget // (envs.num_envs * ROLLOUT))
    for done in range(n_updates):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1.0 - done / n_updates)
        agent.row_scale.add(torch.from_numpy(rows))
        batch, rows, restarts = collect(agent, envs, rows, restarts, task.discount, reward_scale)
        update(agent, optimizer, batch)
        if (done + 1) % max(1, n_updates // 10) == 0:
            task.record(agent)
    return agent
