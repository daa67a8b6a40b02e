"""Writing files so that a failure loses nothing."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_output(argument: str, path: PathLike) -> Path:
    """Fail now, not after a long run, if `path` cannot be written as a file."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise ValueError(f"{argument}={str(path)!r} is a folder; give a file name")
    if target.exists() and not target.is_file():
        raise ValueError(f"{argument}={str(path)!r} is not a regular file; give a file name")
    if not target.parent.is_dir():
        raise ValueError(f"{argument}={str(path)!r}: the folder {target.parent} does not exist; create it")
    probe = _temporary_beside(target)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise ValueError(
            f"{argument}={str(path)!r} cannot be written ({error.strerror}); choose another folder"
        ) from None
    return target


def output_folder(argument: str, path: PathLike) -> Path:
    """Create the folder if need be, and fail now if it cannot be written."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"{argument}={str(path)!r} cannot be made a folder ({error.strerror}); choose another path"
        ) from None
    check_output(argument, _temporary_beside(folder / "probe"))
    return folder


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path).expanduser().resolve()
    temporary = _temporary_beside(target)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_json(path: PathLike, content: object) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
