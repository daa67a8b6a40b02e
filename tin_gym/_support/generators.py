"""The random generators that a whole process shares: Python's, NumPy's and torch's."""

import contextlib
import random
import sys
import threading
from collections.abc import Iterator

import numpy as np

_LOCK = threading.RLock()


@contextlib.contextmanager
def one_thread_at_a_time() -> Iterator[None]:
    """Keep other threads from building or playing an agent, as either may seed those generators or draw from them."""
    with _LOCK:
        yield


@contextlib.contextmanager
def seeded_generators(seed: int) -> Iterator[None]:
    """Within the block, draws from those generators repeat. Afterwards, the caller finds them as they were."""
    with one_thread_at_a_time(), contextlib.ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state(legacy=False))
        if (torch := sys.modules.get("torch")) is not None:
            restore.callback(torch.set_rng_state, torch.get_rng_state())
        seed_generators(seed)
        yield


def seed_generators(seed: int) -> None:
    """Seed them again within such a block."""
    random.seed(seed)
    np.random.seed(random.getrandbits(32))  # With torch's own seed, NumPy would draw the same bits as torch.
    if (torch := sys.modules.get("torch")) is not None:
        torch.default_generator.manual_seed(seed)
