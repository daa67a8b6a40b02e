"""Assembling gain matrices from measurements of single paths, which may be repeated, missing, or spread over time."""

import warnings
from typing import NamedTuple

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.types import Floats, Ints
from tin_gym.io.advice import unsettled
from tin_gym.io.options import Options
from tin_gym.io.pairing import Links, choose_links
from tin_gym.io.path_table import Paths

_SHOWN_LINKS = 12
_RULES = {"median": "median in dB", "mean": "mean power", "max": "strongest", "min": "weakest"}


class _Groups(NamedTuple):
    """The band or the time step of each measurement, and how many there are. A number of -1 leaves it out."""

    numbers: Ints
    size: int


def measured_gains(paths: Paths, missing_gain: float | None, options: Options) -> tuple[Floats, dict[str, str]]:
    """Return the gains [networks, bands, K, K], and descriptions by topic of how they were assembled.

    The values of `paths` must be linear gains over the noise. `missing_gain` stands in for paths that were never
    measured, and None means zero.
    """
    facts = {"Paths": ""}  # The facts are shown in the order of their insertion.
    bands = _bands(paths, options, facts)
    steps = _steps(paths, options, facts)
    rule = options.repeats or "median"
    used = bands.numbers >= 0
    values = paths.values[used]
    # A path's code is sender * n_names + receiver. Only the paths that occur get an entry in the arrays below.
    n_names = len(paths.names)
    codes, path_numbers = np.unique((paths.senders * n_names + paths.receivers)[used], return_inverse=True)
    links = _links(paths.names, codes, _reduced(path_numbers, values, len(codes), rule), options)

    n_pairings, n_links = links.senders.shape
    n_matrices = steps.size * bands.size
    checks.integer("the number of links", n_links, 1, limits.MAX_LINKS)
    needed_bytes = n_matrices * (40 * (len(codes) + n_pairings * n_links**2) + 1000 * n_pairings)
    advice = "keep fewer links, channels or pairings, or take a longer time_step"
    limits.check_memory(f"{n_pairings * n_matrices:,} matrices of {n_links:,} links", needed_bytes, advice)

    # The table is [steps, bands, paths + 1]. Its last path stays NaN, and stands for all that were never measured.
    cells = (steps.numbers * bands.size + bands.numbers)[used] * (len(codes) + 1) + path_numbers
    table = _reduced(cells, values, n_matrices * (len(codes) + 1), rule).reshape(steps.size, bands.size, -1)
    is_fresh = ~np.isnan(table)
    table = _held(table)

    def matrices_of(source: np.ndarray, senders: Ints, receivers: Ints) -> np.ndarray:
        wanted = senders * n_names + receivers
        places = np.minimum(np.searchsorted(codes, wanted), len(codes) - 1)
        found = source[:, :, np.where(codes[places] == wanted, places, len(codes))]
        return found.swapaxes(1, 2).reshape(-1, bands.size, n_links, n_links)

    senders, receivers = links.senders[:, :, None], links.receivers[:, None, :]
    gain = matrices_of(table, senders, receivers)
    is_missing = np.isnan(gain)
    if options.missing == "reverse":
        gain = np.where(is_missing, matrices_of(table, receivers, senders), gain)
    _require_direct_paths(gain, paths.names, links)
    gain = np.nan_to_num(gain, nan=missing_gain or 0.0)

    facts["Paths"] = f"{len(paths.values):,} measurements of {len(codes):,} paths between {n_names:,} names"
    if paths.n_blank:
        facts["Paths"] += f"; left out: {paths.n_blank:,} lines without a value"
    repeats = np.unique(cells, return_counts=True)[1].max()
    facts["Repeats"] = f"up to {repeats:,} a gain, of which the {_RULES[rule]} counts" if repeats > 1 else "none"
    facts["Links"] = _describe_links(links, paths.names)
    facts["Missing"] = _describe_missing(is_missing, matrices_of(is_fresh, senders, receivers), options)
    return gain, facts


def _links(names: list[str], codes: Ints, gains: Floats, options: Options) -> Links:
    """Choose the links, given each measured path's code and its gain over all times and channels."""
    measured = np.column_stack(np.divmod(codes, len(names)))
    heard = measured[gains >= 10.0 ** ((options.min_snr_db or 0.0) / 10.0)]
    if options.missing == "reverse":
        lacks_way_back = ~np.isin(heard[:, 1] * len(names) + heard[:, 0], codes)
        heard = np.concatenate([heard, heard[lacks_way_back, ::-1]])
    return choose_links(names, measured, heard, options)


def _bands(paths: Paths, options: Options, facts: dict[str, str]) -> _Groups:
    """Assign each measurement to a band, and add a description of that to `facts`."""
    names = paths.channel_names
    if options.channels is None:
        if len(names) > 1:
            facts["Channels"] = f"{len(names)}, pooled; channels='bands' keeps them apart"
        return _Groups(np.zeros(len(paths.values), np.int64), 1)
    if paths.channels is None:
        raise ValueError("no one column is named like a channel; name it with columns='channel=NAME'")
    kept = names if options.channels == "bands" else [checks.one_of("channel", one, names) for one in options.channels]
    checks.integer("the number of channels", len(kept), 1, limits.MAX_BANDS)
    facts["Channels"] = f"{', '.join(kept)}, as {'bands in that order' if len(kept) > 1 else 'the one band'}"
    band_of = {name: band for band, name in enumerate(kept)}
    numbers = np.array([band_of.get(name, -1) for name in names])[paths.channels]
    if numbers.max() < 0:
        raise ValueError(f"no line on the channel {kept[0]} has a value; choose another")
    return _Groups(numbers, len(kept))


def _steps(paths: Paths, options: Options, facts: dict[str, str]) -> _Groups:
    """Assign each measurement to a time step, and add a description of that to `facts`."""
    if options.time_step is None:
        return _Groups(np.zeros(len(paths.values), np.int64), 1)
    if paths.times is None:
        raise ValueError("no one column is named like a time; name it with columns='time=NAME'")
    if options.time_step:
        numbers = np.floor((paths.times - paths.times.min()) / options.time_step + 1e-9)
        limits.check_memory(f"{numbers.max() + 1:,.0f} time steps", 1000 * numbers.max(), "take a longer time_step")
    else:
        numbers = np.unique(paths.times, return_inverse=True)[1]
    steps = _Groups(numbers.astype(np.int64), int(numbers.max()) + 1)
    if steps.size == 1 and (span := np.ptp(paths.times)):
        warnings.warn(f"the times span only {span:g}, so time_step={options.time_step:g} gives one step", stacklevel=2)
    if steps.size > 1 and (options.n_pairings or 1) > 1:
        raise ValueError("a series in time is of one pairing; leave n_pairings out")
    facts["Times"] = f"{steps.size:,} steps, a network each; a path keeps its last value between its measurements"
    return steps


def _reduced(groups: Ints, gains: Floats, n_groups: int, rule: str) -> Floats:
    """Reduce the gains of each group to one by the rule for repeats. A group without any gets NaN."""
    order = np.lexsort((gains, groups))
    present, firsts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    rising = gains[order]
    reduced = np.full(n_groups, np.nan)
    if rule == "mean":
        reduced[present] = np.add.reduceat(rising, firsts) / counts
    elif rule == "median":
        low, high = rising[firsts + (counts - 1) // 2], rising[firsts + counts // 2]
        reduced[present] = np.where(low == high, low, np.sqrt(low) * np.sqrt(high))  # This is their mean in dB.
    else:
        reduced[present] = rising[firsts + counts - 1 if rule == "max" else firsts]
    return reduced


def _held(table: Floats) -> Floats:
    """Fill each NaN with the last value before it along the first axis, or with the first value if there is none."""
    is_there = ~np.isnan(table)
    latest = np.maximum.accumulate(np.arange(len(table))[:, None, None] * is_there, axis=0)
    return np.take_along_axis(table, np.maximum(latest, is_there.argmax(axis=0)), axis=0)


def _require_direct_paths(gain: Floats, names: list[str], links: Links) -> None:
    unmeasured = np.isnan(gain[0].diagonal(axis1=1, axis2=2)).all(axis=0)
    if unmeasured.any():
        link = unmeasured.argmax()
        sender, receiver = names[links.senders[0, link]], names[links.receivers[0, link]]
        finding = f"the path from {sender!r} to {receiver!r} was never measured, so it cannot be a link"
        raise unsettled(finding, "choose another", {"the way back may stand in": {"missing": "reverse"}})


def _describe_links(links: Links, names: list[str]) -> str:
    pairs = list(zip(links.senders[0].tolist(), links.receivers[0].tolist(), strict=True))
    shown = ", ".join(names[tx] if tx == rx else f"{names[tx]}>{names[rx]}" for tx, rx in pairs[:_SHOWN_LINKS])
    if len(pairs) > _SHOWN_LINKS:
        shown += ", ..."
    return f"{links.origin}: the first network has {shown}" if len(links.senders) > 1 else f"{links.origin}: {shown}"


def _describe_missing(is_missing: np.ndarray, is_fresh: np.ndarray, options: Options) -> str:
    """Describe the gains that were never measured or are from another time step. Warn if the user may not know."""
    count = int(is_missing.sum())
    words = f"{count:,} of {is_missing.size:,} gains ({count / is_missing.size:.0%}) were never measured"
    if count:
        rules = {None: "zero", "zero": "zero", "reverse": "the way back, or else zero"}
        words += ", and count as " + (rules.get(options.missing) or f"{options.missing:g}")
        if options.missing is None:
            warnings.warn(f"{words}; say missing='zero' to confirm that, or give another value", stacklevel=2)
    if held_share := (~is_missing & ~is_fresh).mean():
        words += f"; {held_share:.0%} are held from another time"
    return words
