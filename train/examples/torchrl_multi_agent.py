"""TorchRL's PPO with one agent a link and shared weights, through PettingZoo. Needs the `torchrl` extra.

All links decide at once from their own rows, each paid its own term of the reward less the harm that it does.
"""

import argparse

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import tin_gym
from tin_gym.envs.multi_agent import TinParallelEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--env", default="TinGym/SumRate-v0")
parser.add_argument("--iterations", type=int, default=30)
parser.add_argument("--batch", type=int, default=200, help="slots an iteration")
parser.add_argument("--discount", type=float, default=0.0, help="0 with fixed weights; about 0.9 for Fair and Queue")
parser.add_argument("--episodes", type=int, help="test episodes of the closing comparison")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

torch.set_num_threads(1)
torch.manual_seed(args.seed)
# SumRate draws a new network in each slot, of which the default row's reports from the last slot say nothing.
# The "local" row holds the neighbours' present gains, so the table lists this agent as knowing signalling.
links = TinParallelEnv(args.env, credit="difference", observation="local")
n_links, (n_features,) = len(links.possible_agents), links.observation_space("link_0").shape
env = PettingZooWrapper(links, group_map={"links": links.possible_agents}, seed=args.seed)


def network(n_outputs: int) -> MultiAgentMLP:
    return MultiAgentMLP(n_features, n_outputs, n_links, centralized=False, share_params=True, num_cells=[64, 64])


logits = network(2)
actor = ProbabilisticActor(
    TensorDictModule(logits, [("links", "observation")], [("links", "logits")]),
    in_keys={"logits": ("links", "logits")},
    out_keys=[("links", "action")],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = TensorDictModule(network(1), [("links", "observation")], [("links", "value")])
loss = ClipPPOLoss(actor, critic, entropy_coeff=0.01, normalize_advantage=True, normalize_advantage_exclude_dims=(-2,))
loss.set_keys(**{name: ("links", name) for name in ("reward", "action", "value", "done", "terminated")})
loss.make_value_estimator(ValueEstimators.GAE, gamma=args.discount, lmbda=0.8)
optimiser = torch.optim.Adam(loss.parameters(), 3e-3)

n_slots = args.batch * args.iterations
collector = Collector(
    env, actor, frames_per_batch=args.batch, total_frames=n_slots, auto_register_policy_transforms=False
)
for iteration, slots in enumerate(collector):
    with torch.no_grad():
        loss.value_estimator(slots, params=loss.critic_network_params, target_params=loss.target_critic_network_params)
    for _ in range(4):
        for rows in torch.randperm(len(slots)).split(50):
            terms = loss(slots[rows])
            optimiser.zero_grad()
            (terms["loss_objective"] + 0.1 * terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimiser.step()
    print(f"iteration {iteration}: sum rate {slots['next', 'links', 'info', 'rates'].mean() * n_links:.2f}")
collector.shutdown()


@torch.no_grad()
def agent(rows):
    """Any number of links' rows. Actions are sampled, as links that act alike at once would starve each other."""
    return torch.distributions.Categorical(logits=shared(torch.from_numpy(rows))).sample().numpy()


shared = logits.get_stateful_net()
agent.env_kwargs, agent.batched = {"protocol": "simultaneous", "observation": "local"}, True
print(tin_gym.evaluate(args.env, ["all-on", "random", "flashlinq", agent], episodes=args.episodes))
