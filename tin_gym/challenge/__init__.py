"""The challenge, which ranks learning algorithms on fixed tasks and budgets."""

from collections.abc import Sequence

from tin_gym._support.files import PathLike
from tin_gym.challenge.results import ChallengeResults, load_results
from tin_gym.challenge.running import EntryError, run
from tin_gym.challenge.task import ChallengeTask
from tin_gym.challenge.tasks import TASKS

__all__ = ["TASKS", "ChallengeResults", "ChallengeTask", "EntryError", "compare", "load_results", "run"]


def compare(entries: Sequence[ChallengeResults], out: PathLike) -> None:
    """Write the scoreboard of several entries into a folder, as a table, figures and `report.html`."""
    from tin_gym.challenge.report import write_report

    write_report(entries, out)
