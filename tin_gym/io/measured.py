"""Assembling gain matrices from measurements of single paths, which may be repeated, missing, or spread over time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.types import Floats, Ints
from tin_gym.io.options import Options
from tin_gym.io.pairing import choose_links


class Paths(NamedTuple):
    """Measurements of paths. Each array has one entry for each measurement."""

    names: list[str]  #: Those of the nodes or links.
    senders: Ints  #: Indices into `names`.
    receivers: Ints
    values: np.ndarray
    locate: Callable[[np.ndarray], str]  #: Says where in the file the value with a given index is.
    n_blank: int = 0  #: The lines that were left out because they have no value.
    channel_names: Sequence[str] = ()  #: There are some only if the channels are to be kept apart.
    channels: Ints | int = 0  #: Indices into `channel_names`.
    networks: Ints | None = None  #: Counted from 0, if the file has several.
    times: Floats | None = None  #: In seconds or in the column's own unit, if they are to be kept apart.


def measured_gains(paths: Paths, missing_gain: float, options: Options) -> tuple[Floats, dict[str, str]]:
    """Return the gains [networks, bands, K, K], and descriptions by topic of how they were assembled.

    The values of `paths` are linear gains over the noise, or NaN. `missing_gain` is that of paths never measured.
    """
    import pandas as pd

    bands, steps, rule = _bands(paths, options), _steps(paths, options), options.repeats or "median"
    columns = {"band": paths.channels, "sender": paths.senders, "receiver": paths.receivers, "step": steps}
    frame = pd.DataFrame(columns | {"gain": paths.values}).dropna()
    frame = frame[frame.band.isin(bands)]
    by_path = _combined(frame, ["sender", "receiver"], rule)
    senders, receivers, origin = choose_links(paths.names, by_path, options)
    (n_pairings, n_links), n_steps = senders.shape, int(np.max(steps)) + 1
    if n_steps > 1 and n_pairings > 1:
        raise ValueError("a series of networks is of one pairing; leave n_pairings out")
    checks.integer("the number of links", n_links, 1, limits.MAX_LINKS)
    needed_bytes = n_steps * len(bands) * (50 * (len(by_path) + n_pairings * n_links**2) + 1000 * n_pairings)
    advice = "keep fewer links, channels or pairings, or take a longer time_step"
    limits.check_memory(f"{n_pairings * n_steps:,} networks of {n_links:,} links", needed_bytes, advice)

    table = _combined(frame, list(columns), rule).unstack("step").reindex(columns=range(n_steps))
    if paths.times is not None:
        table = table.ffill(axis=1).bfill(axis=1)

    def matrices(tx: Ints, rx: Ints) -> Floats:
        wanted = np.broadcast_arrays(np.reshape(bands, (-1, 1, 1)), tx[:, None], rx[:, None])
        found = table.reindex(pd.MultiIndex.from_arrays([index.ravel() for index in wanted])).to_numpy()
        return np.asarray(found.T.reshape(-1, len(bands), n_links, n_links))

    gain = matrices(senders[:, :, None], receivers[:, None, :])
    unmeasured = f"{np.isnan(gain).sum():,} of {gain.size:,} gains ({np.isnan(gain).mean():.0%}) were never measured"
    if options.missing == "reverse":
        gain = np.where(np.isnan(gain), matrices(receivers[:, None, :], senders[:, :, None]), gain)
    pairs = [f"{paths.names[tx]}>{paths.names[rx]}" for tx, rx in zip(senders[0], receivers[0], strict=True)]
    for _, link in np.argwhere(np.isnan(gain.diagonal(axis1=2, axis2=3)).all(axis=1))[:1]:
        raise ValueError(f"the link {pairs[link]} was never measured; choose others, or pass missing='reverse'")
    if options.missing is None and np.isnan(gain).any():
        raise ValueError(f"{unmeasured}, and may still interfere; pass missing='zero', 'reverse' or a value")
    return np.nan_to_num(gain, nan=missing_gain), {
        "Paths": f"{len(frame):,} measurements of {len(by_path):,} paths between {len(paths.names):,} names"
        + f"; left out: {paths.n_blank:,} lines without a value" * bool(paths.n_blank),
        "Repeats": f"up to {frame.value_counts(list(columns)).max():,} a gain, of which the {rule} counts",
        "Links": f"{origin}: {', '.join(pairs[:12])}" + ", ..." * (n_links > 12),
        "Missing": unmeasured,
    }


def _bands(paths: Paths, options: Options) -> list[int]:
    """Return the channels that become bands, in their order."""
    names = list(paths.channel_names)
    if not isinstance(options.channels, tuple):
        return list(range(checks.integer("the number of channels", len(names) or 1, 1, limits.MAX_BANDS)))
    return [names.index(checks.one_of("channel", name, names)) for name in options.channels]


def _steps(paths: Paths, options: Options) -> Ints | int:
    """Return the number of the network that each measurement belongs to."""
    if paths.times is None:
        return 0 if paths.networks is None else paths.networks
    if paths.networks is not None:
        raise ValueError("a series in time is of one network, and the file numbers several; leave time_step out")
    if not options.time_step:
        return np.unique(paths.times, return_inverse=True)[1]
    steps = np.floor((paths.times - paths.times.min()) / options.time_step + 1e-9)
    limits.check_memory(f"{steps.max() + 1:,.0f} time steps", 1000 * steps.max(), "take a longer time_step")
    if not steps.any():
        raise ValueError(f"the times span only {np.ptp(paths.times):g}, which is one step; shorten time_step")
    return steps.astype(np.int64)


def _combined(frame: Any, keys: list[str], rule: str) -> Any:
    """Reduce the gains that share their keys to one, by the rule for repeats."""
    groups = frame.groupby(keys).gain
    if rule != "median":
        return groups.agg(rule)
    low, high = groups.quantile(0.5, "lower"), groups.quantile(0.5, "higher")
    return low.where(low == high, np.sqrt(low) * np.sqrt(high))  # This is their mean in dB.
