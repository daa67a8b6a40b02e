"""Choosing the links of a table of measured paths: those that the user lists, the table's own, or random ones."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Ints
from tin_gym.io.advice import unsettled
from tin_gym.io.options import Options
from tin_gym.io.units import ANY_LINKS, NODE_ADVICE

_TRIES = 100
_END_PREFIX = re.compile(r"^(?:tx|rx|t|r|s|d|transmitter|receiver|sender|src|dst)(?![a-z])[\W_]*", re.IGNORECASE)


class Links(NamedTuple):
    """Each link's sender and receiver, as indices [networks, K] into the table's names."""

    senders: Ints
    receivers: Ints
    origin: str  # How they were chosen, in words.


def choose_links(names: list[str], measured: Ints, heard: Ints, options: Options) -> Links:
    """Return the links that the options ask for.

    `measured` lists the table's paths as [paths, (sender, receiver)], by their indices into `names`. `heard` lists in
    the same way the paths that are strong enough to be drawn as links.
    """
    if options.pairs_nodes:
        return _drawn(heard, options)
    index = {name: place for place, name in enumerate(names)}
    if options.is_of_nodes:
        ends = [[index[_known("node", name, index)] for name in link] for link in options.links]
        if both := sorted({tx for tx, _ in ends} & {rx for _, rx in ends}):
            raise ValueError(f"the node {names[both[0]]!r} would send and receive at once; give it one role in links=")
        return _one_network(ends, "as listed")
    by_link = _own_links(names, measured)
    kept = [_known("link", link, by_link) for (link,) in options.links] if options.links else by_link
    return _one_network([by_link[link] for link in kept], "the table's own")


def _one_network(ends: Sequence[Sequence[int]], origin: str) -> Links:
    senders, receivers = np.array(ends).T[:, None]
    return Links(senders, receivers, origin)


def _known(what: str, name: str, known: Collection[str]) -> str:
    if name not in known and len(known) > 30:
        raise ValueError(f"the file has no {what} {name!r}; it has {len(known)}, such as {', '.join(list(known)[:4])}")
    return checks.one_of(what, name, known)


def _own_links(names: list[str], measured: Ints) -> dict[str, tuple[int, int]]:
    """Return the links of a table in which both ends of a link have the same name, or names such as tx3 and rx3."""
    senders, receivers = (np.unique(ends).tolist() for ends in measured.T)
    if not set(senders) & set(receivers):
        tx_of = {_END_PREFIX.sub("", names[node]): node for node in senders}
        rx_of = {_END_PREFIX.sub("", names[node]): node for node in receivers}
        if tx_of.keys() == rx_of.keys() and len(tx_of) == len(senders) == len(receivers):
            return {link: (tx_of[link], rx_of[link]) for link in tx_of}
    direct = set(measured[measured[:, 0] == measured[:, 1], 0].tolist())
    if not direct:
        finding = f"the table is of paths between {len(names)} nodes, and does not say which are links"
        raise unsettled(finding, NODE_ADVICE, stand_ins=ANY_LINKS)
    if lacking := sorted({*senders, *receivers} - direct):
        raise ValueError(
            f"no line gives the direct path of the link {names[lacking[0]]!r}; add it or, "
            f"if these are nodes, {NODE_ADVICE}"
        )
    return {names[node]: (node, node) for node in senders}


def _drawn(heard: Ints, options: Options) -> Links:
    """Draw links at random among the pairs of nodes that hear each other both ways, using each node at most once."""
    paths = set(map(tuple, heard.tolist()))
    mutual = np.array(sorted((a, b) for a, b in paths if a != b and (b, a) in paths))
    if not len(mutual):
        raise unsettled(
            f"no two nodes hear each other both ways at an SNR of {options.min_snr_db or 0:g} dB",
            "lower min_snr_db=, or check noise_dbm=",
            {"each pair was measured one way": {"missing": "reverse"}},
        )
    seed = options.pairing_seed or 0
    rngs = (np.random.default_rng([seed, number]) for number in range(options.n_pairings or 1))
    pairings = [_draw_pairing(mutual, options.n_pairs or 1, rng) for rng in rngs]
    n_pairs = options.n_pairs or min(map(len, pairings))
    ends = np.array([pairing[:n_pairs] for pairing in pairings])
    origin = f"drawn with seed {seed} from {len(mutual) // 2:,} pairs that hear each other"
    return Links(ends[..., 0], ends[..., 1], origin)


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
