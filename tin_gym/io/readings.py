"""Making networks from the matrices, paths or positions that were found in a file, and describing how."""

import dataclasses
from typing import NamedTuple

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.types import Floats
from tin_gym.channels import Radio, make_scenario
from tin_gym.io import headings, plausibility
from tin_gym.io.measured import Paths, measured_gains
from tin_gym.io.options import PAIRING_OPTIONS, UNITS, Options, as_name
from tin_gym.io.shapes import Matrices
from tin_gym.io.units import ASK_FOR_UNIT, Scale
from tin_gym.network import Network

_BYTES_PER_NODE_PATH = 250
_SHOWN_UNUSED = 12


class Reading(NamedTuple):
    """The networks of a file, and a description of how the file was understood.

    Attributes:
        networks: The networks, as `load_networks` returns them.
        facts: A short text for each topic that applies, such as `"Format"`, `"Rows"`, `"Values"` and `"Power"`.
            `"Unused"` names the columns, rows or variables that were not read.
    """

    networks: tuple[Network, ...]
    facts: dict[str, str]

    @property
    def summary(self) -> str:
        """One line that says how the file was read, and what was left unused."""
        topics = [topic for topic in ("Format", "Rows", "Columns", "Values", "Power", "Unused") if topic in self.facts]
        return " ".join(" | ".join(f"{topic}: {self.facts[topic]}" for topic in topics).split())


def described(reading: Reading, source: str, unused: list[str]) -> Reading:
    """Add to a reading's facts the file's format, and its columns, rows or variables that were not read."""
    shown = ", ".join(unused[:_SHOWN_UNUSED]) + ", ..." * (len(unused) > _SHOWN_UNUSED)
    return reading._replace(facts={"Format": source, **reading.facts, "Unused": shown or "nothing"})


def from_matrices(found: Matrices, options: Options) -> Reading:
    """Make networks from matrices between links, or between nodes."""
    options.refuse("scenario columns repeats channels time_step", "matrices")
    if options.rows and found.rows and options.rows != found.rows:
        raise ValueError(f"rows={options.rows!r}, but the labels say that rows are {found.rows!r}; leave rows out")
    about = " ".join([found.title, *found.names[:8]])
    if options.layout is None and options.variable is None and headings.names_places(about):
        raise ValueError(
            f"{about!r:.80} speaks of positions or distances; positions need the header tx_x, tx_y, rx_x, rx_y "
            "or layout='positions', and if these are gains, pass layout='matrices'"
        )
    values, rows, scale = found.values, options.rows or found.rows, Scale.of(found.values, found.title, options)
    names = [*map(as_name, found.names or range(values.shape[1]))]
    if not options.is_of_nodes:
        plausibility.check_links(values, scale)
    if options.layout is None:
        plausibility.check_totals(values[0])
    if options.has_gaps:
        gains, facts = _gains_of_paths(_as_paths(found, names, rows), scale)
    else:
        for index in np.argwhere(np.isnan(values))[:1]:
            raise ValueError(f"{found.locate(index)} is NaN; put a number there, or pass missing=")
        gains, facts = plausibility.checked_gains(values, scale, found.locate), {}
        if options.links:
            kept = [names.index(checks.one_of("link", link, names)) for (link,) in options.links]
            gains = gains[:, kept][:, :, kept]
        gains = (gains.swapaxes(1, 2) if rows == "rx" else gains).reshape(-1, found.n_bands, *gains.shape[1:])
    basis = "as given" if options.rows else "from the labels"
    ends = f"{'receivers' if rows == 'rx' else 'transmitters'} ({basis})" if rows else "either, as it is symmetric"
    reading = _reading(gains, scale, {"Rows": ends} | facts)
    if rows is None and not _is_symmetric(values, options):
        raise ValueError("no label says whether a row is a transmitter or a receiver; pass rows='tx' or rows='rx'")
    return reading


def _is_symmetric(values: np.ndarray, options: Options) -> bool:
    mirrored = values.swapaxes(1, 2)
    gaps_agree = (np.logical_or if options.missing == "reverse" else np.logical_and)(
        np.isnan(values), np.isnan(mirrored)
    )
    return bool(((values == mirrored) | gaps_agree).all())


def _as_paths(found: Matrices, names: list[str], rows: str | None) -> Paths:
    """Treat each entry of the matrices as a measured path."""
    limits.check_memory(f"shape {found.values.shape}", _BYTES_PER_NODE_PATH * found.values.size, "split it")
    if len(set(names)) < len(names):
        raise ValueError("two nodes have one name; tell them apart")
    index = np.argwhere(np.ones(found.values.shape, bool))
    (networks, bands), ends = np.divmod(index[:, 0], found.n_bands), index[:, 1:].T[:: -1 if rows == "rx" else 1]
    paths = Paths(names, ends[0], ends[1], found.values.ravel(), lambda path: found.locate(index[path[0]]))
    return paths._replace(channel_names=[*map(str, range(found.n_bands))], channels=bands, networks=networks)


def from_paths(paths: Paths, head: str, columns: str, options: Options) -> Reading:
    """Make networks from a table of measured paths, whose values have this heading. `columns` describes the roles."""
    options.refuse("rows stack_axis band_axis labels scenario", "a table of one path a line")
    implied = headings.implied_unit(head)
    if head and not (options.unit or implied or headings.level_columns([head]) or headings.letters(head) == "value"):
        raise ValueError(f"the heading {head!r} does not say what the values are; {ASK_FOR_UNIT}")
    scale = Scale.of(paths.values, head, options, implied)
    gains, facts = _gains_of_paths(paths, scale)
    return _reading(gains, scale, {"Columns": columns} | facts)


def from_positions(positions: list[Floats], options: Options) -> Reading:
    """Make networks from positions [(tx, rx), K, (x, y)] in metres, with the median path loss of a scenario."""
    options.refuse(
        f"rows unit snr_db band_axis missing links repeats channels time_step {PAIRING_OPTIONS}", "positions"
    )
    checks.integer("the number of links", max(len(tx) for tx, _ in positions), 1, limits.MAX_LINKS)
    limits.check_memory("their gains", 17 * sum(len(tx) ** 2 + 100 for tx, _ in positions), "keep fewer links")
    family = make_scenario(options.scenario or "dense")
    if not isinstance(family, Radio):
        raise ValueError(f"scenario={options.scenario!r} has no path-loss model for positions; use one such as 'dense'")
    radio: Radio = dataclasses.replace(family, **options.of_the_radio)
    if options.noise_dbm is not None:
        density = radio.noise_density_dbm_hz + options.noise_dbm - radio.noise_dbm
        radio = dataclasses.replace(radio, noise_density_dbm_hz=density)
    facts = {
        "Values": f"positions, with median path loss at {radio.carrier_hz / 1e9:g} GHz",
        "Power": f"{radio.tx_power_dbm:g} dBm, noise {radio.noise_dbm:.4g} dBm",
    }
    return Reading(tuple(radio.network(tx, rx) for tx, rx in positions), facts)


def _gains_of_paths(paths: Paths, scale: Scale) -> tuple[Floats, dict[str, str]]:
    options, values = scale.options, paths.values
    if options.is_of_nodes and not options.numbers_ends_apart:  # A node's path to itself is only a placeholder.
        values = np.where(paths.senders == paths.receivers, np.nan, values)
    if np.isnan(values).all():
        raise ValueError("no path between two nodes has a value; give some")
    missing_gain = 0.0
    if isinstance(options.missing, float) and (options.missing or scale.unit in ("db", "alpha")):
        missing_gain = plausibility.checked_gains(np.array([options.missing]), scale, lambda _: "missing").item()
    gains = plausibility.checked_gains(values, scale, paths.locate)
    return measured_gains(paths._replace(values=gains), missing_gain, options)


def _reading(gains: Floats, scale: Scale, facts: dict[str, str]) -> Reading:
    """Make the networks of gains [networks, bands, K, K]."""
    plausibility.check_snrs(gains.diagonal(axis1=2, axis2=3).max(axis=1), scale)
    networks = tuple(Network(gain, snr_db=scale.snr_db, **scale.options.of_the_radio) for gain in gains)
    return Reading(networks, facts | {"Values": UNITS[scale.unit], "Power": scale.in_words})
