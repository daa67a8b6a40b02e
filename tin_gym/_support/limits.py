"""Size limits, so that a job that cannot fit is refused before it starts."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

MAX_LINKS = 32_768  #: Links
MAX_ANTENNAS = 1024  #: Antennas of a transmitter
MAX_BANDS = 1024  #: Bands
MAX_ENVS = 1_048_576  #: Envs in a batch
MAX_EPISODES = 10_000_000  #: Episodes
MAX_EPISODE_LENGTH = 1_000_000_000  #: Slots in an episode
MAX_FILE_BYTES = 8 * 2**30  #: Bytes of one array
MAX_TABLE_BYTES = 2**29  #: Bytes of unpacked text, which is slow to read. A workbook may have four times as many.
MAX_GAIN = 1e100  #: A gain, so that sums and products stay finite
_PROCESS = Path("/proc/self")


class TooLargeError(ValueError):
    """The input is valid, but larger than a limit allows."""


def check_memory(what: str, needed_bytes: float, mend: str) -> None:
    """Refuse a job that needs more memory than the machine, the container or this process's limits allow.

    The message names the job as `what`, and ends with the advice in `mend`.
    """
    if needed_bytes < 2**25:
        return
    total = _memory_bytes()
    if needed_bytes > total:
        raise TooLargeError(
            f"{what} would need about {needed_bytes / 1e9:,.1f} GB of memory "
            f"and there are {total / 1e9:,.1f} GB; {mend}"
        )


def _memory_bytes() -> float:
    import psutil

    sizes, process = [psutil.virtual_memory().total], psutil.Process()
    if sys.platform == "linux":  # Much of what `ulimit -v` and `ulimit -d` allow is taken before any work.
        taken = process.memory_info()
        for kind, used in ((psutil.RLIMIT_AS, taken.vms), (psutil.RLIMIT_DATA, taken.data)):
            if (allowed := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                sizes.append(max(0, allowed - used))
    for file in _cgroup_limit_files():
        with contextlib.suppress(ValueError, OSError):  # An unlimited group reads "max".
            sizes.append(int(file.read_bytes()))
    return min(sizes)


def _cgroup_limit_files() -> Iterator[Path]:
    """Yield the files with the memory limits of this process's control groups, and of every group above them."""
    try:
        memberships, mounts = (
            os.fsdecode((_PROCESS / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in memberships):
        for mount in mounts:
            (root, folder), (kind, *_, options) = mount.split()[3:5], mount.partition(" - ")[2].split()
            is_v1 = kind == "cgroup" and "memory" in controllers.split(",") and "memory" in options.split(",")
            if is_v1 or (kind == "cgroup2" and not controllers):
                inner = PurePosixPath(group)
                inner = inner.relative_to(root) if inner.is_relative_to(root) else PurePosixPath()
                name = "memory.limit_in_bytes" if is_v1 else "memory.max"
                yield from (Path(folder, level, name) for level in (inner, *inner.parents))
