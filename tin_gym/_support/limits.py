"""Size limits, so that a job that cannot fit is refused before it starts."""

import contextlib
import os
from pathlib import Path

MAX_LINKS = 32_768
MAX_ENVS = 1_048_576
MAX_EPISODES = 10_000_000
MAX_EPISODE_LENGTH = 1_000_000_000
MAX_FILE_BYTES = 8 * 2**30
MAX_TABLE_BYTES = 2**29  # Text and spreadsheets take far more memory than their size.
MAX_GAIN = 1e100  # Far above any physical SNR, and low enough that sums and products stay finite.


def check_memory(what: str, needed_bytes: float, mend: str) -> None:
    """Refuse `what` if it needs more memory than this machine or container has."""
    if needed_bytes < 2**27:
        return
    total = _memory_bytes()
    if needed_bytes > total:
        raise ValueError(
            f"{what} would need about {needed_bytes / 1e9:,.1f} GB of memory "
            f"and there are {total / 1e9:,.1f} GB; {mend}"
        )


def _memory_bytes() -> float:
    sizes = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf.
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ValueError, OSError):  # An unlimited container reads "max".
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes)
