"""Exporting a Stable-Baselines3 agent that plays every link, so that it runs without torch."""

from collections.abc import Mapping
from typing import Any

import torch
from gymnasium import spaces

from tin_gym._support.files import PathLike
from tin_gym.envs.interface import interface_of
from tin_gym.envs.protocols.base import ALL_LINKS, protocol_class
from tin_gym.players.base import UnfitError
from tin_gym.players.sb3.normalisation import Normaliser, has_lost_its_normaliser
from tin_gym.players.sb3.wrappers import wrapping_of
from tin_gym.policies.learned.link_agent import save_link_agent

_WRAPPED = "a wrapper such as a frame stack changes what the model observes; train it without"


def export_link_agent(model: Any, path: PathLike, n_bands: int, training: Mapping[str, Any]) -> None:
    """Write a model's actor as a `.safetensors` file of weights beside a `.json` description.

    `tin_gym.evaluate` and `tin-gym bench --policy` take the `.safetensors` file as a policy.

    Args:
        model: A PPO or A2C model that was trained on a `TinLinkVecEnv` with discrete actions. It must have
            `activation_fn=torch.nn.ReLU`, and its observations must not be normalised or stacked.
        path: Where to write. The two files differ in their suffix.
        n_bands: The number of bands of the env that it was trained on.
        training: Notes on how it was trained, such as the steps and the seed. They are stored as JSON.
    """
    try:
        _, transforms = wrapping_of(model, model.env, None)
    except UnfitError:
        raise ValueError(_WRAPPED) from None
    if any(isinstance(transform, Normaliser) for transform in transforms):
        raise ValueError("the model normalises its observations; train it with norm_obs=False")
    if has_lost_its_normaliser(model):
        raise ValueError("the model was trained under VecNormalize, and has been loaded without it; load it with that")
    if transforms:
        raise ValueError(_WRAPPED)
    interface = interface_of(model)
    extractor = getattr(model.policy, "mlp_extractor", None)
    who_acts = protocol_class(interface.get("protocol") or "central").who_acts
    if who_acts != ALL_LINKS or not isinstance(model.action_space, spaces.Discrete):
        raise ValueError("only an agent of TinLinkVecEnv with discrete actions can be exported")
    if extractor is None or model.policy.activation_fn is not torch.nn.ReLU:
        raise ValueError("only an actor-critic perceptron with activation_fn=torch.nn.ReLU can be exported")
    layers = []
    for linear in [*extractor.policy_net[::2], model.policy.action_net]:  # Every second module is a ReLU.
        weights_then_bias = torch.vstack([linear.weight.T, linear.bias])
        layers.append(weights_then_bias.detach().cpu().contiguous().numpy())
    save_link_agent(path, layers, interface, n_bands, training)
