"""Writing files so that a failure loses nothing."""

import filecmp
import itertools
import json
import logging
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]

_NUMBER_LIST = re.compile(r"\[\n[-+\de.,\s]+\]")  # No JSON string holds a raw line break.
_log = logging.getLogger("tin_gym")


class WriteError(OSError):
    """A file cannot be written, as on a full disk. No policy or other part of a run is at fault."""

    def __str__(self) -> str:
        return f"{self.filename} cannot be written ({self.strerror})"


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn an OSError of the block into a `WriteError` that names this file."""
    try:
        yield
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), os.fspath(path)) from None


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
        with writing(path):
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def keeping_the_earlier(path: PathLike) -> Iterator[Path]:
    """As `atomic_path`, but a different file that is there already gets a name such as `results.earlier-1.json`."""
    target = Path(path).expanduser().resolve()
    with atomic_path(path) as temporary:
        yield temporary
        if target.exists() and not filecmp.cmp(target, temporary, shallow=False):
            names = (target.with_name(f"{target.stem}.earlier-{n}{target.suffix}") for n in itertools.count(1))
            kept = target.rename(next(name for name in names if not os.path.lexists(name)))
            _log.warning("the earlier %s is kept as %s", path, kept.name)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_json(path: PathLike, content: object) -> None:
    """Write strict JSON atomically, indented, with each list of numbers on one line."""
    write_text(path, _NUMBER_LIST.sub(_on_one_line, json.dumps(content, indent=1, allow_nan=False)) + "\n")


def read_versioned_json(path: PathLike, format_name: str, newest: int) -> dict[str, Any]:
    """Read one of this package's JSON formats."""
    try:
        content = json.loads(Path(path).expanduser().read_bytes())
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} cannot be read as a {format_name} file: {error}") from None
    return check_format(path, content, format_name, newest)


def check_format(path: PathLike, header: Any, format_name: str, newest: int) -> dict[str, Any]:
    """Return `header` if it names the format, in a version that this release reads."""
    if not isinstance(header, dict) or header.get("format") != format_name:
        raise ValueError(f"{path} is not a {format_name} file")
    if header.get("version") not in range(1, newest + 1):
        raise ValueError(
            f"{path} has format version {header.get('version')!r} and this release reads up to {newest}; "
            "upgrade tin-gym"
        )
    return header


def _on_one_line(numbers: re.Match[str]) -> str:
    return "".join(numbers[0].split())


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
