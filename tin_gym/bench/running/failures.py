"""Saying in which episodes of which policy a part raised an error."""

import contextlib
from collections.abc import Iterator, Sequence

from tin_gym._support.failures import blamed_part


@contextlib.contextmanager
def naming_the_episodes(label: str, episodes: Sequence[int]) -> Iterator[None]:
    """Add to an error of any type which part raised it, and in which episodes. The error keeps its type.

    `label` is that of the policy that plays. It is empty while the optimum is certified.
    """
    try:
        yield
    except Exception as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # A user's own Numba function reports Ctrl-C so.
            raise KeyboardInterrupt from None
        part = blamed_part(error) or "env"
        vars(error)["__notes__"] = [note for note in vars(error).get("__notes__", ()) if note != f"the {part} failed"]
        where = f"episode {episodes[0]}" if len(episodes) == 1 else f"episodes {episodes[0]} to {episodes[-1]}"
        if part == "policy":
            _start_message_with(error, f"the policy {label!r} failed in {where}")
        else:
            _start_message_with(error, f"the {part} failed in {where} of {repr(label) if label else 'the optimum'}")
        raise


def _start_message_with(error: Exception, opening: str) -> None:
    """An error whose message is not simply its one argument, such as an OSError, gets a note instead."""
    arguments = error.args
    if len(arguments) <= 1:
        error.args = (f"{opening}: {error}" if arguments else opening,)
    if opening not in str(error):
        error.args = arguments
        error.add_note(opening)
