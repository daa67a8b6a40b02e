"""Torch, as the trainers use it."""

import torch

from tin_gym.policies.learned.unrolled import Backend

TORCH = Backend(torch, lambda parts: torch.stack(parts, dim=-1), torch.relu, torch.Tensor.detach)


def checked_device(device: str) -> torch.device:
    try:
        return torch.zeros(1, device=device).device
    except (RuntimeError, AssertionError) as error:
        raise ValueError(f"device={device!r} cannot be used ({str(error).splitlines()[0]}); try 'cpu'") from None
