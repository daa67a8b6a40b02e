"""What the trainers need to run on torch: its array operations, and a device that works."""

import torch

from tin_gym.policies.learned.unrolled import Backend

# The learned agents' network is written once for NumPy and torch. These are the operations whose spelling differs.
TORCH = Backend(torch, lambda parts: torch.stack(parts, dim=-1), torch.relu, torch.Tensor.detach)


def checked_device(device: str) -> torch.device:
    """Return the torch device of that name, or raise a ValueError if this machine cannot use it."""
    try:
        return torch.zeros(1, device=device).device
    except (RuntimeError, AssertionError) as error:
        raise ValueError(f"device={device!r} cannot be used ({str(error).splitlines()[0]}); try 'cpu'") from None
