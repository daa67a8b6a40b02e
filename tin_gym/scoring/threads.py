"""Computing on one thread, so that a result does not depend on the cores that a process may use."""

import contextlib
import functools
import sys
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

from tin_gym._support.generators import one_thread_at_a_time


@contextlib.contextmanager
def single_threaded_math() -> Iterator[None]:
    """Within the block, torch and the linear algebra of NumPy and SciPy use one thread, as they do in a worker.

    Threads share out a sum, which changes how it is rounded. Each decision moves the next slot's weights, so such a
    difference can grow until it shows in the score.
    """
    with one_thread_at_a_time(), _thread_pools(len(sys.modules)).limit(limits=1), contextlib.ExitStack() as restore:
        if (torch := sys.modules.get("torch")) is not None and (n_threads := torch.get_num_threads()) > 1:
            restore.callback(torch.set_num_threads, n_threads)
            torch.set_num_threads(1)
        yield


@functools.lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """Finding the libraries takes longer than a short episode, so it is done again only after an import."""
    return ThreadpoolController().select(user_api="blas")
