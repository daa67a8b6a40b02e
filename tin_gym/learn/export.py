"""Writing a Stable-Baselines3 agent of links that act at once, so that it runs without torch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from tin_gym._support.files import PathLike
from tin_gym.envs.interface import interface_of
from tin_gym.learn.normalisation import normalisers_around
from tin_gym.policies.learned.link_agent import save_link_agent


def export_link_agent(model: Any, path: PathLike, n_bands: int, training: Mapping[str, Any]) -> None:
    """Write the actor of a PPO or A2C model with ReLU layers and discrete actions, as `.safetensors` and `.json`."""
    interface, extractor = interface_of(model), getattr(model.policy, "mlp_extractor", None)
    if interface.get("protocol") != "simultaneous" or not isinstance(model.action_space, spaces.Discrete):
        raise ValueError("only an agent of TinLinkVecEnv with discrete actions can be exported")
    if extractor is None or model.policy.activation_fn is not torch.nn.ReLU:
        raise ValueError("only an actor-critic perceptron with activation_fn=torch.nn.ReLU can be exported")
    if any(one.changes_anything for one in normalisers_around(model.env)):
        raise ValueError("the model normalises its observations; train it with norm_obs=False")
    linear = [*extractor.policy_net[::2], model.policy.action_net]
    layers = [np.vstack([one.weight.detach().cpu().numpy().T, one.bias.detach().cpu().numpy()]) for one in linear]
    save_link_agent(path, [np.ascontiguousarray(layer) for layer in layers], interface, n_bands, training)
