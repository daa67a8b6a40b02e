"""The options of `load_networks`: checking them, and bringing their several spellings into one form."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tin_gym._support import checks, limits
from tin_gym.io.headings import ROLES

UNITS = {
    "linear": "linear power gains",
    "amplitude": "amplitudes, squared",
    "db": "power gains in dB",
    "path-loss": "path losses in dB",
    "alpha": "strength levels, as P ** alpha",
    "conflicts": "conflicts",
    **{unit.lower(): f"received powers in {unit}" for unit in ("dBm", "dBW", "W", "mW", "uW", "nW", "pW")},
}
PAIRING_OPTIONS = "pairing_seed n_pairs n_pairings min_snr_db"
OF_PATHS = f"scenario columns repeats channels time_step {PAIRING_OPTIONS}"
NODE_ADVICE = "list the links with links='a>b,c>d', or draw them with pairing_seed=0"
_CHOICES = {
    "rows": ("tx", "rx"),
    "unit": tuple(UNITS),
    "stack_axis": ("first", "last"),
    "decimal": (".", ","),
    "layout": ("matrices", "flat-rows", "flat-columns", "positions", "paths"),
    "repeats": ("median", "mean", "max", "min", "sum"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked options of `load_networks`, which describes each. None means that an option was not given."""

    rows: str | None = None
    unit: str | None = None
    tx_power_dbm: float | None = None
    noise_dbm: float | None = None
    snr_db: float | None = None
    snr_gap_db: float | None = None
    bandwidth_hz: float | None = None
    variable: str | None = None
    sheet: str | None = None
    stack_axis: str | None = None
    band_axis: Any = None
    antenna_axis: Any = None
    transmitters: Any = None
    rates: str | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    labels: bool | None = None
    scenario: Any = None
    layout: str | None = None
    columns: Any = None  # A dict from roles to headings or column numbers.
    links: Any = None  # A tuple for each link: its name in the file, or the names of its sender and its receiver.
    pairing_seed: int | None = None
    n_pairs: int | None = None
    n_pairings: int | None = None
    min_snr_db: float | None = None
    missing: Any = None
    repeats: str | None = None
    channels: Any = None  # "bands", or a tuple of names.
    time_step: float | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name in given.keys() & _CHOICES.keys():
            spelled = str(given[name]).lower().replace("_", "-").replace("pathloss", "path-loss")
            vars(self)[name] = checks.one_of(name, spelled, _CHOICES[name])
        for name in given.keys() & {"tx_power_dbm", "noise_dbm", "snr_db", "min_snr_db"}:
            checks.number(name, given[name], -300.0, 300.0)
        for name in given.keys() & _CHECKS.keys():
            vars(self)[name] = _CHECKS[name](given[name])
        if self.unit != "conflicts":
            self.refuse("rates", "anything but unit='conflicts'")
        if self.links is not None:
            self.refuse(PAIRING_OPTIONS, "links that are listed")

    @property
    def pairs_nodes(self) -> bool:
        """Whether the links are to be drawn at random among the file's nodes."""
        return any(vars(self)[name] is not None for name in PAIRING_OPTIONS.split())

    @property
    def is_of_nodes(self) -> bool:
        """Whether the names in the file stand for nodes, between which these options list or draw the links."""
        return self.pairs_nodes or (self.links is not None and len(self.links[0]) == 2)

    @property
    def numbers_ends_apart(self) -> bool:
        """Whether a link such as `1>1` shows that senders and receivers are different things with the same names."""
        return any(link[:1] == link[1:] for link in self.links or ())

    @property
    def has_gaps(self) -> bool:
        """Whether a matrix may have blank cells."""
        return self.is_of_nodes or self.missing is not None

    @property
    def of_the_radio(self) -> dict[str, Any]:
        """The given options that a `Network` and a `Radio` take as they are."""
        names = "tx_power_dbm", "snr_gap_db", "bandwidth_hz"
        return {name: value for name, value in vars(self).items() if name in names and value is not None}

    def refuse(self, names: str, content: str) -> None:
        """Raise a ValueError if any of the space-separated options was given, as it has no effect on `content`.

        An option that does nothing usually means that the file is not what its user takes it for.
        """
        for name in names.split():
            if (value := vars(self)[name]) is not None:
                raise ValueError(f"{name}={value!r:.40} has no effect on {content}; leave it out")


def as_name(label: Any) -> str:
    """Return the standard spelling of a node, link or channel: 7.0 becomes 7, and a MAC address is in lower case."""
    text = unicodedata.normalize("NFC", str(label).strip())
    if re.fullmatch(r"\d+\.0+|\d\.\d+e\+\d\d", text) and float(text).is_integer():  # As pandas and NumPy write them.
        return f"{float(text):.0f}"
    return text.lower() if re.fullmatch(r"[\da-fA-F]{2}([:-][\da-fA-F]{2})+", text) else text


def _split(value: Any, separator: str) -> list[Any]:
    if isinstance(value, str):
        return re.split(separator, value)
    return list(value) if isinstance(value, Iterable) else [value]


def _items(argument: str, value: Any) -> list[Any]:
    """Return the entries of an option that is a list, a comma-separated string or a single value."""
    items = _split(value, ",")
    if not items or any(isinstance(item, str) and not item.strip() for item in items):
        raise ValueError(f"{argument}={value!r:.60} has an empty entry, or none; list them with commas between")
    return items


def _axis(argument: str, value: Any) -> int:
    axes = {"first": 0, "last": -1, **{str(axis): axis for axis in range(-5, 5)}}
    return axes[checks.one_of(argument, str(value).lower(), axes)]


def _whole(value: Any) -> int:
    return checks.integer("transmitters", int(value) if isinstance(value, str) and value.strip().isdigit() else value)


def _columns(value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        parts = [str(item).partition("=") for item in _items("columns", value)]
        value = {role.strip(): name for role, _, name in parts}
    return {
        checks.one_of("role in columns", role, [*ROLES, "value"]): str(name).strip() for role, name in value.items()
    }


def _links(value: Any) -> tuple[tuple[str, ...], ...]:
    links: list[tuple[str, ...]] = []
    for item in _items("links", value):
        if isinstance(item, str) and (span := re.fullmatch(r"\s*(\d{1,5})\.\.(\d{1,5})\s*", item)):
            links += [(str(link),) for link in range(int(span[1]), int(span[2]) + 1)]
        else:
            links.append(tuple(map(as_name, _split(item, "-?>"))))
    if {len(link) for link in links} not in ({1}, {2}):
        raise ValueError(f"links={value!r:.60} must be pairs of nodes such as 'a>b,c>d', or links such as '0..9,12'")
    if len(set(links)) < len(links):
        raise ValueError(f"links={value!r:.60} has a link twice; keep one")
    checks.integer("the number of links", len(links), 1, limits.MAX_LINKS)
    return tuple(links)


def _missing(value: Any) -> str | float:
    if isinstance(value, str) and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", value):
        return checks.one_of("missing", value.lower(), ("zero", "reverse"))
    return checks.number("missing", float(value) if isinstance(value, str) else value)


def _channels(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, str) and value.lower() == "bands":
        return "bands"
    return tuple(dict.fromkeys(map(as_name, _items("channels", value))))


_CHECKS: dict[str, Any] = {
    "band_axis": lambda value: _axis("band_axis", value),
    "antenna_axis": lambda value: _axis("antenna_axis", value),
    "transmitters": lambda value: tuple(map(_whole, _items("transmitters", value))),
    "columns": _columns,
    "links": _links,
    "missing": _missing,
    "channels": _channels,
    "sheet": str,
    "sep": lambda value: checks.one_of("sep", {"tab": "\t", "\\t": "\t"}.get(value, value), ",;\t|: "),
    "labels": lambda value: checks.flag("labels", value),
    "pairing_seed": lambda value: checks.integer("pairing_seed", value),
    "n_pairs": lambda value: checks.integer("n_pairs", value, 1, limits.MAX_LINKS),
    "n_pairings": lambda value: checks.integer("n_pairings", value, 1, 100_000),
    "time_step": lambda value: checks.number("time_step", value, 0.0),
}
