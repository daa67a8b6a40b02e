"""A record of finished episodes, from which an interrupted run resumes."""

import json
from collections.abc import Iterable
from pathlib import Path

from tin_gym._support.files import PathLike, check_format, check_output, write_text
from tin_gym.scoring.tally import Record

FORMAT, VERSION = "tin-gym-journal", 1
_HEADER = json.dumps({"format": FORMAT, "version": VERSION})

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

    def add(self, key: str, finished: Iterable[tuple[int, Record]]) -> None:
        """Keep some episodes of a job, each given as its number and its record."""
        added = {(key, episode): record for episode, record in finished}
        self.records |= added
        if self.path is not None:
            if not self.path.exists():
                write_text(self.path, _HEADER)
            with self.path.open("a", encoding="utf-8") as file:
                file.write(_lines(added))

    def n_earlier(self, key: str, n_episodes: int) -> int:
        """How many of a job's first `n_episodes` episodes come from an earlier run."""
        return sum((key, episode) in self._earlier for episode in range(n_episodes))

    def forget(self, keys: Iterable[str]) -> None:
        """Drop all episodes of these jobs, from the file too, so that no later run mixes old and new ones."""
        dropped = set(keys)
        if not dropped:
            return
        self.records = _without(self.records, dropped)
        self._earlier &= self.records.keys()
        if self.path is not None and self.path.exists():
            stored = _read(self.path)  # Again, as another run may have added to it.
            kept = _without(stored, dropped)
            if len(kept) < len(stored):
                write_text(self.path, _HEADER + _lines(kept))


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
