"""An append-only record of finished episodes, from which an interrupted run resumes."""

import json
from collections.abc import Iterable
from pathlib import Path

from tin_gym._support.files import PathLike, check_format, check_output, write_text
from tin_gym.scoring.tally import Record

FORMAT, VERSION = "tin-gym-journal", 1


class Journal:
    """Records by job and episode. A job's key covers all that decides its numbers, so runs can share a file."""

    def __init__(self, path: PathLike | None) -> None:
        self.records: dict[tuple[str, int], Record] = {}
        self._path = None if path is None else check_output("journal", path)
        if self._path is not None and self._path.exists():
            self._read(self._path)

    def add(self, job: str, finished: Iterable[tuple[int, Record]]) -> None:
        lines = []
        for episode, record in finished:
            self.records[job, episode] = record
            lines.append(json.dumps([job, episode, record]) if self._path else "")
        if self._path is not None:
            if not self._path.exists():
                write_text(self._path, json.dumps({"format": FORMAT, "version": VERSION}))
            with self._path.open("a", encoding="utf-8") as file:
                # Each line starts with its line break, which also closes a line that a kill cut short.
                file.write("".join(f"\n{line}" for line in lines))

    def _read(self, path: Path) -> None:
        with path.open("rb") as file:
            check_format(path, _parsed(file.readline()), FORMAT, VERSION)
            for entry in map(_parsed, file):
                if isinstance(entry, list) and len(entry) == 3:
                    self.records[entry[0], entry[1]] = entry[2]


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except ValueError:
        return None
