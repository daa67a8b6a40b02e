"""Learn beams without RL, by the gradient of the sum rate. One transmitter of 4 antennas serves 4 users at 10 dB.

The best beams have a known form: regularised zero forcing, with a weight and a power for each user (Björnson, Bengtsson
and Ottersten, 2014). So a small network chooses those two numbers, and the gradient flows back through the beams.
"""

import argparse

import numpy as np
import torch
from torch import nn

import tin_gym
from tin_gym.learn import NetworkDataset, torch_rates

N_USERS, N_ANTENNAS, SNR, WIDTH, BATCH = 4, 4, 10.0, 64, 256

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--updates", type=int, default=1500)
parser.add_argument("--episodes", type=int, default=1000)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
torch.set_num_threads(1)
torch.manual_seed(args.seed)

# Each episode draws Rayleigh coefficients around these mean gains.
cell = tin_gym.Network(np.full((N_USERS, N_USERS), SNR), transmitters=[0] * N_USERS)
dataset = NetworkDataset(cell, BATCH * args.updates, seed=args.seed, n_antennas=N_ANTENNAS)


class Layer(nn.Module):
    """Each user hears from the others, in proportion to how alike their channels are."""

    def __init__(self, n_inputs):
        super().__init__()
        self.mix = nn.Sequential(nn.Linear(3 * n_inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU())

    def forward(self, users, likeness):
        return self.mix(torch.cat([users, likeness @ users, users.mean(1, keepdim=True).expand_as(users)], dim=2))


class Beamformer(nn.Module):
    """It is also a policy, as it has `allocate`."""

    power_control = chooses_beams = True

    def __init__(self):
        super().__init__()
        self.layers, self.head = nn.ModuleList([Layer(2), Layer(WIDTH), Layer(WIDTH)]), nn.Linear(WIDTH, 2)

    def forward(self, channels):
        """From channels [batch, tx, rx, antennas] to powers [batch, users] and beams [batch, users, antennas]."""
        own, eye = channels[:, 0], torch.eye(N_USERS)  # All links have the same transmitter.
        overlaps = own @ own.mH
        strengths = overlaps.diagonal(dim1=1, dim2=2).real
        likeness = overlaps.abs() ** 2 / (strengths[:, :, None] * strengths[:, None]) * (1 - eye)
        unshared = 1 / torch.linalg.inv(overlaps + eye).diagonal(dim1=1, dim2=2).real  # What zero forcing would leave.
        users = torch.stack([strengths, unshared], dim=2).log() - np.log(SNR)
        for layer in self.layers:
            users = layer(users, likeness)
        power, weights = self.head(users).softmax(dim=1).unbind(dim=2)
        leakage = torch.eye(N_ANTENNAS) + own.mH @ (weights[:, :, None] * own)
        return power, torch.linalg.solve(leakage, own.mH).mT

    @torch.no_grad()
    def allocate(self, network, weights):
        power, beams = self(torch.tensor(network.channels[None], dtype=torch.complex64))
        return tin_gym.Transmission(power[0].numpy(), beams[0].numpy())


model = Beamformer()
optimizer = torch.optim.Adam(model.parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=args.updates)
for update, batch in enumerate(torch.utils.data.DataLoader(dataset, BATCH)):
    power, beams = model(batch["channels"])
    rates = torch_rates(batch["true_channels"], power, beams=beams, transmitters=batch["transmitters"])
    optimizer.zero_grad()
    (-rates.sum(dim=1).mean()).backward()
    optimizer.step()
    schedule.step()
    if update % 250 == 0:
        print(f"update {update}: sum rate {rates.sum(dim=1).mean():.2f}")

policies = {"beam-wmmse": "beam-wmmse", "greedy-users": "greedy-users", "learned beams": model}
kwargs = {"network": cell, "n_antennas": N_ANTENNAS, "beams": "slnr", "action": "beams"}
print(tin_gym.evaluate("TinGym/SumRate-v0", policies, episodes=args.episodes, env_kwargs=kwargs))
