"""A record of finished episodes, from which an interrupted run resumes."""

import contextlib
import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from tin_gym._support.files import PathLike, atomic_path, check_format, check_output, write_text, writing
from tin_gym.scoring.tally import Record

FORMAT, VERSION = "tin-gym-journal", 1
_HEADER = {"format": FORMAT, "version": VERSION}

Records = dict[tuple[str, int], Record]


class Journal:
    """The records of finished episodes, kept in memory and, if there is a path, in a file of JSON lines.

    `records` maps a job's key and an episode's number to that episode's record. The key covers what decides the job's
    numbers, so different runs can share a file.
    """

    def __init__(self, path: PathLike | None) -> None:
        self.path = None if path is None else check_output("journal", path)
        self.records = _read(self.path) if self.path is not None and self.path.exists() else {}
        self._earlier = set(self.records)
        self._earlier_keys = {key for key, _ in self.records}

    def add(self, key: str, finished: Iterable[tuple[int, Record]]) -> None:
        """Keep some episodes of a job, each given as its number and its record."""
        added = {(key, episode): record for episode, record in finished}
        self.records |= added
        if self.path is not None:
            if not self.path.exists():
                write_text(self.path, json.dumps(_HEADER))
            with writing(self.path), self.path.open("a", encoding="utf-8") as file:
                file.write(_lines(added))

    def n_earlier(self, key: str, n_episodes: int) -> int:
        """How many of a job's first `n_episodes` episodes come from an earlier run."""
        return sum((key, episode) in self._earlier for episode in range(n_episodes))

    def forget(self, keys: Iterable[str]) -> None:
        """Drop what earlier runs left of these jobs, from the file too, so that no run mixes old and new episodes."""
        dropped = self._earlier_keys.intersection(keys)
        if self.path is None or not dropped:
            return
        self.records = _without(self.records, dropped)
        self._earlier &= self.records.keys()
        self._earlier_keys -= dropped
        if self.path.exists():
            kept = _without(_read(self.path), dropped)  # Read again, as another run may have added to it.
            with atomic_path(self.path) as temporary:
                temporary.write_bytes(_first_line(self.path) + _lines(kept).encode())


@contextlib.contextmanager
def own_journal(usual: Path, request: object) -> Iterator[Path]:
    """Yield the file that belongs to a command with this request, and remove it if it stays empty.

    That is the `usual` file, unless another command has left its journal there. So a command may remove its own.
    """
    owner = hashlib.sha256(repr(request).encode()).hexdigest()[:16]
    header, path = json.dumps({**_HEADER, "request": owner}), usual.with_suffix(f".{owner}.journal")
    if not path.exists() and (not usual.exists() or _first_line(usual) == header.encode()):
        path = usual
    if not path.exists():
        write_text(path, header)
    try:
        yield path
    finally:
        if path.exists() and path.stat().st_size == len(header):
            path.unlink()


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline().rstrip()


def _without(records: Records, keys: set[str]) -> Records:
    return {(key, episode): record for (key, episode), record in records.items() if key not in keys}


def _lines(records: Records) -> str:
    """Each line starts with its line break, which also closes a line that a kill cut short."""
    return "".join(f"\n{json.dumps([*entry, record])}" for entry, record in records.items())


def _read(path: Path) -> Records:
    with path.open("rb") as file:
        check_format(path, _parsed(file.readline()), FORMAT, VERSION)
        return {(one[0], one[1]): one[2] for one in map(_parsed, file) if isinstance(one, list) and len(one) == 3}


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except ValueError:
        return None
