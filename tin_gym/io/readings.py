"""Making networks from the matrices, paths or positions that were found in a file, and describing how."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.types import Floats
from tin_gym.channels import Radio, make_scenario
from tin_gym.io import plausibility, shapes, units
from tin_gym.io.advice import unsettled
from tin_gym.io.matrix_table import Matrices
from tin_gym.io.measured import measured_gains
from tin_gym.io.options import PAIRING_OPTIONS, PATH_OPTIONS, Options, as_name
from tin_gym.io.path_columns import Columns
from tin_gym.io.path_table import Paths
from tin_gym.io.summaries import refuse_summary_link
from tin_gym.network import Network

_DEFAULT_SNR_DB = 30.0
_BYTES_PER_NODE_PATH = 200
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


def with_unused(reading: Reading, names: Sequence[str]) -> Reading:
    """Add these columns, rows or variables to those that the reading's facts call unused."""
    shown = list(names[:_SHOWN_UNUSED])
    if len(names) > _SHOWN_UNUSED:
        shown.append(f"{len(names) - _SHOWN_UNUSED:,} more")
    if (known := reading.facts.get("Unused", "nothing")) != "nothing":
        shown.insert(0, known)
    return reading._replace(facts=reading.facts | {"Unused": ", ".join(shown) or "nothing"})


class _Convention(NamedTuple):
    """How a file's values become gains over the noise, and what else the options tell about its networks."""

    unit: str
    budget_db: float | None  # The transmit power over the noise, or None if the values already include it.
    network_kwargs: dict[str, Any]
    facts: dict[str, str]

    def gains(self, values: np.ndarray, locate: Callable[[np.ndarray], str]) -> Floats:
        return units.to_gains(values, self.unit, self.budget_db, self.network_kwargs.get("snr_db"), locate)

    def checked_gains(self, values: np.ndarray, locate: Callable[[np.ndarray], str]) -> Floats:
        """Convert all the values of a file, which together must also make physical sense."""
        gains = self.gains(values, locate)
        plausibility.check_levels(values, gains, self.unit, self.budget_db)
        return gains

    def check_direct(self, direct_gains: Floats) -> None:
        """Refuse links that are too weak for this to be the right reading."""
        units.check_snrs(direct_gains, self.budget_db)
        plausibility.check_links_are_heard(direct_gains, self.unit)

    def networks(self, gains: Floats) -> tuple[Network, ...]:
        return tuple(Network(gain, **self.network_kwargs) for gain in gains)


def from_matrices(found: Matrices, n_bands: int, options: Options, source: str) -> Reading:
    """Make a network of every `n_bands` consecutive matrices. `source` describes the file's format."""
    options.refuse("scenario", "gains, only on positions")
    options.refuse(PATH_OPTIONS, "matrices, only on a table of one path a line")
    if options.rows and found.rows and options.rows != found.rows:
        raise ValueError(f"rows={options.rows!r}, but the labels say that rows are {found.rows!r}; leave rows out")
    if options.rows:
        rows, basis = options.rows, "as given"
    elif found.rows:
        rows, basis = found.rows, "from the labels"
    else:
        rows, basis = "tx", "assumed; if not, pass rows='rx'"
    facts = {
        "Format": ", ".join(filter(None, (source, found.arrangement))),
        "Rows": f"{'transmitters' if rows == 'tx' else 'receivers'} ({basis})",
    }
    if options.is_of_nodes:
        return _from_node_matrices(found, rows, n_bands, options, facts)

    options.refuse("missing", "matrices of links, which have every gain")
    values = found.values
    if options.layout is None:
        units.check_diagonal(values, options.unit, _budget_db(options, options.unit))
        if not np.iscomplexobj(values):
            refuse_summary_link(values[0])
        if values.shape == (1, 4, 4) and not found.names and shapes.looks_like_positions(values[0]):
            warnings.warn("these may be the positions of 4 links; if so, pass layout='positions'", stacklevel=2)
    convention = _convention(options, units.choose_unit(values, options.unit, found.headings), np.iscomplexobj(values))
    gains = convention.checked_gains(values, found.locate)
    convention.check_direct(gains.diagonal(axis1=1, axis2=2))
    plausibility.check_transmit_power(found.headings, convention.unit, options.tx_power_dbm)
    if options.layout is None:
        plausibility.check_matrices(found, gains)
    if options.links:
        kept = _kept_links(options, found.names or range(gains.shape[1]))
        gains = gains[:, kept][:, :, kept]
    if rows == "rx":
        gains = gains.swapaxes(1, 2)
    return Reading(convention.networks(gains.reshape(-1, n_bands, *gains.shape[1:])), facts | convention.facts)


def from_paths(paths: Paths, columns: Columns, options: Options, source: str) -> Reading:
    """Make networks from a table of measured paths. `source` describes the file's format."""
    options.refuse("rows stack_axis band_axis labels scenario", "a table of one path a line")
    value_name = columns.heads[columns.places["value"]] if columns.heads else ""
    unit = options.unit or columns.unit or units.choose_unit(paths.values, None, value_name)
    convention = _convention(options, unit, is_named=columns.unit is not None)
    if (stated := units.power_unit_in(value_name)) and unit != stated:
        warnings.warn(f"{value_name} holds {units.UNITS[stated]}, which unit={unit!r} overrides", stacklevel=2)
    else:
        heading = f"{value_name}, a received power," if columns.unit == "dbm" else value_name
        plausibility.check_transmit_power(heading, unit, options.tx_power_dbm)
    is_own = paths.senders == paths.receivers
    if options.is_of_nodes or (unit in units.DECIBEL_UNITS and not paths.values[is_own].any()):
        paths = _only(paths, np.flatnonzero(~is_own))  # A node's path to itself is only a placeholder.
    if unit == "dbm" and (paths.values >= 0).any() and np.median(paths.values) < -30:
        loud = np.flatnonzero(paths.values >= 0)
        message = f"{len(loud):,} values are 0 dBm or more, first in {paths.locate(loud)}"
        warnings.warn(f"{message}; if they mark no signal, clear them", stacklevel=2)
    if len(paths.values) > 3 and (paths.values == paths.values[0]).all():
        warnings.warn(
            f"{columns.name('value')} is the same for every path, like a setting; check columns=", stacklevel=2
        )
    roles = [role for role in columns.places if role != "time" or options.time_step is not None]
    facts = {
        "Format": f"{source}, one path a line",
        "Columns": ", ".join(f"{role} {columns.name(role)}" for role in roles),
    }
    return with_unused(_measured(paths, convention, options, facts), columns.unused(roles))


def from_positions(positions: list[Floats], options: Options, source: str) -> Reading:
    """Make networks from positions [(tx, rx), K, (x, y)] in metres, with the median path loss of a scenario."""
    options.refuse(f"rows unit snr_db band_axis labels missing links {PATH_OPTIONS} {PAIRING_OPTIONS}", "positions")
    checks.integer("the number of links", max(len(tx) for tx, _ in positions), 1, limits.MAX_LINKS)
    limits.check_memory("their gains", 17 * sum(len(tx) ** 2 + 100 for tx, _ in positions), "keep fewer links")
    family = make_scenario(options.scenario or "dense")
    if not isinstance(family, Radio):
        raise ValueError(f"scenario={options.scenario!r} has no path-loss model for positions; use one such as 'dense'")
    radio: Radio = dataclasses.replace(family, **_given(options, "tx_power_dbm", "snr_gap_db", "bandwidth_hz"))
    if options.noise_dbm is not None:
        density = radio.noise_density_dbm_hz + options.noise_dbm - radio.noise_dbm
        radio = dataclasses.replace(radio, noise_density_dbm_hz=density)
    facts = {
        "Format": source,
        "Values": f"positions, with median path loss at {radio.carrier_hz / 1e9:g} GHz",
        "Power": f"{radio.tx_power_dbm:g} dBm, noise {radio.noise_dbm:.4g} dBm",
    }
    return Reading(tuple(radio.network(tx, rx) for tx, rx in positions), facts)


def _from_node_matrices(found: Matrices, rows: str, n_bands: int, options: Options, facts: dict[str, str]) -> Reading:
    """Read matrices between nodes by treating each entry as a measured path, and each network as a time step."""
    values, n_nodes = found.values, found.values.shape[1]
    limits.check_memory(f"shape {values.shape}", _BYTES_PER_NODE_PATH * values.size, "split it")
    is_measured = ~np.isnan(values) & ~np.eye(n_nodes, dtype=bool)
    if options.unit in units.DECIBEL_UNITS and not np.nan_to_num(values.diagonal(axis1=1, axis2=2)).any():
        is_measured &= values != 0  # The zeros on the diagonal are placeholders, so the other zeros are too.
    index, measured = np.argwhere(is_measured), values[is_measured]
    unit = units.choose_unit(measured, options.unit, found.headings)
    convention = _convention(options, unit, np.iscomplexobj(values))
    plausibility.check_transmit_power(found.headings, unit, options.tx_power_dbm)
    names = [as_name(name) for name in found.names] or [str(node) for node in range(n_nodes)]
    if not measured.size:
        raise ValueError("no path has a value")
    if len(set(names)) < n_nodes:
        raise ValueError("two nodes have one name; tell them apart")
    matrix, row, column = index.T
    steps, bands = np.divmod(matrix, n_bands)
    senders, receivers = (row, column) if rows == "tx" else (column, row)

    def locate(path: np.ndarray) -> str:
        return found.locate(index[path[0]])

    band_names = [str(band) for band in range(n_bands)]
    paths = Paths(names, senders, receivers, measured, locate, band_names, bands, steps.astype(np.float64))
    options = dataclasses.replace(
        options, channels="bands" if n_bands > 1 else None, time_step=1.0 if len(values) > n_bands else None
    )
    return _measured(paths, convention, options, facts)


def _measured(paths: Paths, convention: _Convention, options: Options, facts: dict[str, str]) -> Reading:
    if not len(paths.values):
        raise ValueError("every line is of a node's path to itself; give paths between nodes")
    missing_gain = None
    if isinstance(options.missing, float):
        missing_gain = convention.gains(np.array([options.missing]), lambda _: "missing").item()
    over_noise = paths._replace(values=convention.checked_gains(paths.values, paths.locate))
    if options.pairs_nodes:  # Otherwise the pairing would fail first, with a message that hides the cause.
        convention.check_direct(over_noise.values.max(keepdims=True))
    gains, assembly_facts = measured_gains(over_noise, missing_gain, options)
    convention.check_direct(gains.diagonal(axis1=2, axis2=3).max(axis=1))
    return Reading(convention.networks(gains), facts | convention.facts | assembly_facts)


def _only(paths: Paths, kept: np.ndarray) -> Paths:
    """Return the measurements with these indices."""
    arrays = {name: values[kept] for name, values in paths._asdict().items() if isinstance(values, np.ndarray)}
    return paths._replace(**arrays, locate=lambda index: paths.locate(kept[index]))


def _kept_links(options: Options, labels: Iterable[Any]) -> list[int]:
    """Return the indices among `labels` of the links that the `links` option keeps."""
    index = {as_name(label): place for place, label in enumerate(labels)}
    for (name,) in options.links:
        if name not in index:
            first, last = next(iter(index)), next(reversed(index))
            raise ValueError(f"the file has no link {name!r}; its links run from {first} to {last}")
    return [index[name] for (name,) in options.links]


def _given(options: Options, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _budget_db(options: Options, unit: str | None) -> float | None:
    """Return the dB to add to a value to get an SNR. A received power already includes the transmit power."""
    if options.noise_dbm is None:
        return None
    return units.RECEIVED_DBM.get(unit or "", options.tx_power_dbm or 0.0) - options.noise_dbm


def _convention(options: Options, unit: str, is_complex: bool = False, is_named: bool = False) -> _Convention:
    """Check the power options against the unit. `is_named` tells that a column's heading implies a unit."""
    if unit == "alpha":
        options.refuse("tx_power_dbm noise_dbm", "unit='alpha', which takes snr_db")
    else:
        options.refuse("snr_db", f"unit={unit!r}, only on unit='alpha'")
    is_received = unit in units.RECEIVED_DBM
    if is_received and options.noise_dbm is None:
        request = "give the receivers' noise, as in noise_dbm=-100"
        raise unsettled(f"the values are {units.UNITS[unit]}", request, stand_ins={"noise_dbm": -100.0})
    if not is_received and (options.tx_power_dbm is None) != (options.noise_dbm is None):
        raise unsettled(
            f"the values are taken for {units.UNITS[unit]}",
            "give both tx_power_dbm= and noise_dbm=, or neither if the gains are already over the noise, "
            "or the unit of received powers with unit=",
            stand_ins={"tx_power_dbm": 0.0} if options.tx_power_dbm is None else {"noise_dbm": -100.0},
        )
    network_kwargs = _given(options, "tx_power_dbm", "snr_gap_db", "bandwidth_hz", "snr_db")
    if unit == "alpha":
        network_kwargs.setdefault("snr_db", _DEFAULT_SNR_DB)

    values = "complex coefficients" if is_complex else units.UNITS[unit]
    if not is_complex and options.unit is None:
        values += " (from the column's name)" if is_named else " (assumed)"
    power = "already over the noise"
    if options.noise_dbm is not None:
        sent = "as measured" if is_received else f"{options.tx_power_dbm:g} dBm"
        power = f"{sent}, noise {options.noise_dbm:g} dBm"
    return _Convention(unit, _budget_db(options, unit), network_kwargs, {"Values": values, "Power": power})
