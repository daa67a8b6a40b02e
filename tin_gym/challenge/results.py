"""An entry's results as a file, a frame and a table."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from tin_gym._support.files import PathLike, read_versioned_json, write_json
from tin_gym.challenge.runs import Runs
from tin_gym.challenge.tables import as_markdown
from tin_gym.challenge.task import TESTS

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "tin-gym-challenge", 1
FILE_NAME = "challenge.json"


class ChallengeResults(Runs):
    """What `challenge.run` returns. Print it for its tables."""

    def to_dataframe(self) -> "pd.DataFrame":
        """A line for each run and test, with `task`, `seed`, `test`, `score`, `share` and `normalised_score`."""
        import pandas as pd

        runs = self.scored.values()
        lines = [{**run, "test": test, **run["tests"][test]} for run in runs for test in TESTS]
        return pd.DataFrame(lines, columns=["task", "seed", "test", "score", "share", "normalised_score"])

    def save(self, path: PathLike) -> None:
        """Write the JSON file that `challenge.load_results` reads."""
        write_json(path, {"format": FORMAT, "version": VERSION, **vars(self)})

    def __repr__(self) -> str:
        return as_markdown([self])


def load_results(path: PathLike) -> ChallengeResults:
    """Read an entry's results from its folder, or from its file."""
    file = Path(path).expanduser()
    content = read_versioned_json(file / FILE_NAME if file.is_dir() else file, FORMAT, VERSION)
    try:
        return ChallengeResults(**{field.name: content[field.name] for field in dataclasses.fields(ChallengeResults)})
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None
