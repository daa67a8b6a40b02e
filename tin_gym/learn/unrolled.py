"""The central agents' network in torch. `policies.learned.unrolled` describes it."""

from collections.abc import Mapping

import torch
from torch import Tensor

from tin_gym.policies.learned.unrolled import MAX_LOGIT, N_ROUTES, TINY, Architecture, Problem


def unroll(
    architecture: Architecture, parameters: Mapping[str, Tensor], problem: Problem, noise: Tensor
) -> tuple[list[Tensor], Tensor]:
    """Run the agent, and return each round's logits [batch, links] and the links' last hidden state.

    The power, or the chance of sending, is the sigmoid of the logit. `noise` is [batch, links] and makes candidates
    differ; the problem may have a batch of one.
    """
    state_size = architecture.state_size
    zero = noise * 0.0
    weights = (problem.weights + 1e-20) / (problem.weights.mean(dim=-1, keepdim=True) + 1e-20) + zero
    backlog = torch.log1p(problem.weights) / 2.0 + zero if architecture.sees_backlog else zero
    fixed = [noise, backlog, torch.log(weights + 0.02), torch.log1p(problem.signal) / 5.0 - 2.0 + zero]
    first = parameters["first"] + zero[..., None]
    logits = first[..., 0] + noise
    state, messages = first[..., 1 : 1 + state_size], first[..., 1 + state_size :]
    history = []
    for step in range(architecture.rounds):
        features, received = _sense(problem, weights, logits, messages)
        inputs = torch.cat([torch.stack(fixed + features, dim=-1), state, *received], dim=-1)
        hidden = torch.relu(inputs @ parameters["hidden"] + parameters["hidden_bias"][step])
        output = hidden @ parameters["output"] + parameters["output_bias"][step]
        logits = (logits + 2.0 * output[..., 0]).clip(-MAX_LOGIT, MAX_LOGIT)
        state = 0.7 * state + output[..., 1 : 1 + state_size]
        messages = torch.tanh(output[..., 1 + state_size :])
        history.append(logits)
    return history, state


def _sense(problem: Problem, weights: Tensor, logits: Tensor, messages: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """Return what each link observes at the current powers, and the messages that reach it."""
    cross = problem.cross
    power = 1.0 / (1.0 + torch.exp(-logits))
    heard = 1.0 + (power[:, None, :] @ cross)[:, 0]
    best_sinr = problem.signal / heard
    sinr = best_sinr * power
    rate, best_rate = torch.log1p(sinr), torch.log1p(best_sinr)
    # The slopes of the weighted sum rate in a link's log power: its own gain, and the others' loss.
    own_slope = weights * sinr / (1.0 + sinr)
    price = (cross @ (own_slope / heard)[..., None])[..., 0]
    pull = torch.log(weights * best_sinr / (1.0 + sinr) + TINY) - torch.log(price + TINY)

    # Pairwise terms, [batch, tx, rx]. Training treats them as constants, which halves its cost.
    fixed_heard, fixed_sinr = heard.detach()[:, None, :], sinr.detach()[:, None, :]
    threat = cross / fixed_heard
    share = threat * power.detach()[..., None]
    # The interference left without this transmitter; the lower limit hides what the subtraction cancels.
    rest = torch.maximum(1.0001 - share, 1.0 / fixed_heard)
    dominance = threat / (threat + rest)
    loss = -torch.log(1.0 + TINY - dominance * (fixed_sinr / (fixed_sinr + rest)))
    harm = (loss @ weights[..., None])[..., 0]

    size = messages.shape[-1] // N_ROUTES
    routes = (share, share.swapaxes(1, 2), dominance, dominance.swapaxes(1, 2), loss)
    degrees = [route.sum(dim=-1) for route in routes]
    received = [
        route @ messages[..., n * size : (n + 1) * size] / (0.5 + 0.5 * degree[..., None])
        for n, (route, degree) in enumerate(zip(routes, degrees, strict=True))
    ]
    profit = weights * best_rate - harm
    features = [
        logits / 6.0,
        power,
        torch.log(heard) / 5.0 - 1.0,
        torch.log(best_sinr + 1e-3) / 4.0,
        rate / 3.0,
        own_slope / (1.0 + own_slope),
        torch.log1p(weights * rate),
        torch.log1p(weights * best_rate),
        torch.log1p(price * power),
        torch.tanh(pull / 2.0),
        torch.log1p(harm.clip(0.0, None)),
        profit / (1.0 + abs(profit)),
        profit / (0.1 + weights * best_rate + abs(harm)),
        # Bounded, so that networks far larger than those in training still look familiar.
        *(3.0 * degrees[n] / (3.0 + degrees[n]) - 1.0 for n in (0, 2, 3)),
    ]
    return features, received
