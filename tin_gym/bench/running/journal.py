"""A record of finished episodes, from which an interrupted run resumes."""

import json
from collections.abc import Iterable
from pathlib import Path

from tin_gym._support.files import PathLike, check_format, check_output, write_text
from tin_gym.scoring.tally import Record

FORMAT, VERSION = "tin-gym-journal", 1
_HEADER = json.dumps({"format": FORMAT, "version": VERSION})


class Journal:
    """Records by job and episode. A job's key covers all that decides its numbers, so runs can share a file."""

    def __init__(self, path: PathLike | None) -> None:
        self.path = None if path is None else check_output("journal", path)
        self.records = _read(self.path) if self.path is not None and self.path.exists() else {}
        self.earlier = set(self.records)  # Those that another run left.
        self._withheld: tuple[str, ...] = ()

    def add(self, job: str, finished: Iterable[tuple[int, Record]]) -> None:
        added = {(job, episode): record for episode, record in finished}
        self.records |= added
        if self.path is not None and not job.startswith(self._withheld):
            if not self.path.exists():
                write_text(self.path, _HEADER)
            with self.path.open("a", encoding="utf-8") as file:
                file.write(_lines(added))

    def forget(self, jobs: tuple[str, ...]) -> None:
        """Drop what earlier runs left of the jobs whose keys start so."""
        for dropped in [entry for entry in self.earlier if entry[0].startswith(jobs)]:
            self.earlier.remove(dropped)
            del self.records[dropped]
        self._erase(jobs)

    def withhold(self, jobs: tuple[str, ...]) -> None:
        """Leave nothing of the jobs whose keys start so to a later run."""
        if new := tuple(job for job in jobs if job not in self._withheld):
            self._withheld += new
            self._erase(new)

    def _erase(self, jobs: tuple[str, ...]) -> None:
        if self.path is not None and self.path.exists():
            stored = _read(self.path)  # Again, as another run may have added to it.
            kept = {entry: record for entry, record in stored.items() if not entry[0].startswith(jobs)}
            if len(kept) < len(stored):
                write_text(self.path, _HEADER + _lines(kept))


def _lines(records: dict[tuple[str, int], Record]) -> str:
    """Each line starts with its line break, which also closes a line that a kill cut short."""
    return "".join(f"\n{json.dumps([*entry, record])}" for entry, record in records.items())


def _read(path: Path) -> dict[tuple[str, int], Record]:
    with path.open("rb") as file:
        check_format(path, _parsed(file.readline()), FORMAT, VERSION)
        return {(one[0], one[1]): one[2] for one in map(_parsed, file) if isinstance(one, list) and len(one) == 3}


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except ValueError:
        return None
