"""Refusing a file that leaves something open, with advice that has been tried on that file."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tin_gym.network import Network

_JUDGED_NETWORKS = 200
_POWERS = "tx_power_dbm", "noise_dbm"

Settings = dict[str, Any]  # Values of some options of `load_networks`.
Reader = Callable[[Any], Sequence[Network]]  # Reads the file under the given `Options`.


class Question(NamedTuple):
    """What a file leaves open.

    Attributes:
        finding: What was found in the file.
        request: Which option settles it, without recommending a value.
        candidates: Options that may be right, each under the words for when it is. Only those that work are advised.
        stand_ins: Values for options that only the user knows, such as the noise, so that a trial can go on.
    """

    finding: str
    request: str
    candidates: dict[str, Settings] | None = None
    stand_ins: Settings | None = None


class UnsettledError(ValueError):
    """A refusal that an option can settle."""

    def __init__(self, question: Question) -> None:
        super().__init__(f"{question.finding}; {question.request}")
        self.question = question


class DoubtfulReading(UserWarning):
    """A file was read, but in a way that is unlikely to be right."""


def doubt(message: str) -> None:
    """Warn of a doubtful reading. Options that lead to one are never advised."""
    warnings.warn(message, DoubtfulReading, stacklevel=2)


def unsettled(
    finding: str, request: str, candidates: dict[str, Settings] | None = None, stand_ins: Settings | None = None
) -> UnsettledError:
    """Return the error for a `Question` with these fields."""
    return UnsettledError(Question(finding, request, candidates, stand_ins))


def advised(question: Question, read: Reader, options: Any) -> str:
    """Return the message for a question, with those of its candidates under which `read` gives sensible networks."""
    advice = []
    for condition, candidate in (question.candidates or {}).items():
        if added := _tried(read, options, candidate):
            passed = " and ".join(f"{name}={value!r}" for name, value in candidate.items())
            powers = " and ".join(f"{name}=" for name in _POWERS if name in added)
            advice.append(f"if {condition}, pass {passed}" + (f" with {powers}" if powers else ""))
    request = f"otherwise {question.request}" if advice else question.request
    return "; ".join([question.finding, *advice, request])


def direct_gains_are_weak(networks: Sequence[Network]) -> bool:
    """Return whether the median direct gain is under half the median cross gain, which suggests a misreading."""
    judged = networks[:_JUDGED_NETWORKS]
    direct = np.concatenate([one.direct_gains.ravel() for one in judged])
    cross = np.concatenate([one.gain[..., ~np.eye(one.n_links, dtype=bool)].ravel() for one in judged])
    return bool(cross.size and np.median(direct) < np.median(cross) / 2)


def _tried(read: Reader, options: Any, added: Settings) -> Settings | None:
    """Read the file with more options, answering any further question. Return all that were added, if that works."""
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", DoubtfulReading)
            networks = read(dataclasses.replace(options, **added))
    except UnsettledError as error:
        question = error.question
    except (ValueError, MemoryError, DoubtfulReading):
        return None
    else:
        return added if "pairing_seed" in added or not direct_gains_are_weak(networks) else None
    for answer in [question.stand_ins] if question.stand_ins else (question.candidates or {}).values():
        if added.keys().isdisjoint(answer) and (working := _tried(read, options, added | answer)):
            return working
    return None
