"""Putting off Ctrl-C until a piece of work that must not be cut short is over."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


@contextlib.contextmanager
def ctrl_c_held(*, yields_to_second: bool = False) -> Iterator[list[int]]:
    """Let a Ctrl-C within the block take effect at its end. The list of presses tells a loop that one waits.

    Args:
        yields_to_second: Whether a second Ctrl-C takes effect at once. A user's code in the block might never end.
    """
    presses: list[int] = []
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield presses  # No KeyboardInterrupt can arise here.
        return

    def hold(number: int, frame: FrameType | None) -> None:
        if yields_to_second and presses:
            handler(number, frame)
        presses.append(number)

    try:
        signal.signal(signal.SIGINT, hold)
        yield presses
    finally:
        signal.signal(signal.SIGINT, handler)
        if presses:
            handler(signal.SIGINT, None)
