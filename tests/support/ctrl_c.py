"""Pressing Ctrl-C in a test."""

import itertools
import signal

import pytest


@pytest.fixture
def ctrl_c():
    """Let SIGINT raise KeyboardInterrupt. A shell's background jobs inherit it ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press_in_calls(monkeypatch, owner, name, numbers):
    """Press Ctrl-C at the start of those calls of a function or method, which are counted from 1."""
    function, count = getattr(owner, name), itertools.count(1)

    def pressing(*arguments, **options):
        if next(count) in numbers:
            signal.raise_signal(signal.SIGINT)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, pressing)
