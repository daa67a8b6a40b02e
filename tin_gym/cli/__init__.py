"""The `tin-gym` command."""

import atexit
import gc
import io
import os
import sys
import warnings

import typer

from tin_gym._support.checks import MissingExtraError
from tin_gym.bench.reports.encoding import STAND_IN
from tin_gym.cli import bench, challenge, inspect, listing, reproduce, show, train
from tin_gym.cli.options import Command, as_flags

app = typer.Typer(
    help="Benchmarks for wireless link scheduling and power control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("bench", cls=Command)(bench.bench)
app.command("train", cls=Command)(train.train)
app.command("challenge", cls=Command)(challenge.challenge)
app.command("list", cls=Command)(listing.list_names)
app.command("inspect", cls=Command)(inspect.inspect)
app.command("show", cls=Command)(show.show)
app.command("reproduce", cls=Command)(reproduce.reproduce)


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input is one line on standard error, and exit status 2."""
    sys.path.append(os.getcwd())  # As `python` does, so that module:factory finds a file here.
    # Numba makes millions of objects. Searching them for garbage takes a second, and as long again at exit.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A character that the terminal lacks must not lose the output.
            stream.reconfigure(errors=STAND_IN)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"warning: {as_flags(str(message))}", file=sys.stderr)
            # On Windows, Typer would expand even a quoted pattern such as "runs/mine-*" into several arguments.
            app(arguments, prog_name="tin-gym", windows_expand_args=False)
    except (ValueError, MissingExtraError, OSError, MemoryError) as error:
        cause = str(error) or (
            "the memory ran out; use fewer links or episodes" if isinstance(error, MemoryError) else repr(error)
        )
        cause = ": ".join([*getattr(error, "__notes__", ()), cause])
        print(f"error: {as_flags(' '.join(cause.split()))}", file=sys.stderr)
        sys.exit(2)
