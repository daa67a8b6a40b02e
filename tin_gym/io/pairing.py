"""Choosing the links of a table of measured paths: those that the user lists, the table's own, or random ones."""

import re
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Ints
from tin_gym.io.options import NODE_ADVICE, Options

_TRIES = 100
_END_PREFIX = re.compile(r"^(?:tx|rx|t|r|s|d|transmitter|receiver|sender|src|dst)(?![a-z])[\W_]*", re.IGNORECASE)


def choose_links(names: list[str], gains: Any, options: Options) -> tuple[Ints, Ints, str]:
    """Return the links' senders and receivers as indices [networks, K] into `names`, and in words how they were chosen.

    `gains` is a pandas Series of each measured path's gain, by its sender and its receiver.
    """
    if gains.empty:
        raise ValueError("no path has a value; check the file and channels=")
    if options.pairs_nodes:
        ends, origin = _drawn(gains, options), f"drawn with seed {options.pairing_seed or 0}"
    elif options.is_of_nodes:
        ends, origin = np.array([_listed(names, options)]), "as listed"
    else:
        own = _own_links(names, gains.index.tolist())
        kept = [checks.one_of("link", link, own) for (link,) in options.links] if options.links else own
        ends, origin = np.array([[own[link] for link in kept]]), "the file's own"
    return ends[..., 0], ends[..., 1], origin


def _listed(names: list[str], options: Options) -> list[list[int]]:
    index = {name: place for place, name in enumerate(names)}
    for name in (name for link in options.links for name in link if name not in index):
        raise ValueError(f"the file has no node {name!r}; it has {len(names):,}, such as {', '.join(names[:8])}")
    both = {tx for tx, _ in options.links} & {rx for _, rx in options.links}
    if both and (options.missing == "reverse" or not options.numbers_ends_apart):
        raise ValueError(f"the node {min(both)!r} would send and receive at once; give it one role in links=")
    return [[index[name] for name in link] for link in options.links]


def _own_links(names: list[str], measured: list[tuple[int, int]]) -> dict[str, tuple[int, int]]:
    """Return the links of a table in which both ends of a link have the same name, or names such as tx3 and rx3."""
    senders, receivers = (sorted(set(ends)) for ends in zip(*measured, strict=True))
    tx_of, rx_of = ({_END_PREFIX.sub("", names[node]): node for node in nodes} for nodes in (senders, receivers))
    if (
        set(senders).isdisjoint(receivers)
        and tx_of.keys() == rx_of.keys()
        and len(tx_of) == len(senders) == len(receivers)
    ):
        return {link: (tx_of[link], rx_of[link]) for link in tx_of}
    if lacking := {*senders, *receivers} - {tx for tx, rx in measured if tx == rx}:
        raise ValueError(f"{names[min(lacking)]!r} has no path to itself, so the names are of nodes; {NODE_ADVICE}")
    return {names[node]: (node, node) for node in senders}


def _drawn(gains: Any, options: Options) -> Ints:
    """Draw links at random among the pairs of nodes that hear each other both ways, using each node at most once."""
    paths = set(gains.index[gains >= 10.0 ** ((options.min_snr_db or 0.0) / 10.0)].tolist())
    if options.missing == "reverse":
        paths |= {(rx, tx) for tx, rx in paths}.difference(gains.index.tolist())
    mutual = np.array(sorted((a, b) for a, b in paths if a != b and (b, a) in paths))
    if not len(mutual):
        raise ValueError(
            f"no two nodes hear each other both ways at an SNR of {options.min_snr_db or 0:g} dB; lower min_snr_db=, "
            "check unit= and noise_dbm=, or pass missing='reverse' if each pair was measured one way"
        )
    rngs = (np.random.default_rng([options.pairing_seed or 0, number]) for number in range(options.n_pairings or 1))
    pairings = [_draw_pairing(mutual, options.n_pairs or 1, rng) for rng in rngs]
    n_pairs = options.n_pairs or min(map(len, pairings))
    return np.array([pairing[:n_pairs] for pairing in pairings])


def _draw_pairing(candidates: Ints, n_pairs: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Take the candidates in random order, skipping those with a node in use. Retry until `n_pairs` are reached."""
    most = 0
    for _ in range(_TRIES):
        taken: set[int] = set()
        pairs = []
        for sender, receiver in candidates[rng.permutation(len(candidates))].tolist():
            if sender not in taken and receiver not in taken:
                taken.update((sender, receiver))
                pairs.append((sender, receiver))
        if len(pairs) >= n_pairs:
            return pairs
        most = max(most, len(pairs))
    raise ValueError(f"n_pairs={n_pairs} is more than the {most} pairs that could be drawn; ask for fewer")
