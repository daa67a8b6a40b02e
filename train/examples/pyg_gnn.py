"""A message-passing network for power control, trained by the gradient of the sum rate. It needs the pyg extra.

python train/examples/pyg_gnn.py
python train/examples/pyg_gnn.py --updates 500 --split validation --out gnn.pt
"""

import argparse
import time
from pathlib import Path

import torch
from torch import nn
from torch.utils.data import DataLoader
from torch_geometric.nn import MessagePassing

import tin_gym
from tin_gym.learn import NetworkDataset, to_graphs, torch_rates

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--updates", type=int, default=2000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--episodes", type=int, default=1000, help="networks of the closing comparison")
parser.add_argument("--split", default="test", help="of those networks; use validation while you tune")
parser.add_argument("--out", help="where to save the weights")
args = parser.parse_args()
if args.out and Path(args.out).exists():
    parser.error(f"{args.out} exists already; choose another name")

ENV, SETTING = "TinGym/SumRatePower-v0", {"scenario": "cui-shen-yu", "n_links": 50}
WIDTH, N_LAYERS, N_NEIGHBOURS, BATCH_SIZE = 32, 4, 10, 32


def perceptron(n_inputs: int, n_outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(n_inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, n_outputs))


class Layer(MessagePassing):
    """Each link hears from the links that disturb it most, and revises its state."""

    def __init__(self) -> None:
        super().__init__(aggr="sum")
        self.speak, self.revise = perceptron(WIDTH + 2, WIDTH), perceptron(2 * WIDTH, WIDTH)

    def forward(self, state: torch.Tensor, edge_index: torch.Tensor, edge_attr: torch.Tensor) -> torch.Tensor:
        heard = self.propagate(edge_index, state=state, edge_attr=edge_attr) / N_NEIGHBOURS
        return state + self.revise(torch.cat([state, heard], dim=1))

    def message(self, state_j: torch.Tensor, edge_attr: torch.Tensor) -> torch.Tensor:
        return self.speak(torch.cat([state_j, 4.0 * edge_attr], dim=1))


class Gnn(nn.Module):
    """From gains [networks, K, K] and weights [networks, K] to each link's share of full power."""

    def __init__(self) -> None:
        super().__init__()
        self.first, self.last = perceptron(2, WIDTH), perceptron(WIDTH, 1)
        self.layers = nn.ModuleList(Layer() for _ in range(N_LAYERS))

    def forward(self, gain: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
        graphs = to_graphs(gain, weights, N_NEIGHBOURS)
        state = self.first(4.0 * graphs.x)
        for layer in self.layers:
            state = layer(state, graphs.edge_index, graphs.edge_attr)
        return self.last(state).sigmoid().reshape(weights.shape)


class GnnPolicy:
    """The benchmark hands `decide` up to 64 networks at once."""

    power_control = one_band = batched = True

    def __init__(self, model: Gnn) -> None:
        self.model = model

    @torch.no_grad()
    def decide(self, view: tin_gym.envs.View) -> torch.Tensor:
        return self.model(view.gain, view.weights)


torch.manual_seed(args.seed)
torch.set_num_threads(1)
torch.set_flush_denormal(True)  # The powers of silent links become subnormal numbers, which are slow.
model = Gnn()
optimiser = torch.optim.Adam(model.parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=args.updates)
networks = NetworkDataset(
    ENV, args.updates * BATCH_SIZE, split="train", seed=args.seed, **SETTING
)  # Each is seen once.

began = time.perf_counter()
for update, batch in enumerate(DataLoader(networks, BATCH_SIZE), 1):
    power = model(batch["gain"], batch["weights"])
    rates = torch_rates(batch["true_gain"], power, batch["snr_gap_db"], **networks.rate_options)
    sum_rate = (batch["weights"] * rates).sum(dim=1).mean()
    optimiser.zero_grad()
    (-sum_rate).backward()
    nn.utils.clip_grad_norm_(model.parameters(), 1.0)
    optimiser.step()
    schedule.step()
    if update % max(1, args.updates // 10) == 0:
        print(f"{update} updates, {time.perf_counter() - began:.0f} s: sum rate {sum_rate.item():.1f}", flush=True)
if args.out:
    torch.save(model.state_dict(), args.out)

policies = {"wmmse": "wmmse", "fplinq": "fplinq", "wmmse-restarts": "wmmse-restarts", "gnn": GnnPolicy(model)}
print(tin_gym.evaluate(ENV, policies, episodes=args.episodes, env_kwargs={**SETTING, "split": args.split}))
