"""Flags that several commands share."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from tin_gym._support.named_code import importing
from tin_gym.bench.running.spellings import parse_options

# Without a file, these flags change the scenario.
_ALSO_OF_A_SCENARIO = "scenario", "tx_power_dbm", "snr_db", "snr_gap_db", "bandwidth_hz"


class Command(TyperCommand):
    """A command that refuses several values for a flag that takes one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, in_order = self.make_parser(ctx).parse_args(list(args))
        for flag in dict.fromkeys(in_order):
            is_switch = getattr(flag, "is_flag", False) and not flag.secondary_opts
            if in_order.count(flag) > 1 and not (flag.multiple or is_switch):
                names = " or ".join([*flag.opts, *flag.secondary_opts])
                raise ValueError(f"{names} is given more than once; keep one")
        return super().parse_args(ctx, args)


@dataclass(frozen=True)
class FileOptions:
    """The flags that say how to read a file of networks. They are the options of `load_networks`."""

    rows: Annotated[str | None, Option(help="What a row of the file is: tx or rx.")] = None
    unit: Annotated[str | None, Option(help="linear, amplitude, db, path-loss, alpha, dbm, w, mw, ...")] = None
    tx_power_dbm: Annotated[float | None, Option(help="Transmit power, for a file of path gains.")] = None
    noise_dbm: Annotated[float | None, Option(help="Noise power, for a file of path gains.")] = None
    snr_db: Annotated[float | None, Option(help="P in dB, for a file of alpha values.")] = None
    snr_gap_db: Annotated[float | None, Option(help="Gap to capacity.")] = None
    bandwidth_hz: Annotated[float | None, Option(help="Bandwidth, for bit/J.")] = None
    variable: Annotated[str | None, Option(help="The variable of a MATLAB, Octave, NumPy or HDF5 file.")] = None
    sheet: Annotated[str | None, Option(help="The sheet of an .xlsx file.")] = None
    stack_axis: Annotated[str | None, Option(help="The axis that counts networks: first or last.")] = None
    band_axis: Annotated[str | None, Option(help="The axis that counts bands: first, last or its number.")] = None
    antenna_axis: Annotated[str | None, Option(help="The axis that counts antennas, likewise.")] = None
    transmitters: Annotated[str | None, Option(help="The number of each link's transmitter, as 0,0,1,1.")] = None
    rates: Annotated[str | None, Option(help="With --unit conflicts, the variable of the links' rates.")] = None
    encoding: Annotated[str | None, Option(help="The encoding of a text file, such as cp1251.")] = None
    sep: Annotated[str | None, Option(help="What separates the cells of a text file, such as ';' or tab.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark of a table: . or ,")] = None
    labels: Annotated[bool | None, Option(help="Whether the first row and column are link numbers.")] = None
    scenario: Annotated[str | None, Option(help="A scenario's name, or a TOML or JSON file.")] = None
    layout: Annotated[str | None, Option(help="matrices, flat-rows, flat-columns, positions or paths.")] = None
    columns: Annotated[str | None, Option(help="Of measured paths, as 'sender=a,receiver=b,value=c'.")] = None
    links: Annotated[str | None, Option(help="Links between nodes, as 'a>b,c>d'; or those to keep, as 0..9.")] = None
    pairing_seed: Annotated[int | None, Option(help="Draw links between nodes that hear each other.")] = None
    n_pairs: Annotated[int | None, Option(help="The links to draw.  [default: the fewest that any draw gave]")] = None
    n_pairings: Annotated[int | None, Option(help="The networks to draw.  [default: 1]")] = None
    min_snr_db: Annotated[float | None, Option(help="The SNR at which a node hears another.  [default: 0]")] = None
    missing: Annotated[str | None, Option(help="For paths never measured: zero, reverse or a value.")] = None
    repeats: Annotated[str | None, Option(help="Of a path's measurements: median, mean, max, min or sum.")] = None
    channels: Annotated[str | None, Option(help="bands, or the channels that become bands, as 11,26.")] = None
    time_step: Annotated[float | None, Option(help="Make a network of each step of this length.")] = None

    def file_options(self) -> dict[str, Any]:
        """The options of `load_networks` that were given."""
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(FileOptions)}
        return {name: value for name, value in given.items() if value is not None}


@dataclass(frozen=True)
class EnvOptions(FileOptions):
    """The flags that set up an env, together with those for reading its file of networks."""

    n_links: Annotated[int | None, Option(help="The number of links.")] = None
    n_bands: Annotated[int | None, Option(help="The number of bands.")] = None
    protocol: Annotated[str | None, Option(help="The name of the protocol, which says who decides and when.")] = None
    episode_length: Annotated[int | None, Option(help="Slots in an episode.")] = None
    networks: Annotated[Path | None, Option(help="Your own networks, in place of the scenario's.")] = None
    trace: Annotated[Path | None, Option(help="A time series of gain matrices, replayed one a slot.")] = None
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Any env kwarg; the value may be JSON.")
    ] = None
    imports: Annotated[
        list[str] | None,
        Option("--import", metavar="MODULE", help="A module that registers your own names, or that a run names."),
    ] = None

    def env_kwargs(self) -> dict[str, Any]:
        """The env kwargs that the flags stand for."""
        kwargs: dict[str, Any] = {
            "n_links": self.n_links,
            "n_bands": self.n_bands,
            "episode_length": self.episode_length,
            "scenario": self.scenario,
            "protocol": self.protocol,
        }
        for_file = self.file_options()
        if self.networks is None and self.trace is None:
            kwargs |= for_file
            if needing_file := [name for name in for_file if name not in _ALSO_OF_A_SCENARIO]:
                raise ValueError(f"{needing_file[0]}= describes a file; give one with --networks or --trace")
        for name, path in (("network", self.networks), ("trace", self.trace)):
            if path is not None:
                kwargs[name] = {"path": str(path), **for_file}
        given = {name: value for name, value in kwargs.items() if value is not None}
        assigned = parse_options("--set", self.assignments or ())
        for name, value in assigned.items():
            if given.get(name, value) != value:
                flag = "networks" if name == "network" else name.replace("_", "-")
                raise ValueError(f"--{flag} contradicts --set {name}; keep one")
        return given | assigned


_FLAG_NAMES = [field.name for field in dataclasses.fields(FileOptions)]
_FLAG_NAMES += ["resume", "jobs", "ray", "episodes", "steps", "sizes", "credit", "fresh", "reuse"]
_ARGUMENT = re.compile(rf"\"[^\"]*\"|(?<![\w'-])({'|'.join(_FLAG_NAMES)})=('[^']*'|[\w.+-]*\w)?")


def as_flags(message: str) -> str:
    """Rewrite the Python arguments in a message as flags, such as `jobs=0` as `--jobs 0`."""

    def as_flag(argument: re.Match[str]) -> str:
        if argument[1] is None:  # Text in double quotes is a name, such as that of a sweep's point.
            return argument[0]
        flag, value = argument[1].replace("_", "-"), argument[2]
        if value in (None, "True", "False"):
            return f"--no-{flag}" if value == "False" else f"--{flag}"
        return f"--{flag} {value}"

    return _ARGUMENT.sub(as_flag, message)


def with_flags(group: type[FileOptions]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """A decorator that gives a command a flag for each field of `group`, gathered in its first argument."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        shared = inspect.signature(group).parameters
        own = list(inspect.signature(command).parameters.values())[1:]

        @functools.wraps(command)
        def run(**values: Any) -> None:
            with importing(*values.get("imports") or ()):
                flags = group(**{name: values.pop(name) for name in shared})
                command(flags, **values)

        vars(run)["__signature__"] = signature = inspect.Signature([*own, *shared.values()])
        run.__annotations__ = {name: parameter.annotation for name, parameter in signature.parameters.items()}
        return run

    return decorate
