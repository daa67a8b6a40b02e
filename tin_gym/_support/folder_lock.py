"""A lock that keeps two training runs from writing to the same folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from tin_gym._support.files import PathLike, output_folder


@contextlib.contextmanager
def locked_folder(out: PathLike) -> Iterator[Path]:
    """Create the folder and lock it. The operating system frees the lock if the process is killed."""
    folder = output_folder("out", out)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(f"another run is writing to {folder}; wait for it, or choose another folder") from None
    except NotImplementedError:  # Some network file systems have no locks, and training there is better than none.
        pass
    try:
        yield folder
    finally:
        lock.release()
