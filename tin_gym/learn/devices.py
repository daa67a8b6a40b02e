"""The torch device that the trainers run on."""

import torch


def checked_device(device: str) -> torch.device:
    """Return the torch device of that name, or raise a ValueError if this machine cannot use it."""
    try:
        return torch.zeros(1, device=device).device
    except (RuntimeError, AssertionError) as error:
        raise ValueError(f"device={device!r} cannot be used ({str(error).splitlines()[0]}); try 'cpu'") from None
