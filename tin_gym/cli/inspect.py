"""`tin-gym inspect`, which shows how a file of networks is read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from tin_gym import gdof
from tin_gym._support import checks
from tin_gym._support.files import check_output, keeping_the_earlier
from tin_gym._support.types import Floats
from tin_gym.cli.display import print_table
from tin_gym.cli.options import FileOptions, as_flags, with_flags
from tin_gym.gdof.conditions import MAX_TOPOLOGY_LINKS
from tin_gym.io.loading import read_networks
from tin_gym.network import Network
from tin_gym.policies.simple import AllOn

_MAX_TESTED_NETWORKS = 2000
_MAX_SHOWN_BANDS = 4


@with_flags(FileOptions)
def inspect(
    options: FileOptions,
    file: Annotated[Path, Argument(help="Gain matrices, positions or measured paths.")],
    number: Annotated[int, Option(help="The network to detail and draw, counted from 1.")] = 1,
    picture: Annotated[Path | None, Option(help="The picture's file.  [default: NAME-inspect.png here]")] = None,
) -> None:
    """Show how a file of networks is read, its SNR and INR ranges, its TIN conditions and a picture."""
    reading = read_networks(file, **options.file_options())
    networks, facts = reading
    chosen = networks[checks.integer("--number", number, 1, len(networks)) - 1]
    target = check_output("--picture", picture or f"{file.stem}-inspect.png")
    checks.one_of("picture suffix", target.suffix.lower(), (".png", ".pdf", ".svg", ".jpg"))
    direct = np.concatenate([network.direct_gains.ravel() for network in networks])
    cross = np.concatenate([network.gain[..., ~np.eye(network.n_links, dtype=bool)].ravel() for network in networks])
    n_bands = {network.n_bands for network in networks}
    sizes = f"{len(networks)}, of {_span({network.n_links for network in networks})} links"
    if n_bands != {1}:
        sizes += f" on {_span(n_bands)} bands, each tested as a network of its own"
    bands = [one.band(band) for one in networks[:_MAX_TESTED_NETWORKS] for band in range(one.n_bands)]
    facts = facts | {
        "Networks": sizes,
        "SNR": _range_db(direct),
        "INR": _range_db(cross),
        **_conditions(bands[:_MAX_TESTED_NETWORKS]),
        **{
            _name(chosen, number, band): f"{gdof.tin_optimality(chosen.band(band).alpha)} (Links count from 0.)"
            for band in range(min(chosen.n_bands, _MAX_SHOWN_BANDS))
        },
        "All-on sum rate": f"{np.mean([n.rates(AllOn().allocate(n)).sum() for n in networks]):.6g} bit/s/Hz",
    }
    if cross.size and np.median(direct) < np.median(cross) / 2:
        facts["Check"] = "direct gains are mostly weaker than cross gains: is the unit right, and the diagonal direct?"
    with keeping_the_earlier(target) as path:
        _draw(chosen, number, direct, cross, path)
    print_table(["File", str(file)], [*((name, as_flags(fact)) for name, fact in facts.items()), ("Picture", target)])
    print(as_flags(reading.summary))


def _span(counts: set[int]) -> str:
    return f"{min(counts)} to {max(counts)}" if len(counts) > 1 else str(min(counts))


def _name(network: Network, number: int, band: int) -> str:
    return f"Network {number}, band {band}" if network.n_bands > 1 else f"Network {number}"


def _decibels(gains: Floats) -> Floats:
    return 10.0 * np.log10(gains[gains > 0.0])


def _range_db(gains: Floats) -> str:
    levels, zeros = _decibels(gains), np.count_nonzero(gains == 0.0)
    spread = (
        "{:.1f} to {:.1f} dB, median {:.1f}".format(*np.percentile(levels, [0, 100, 50])) if levels.size else "none"
    )
    return f"{spread}; {zeros} of {gains.size} gains are zero" if zeros else spread


def _conditions(networks: Sequence[Network]) -> dict[str, str]:
    """On how many of the networks each condition holds under which treating interference as noise is optimal."""
    tests = {"GNAJ": (gdof.gnaj_condition, networks), "Relaxed": (gdof.relaxed_condition, networks)}
    spare_links = MAX_TOPOLOGY_LINKS - max(network.n_links for network in networks)
    if spare_links >= 0:  # Each link doubles the work, so fewer large networks are tested.
        tests["Topological"] = gdof.topological_condition, networks[: 2**spare_links]
    return {
        f"{name} condition": f"holds on {sum(test(network.alpha) for network in tested)} of {len(tested)} tested"
        for name, (test, tested) in tests.items()
    }


def _draw(network: Network, number: int, direct: Floats, cross: Floats, target: Path) -> None:
    """Save a picture of one network's gains and layout, and of the direct and cross gains of all networks."""
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator

    from tin_gym._support import charts

    tx, rx = network.tx_positions_m, network.rx_positions_m
    n_shown = min(network.n_bands, _MAX_SHOWN_BANDS)
    n_panels = n_shown + 1 + (tx is not None)
    figure, panels = charts.panels(*((1, n_panels) if n_panels < 4 else (2, -(-n_panels // 2))), height=3.8)
    levels_db = _decibels(network.gain)
    scale = {"vmin": levels_db.min(), "vmax": levels_db.max()} if levels_db.size else {}
    for band, axes in enumerate(panels[:n_shown]):
        with np.errstate(divide="ignore"):
            image = axes.imshow(10.0 * np.log10(network.band_gains[band]), **scale)
        figure.colorbar(image, label="gain over the noise (dB)")
        axes.set(title=_name(network, number, band), xlabel="receiver", ylabel="transmitter")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
    for spare in panels[n_panels:]:
        spare.set_visible(False)
    of_all = panels[n_shown]
    for index, (name, levels) in enumerate({"SNR": _decibels(direct), "INR": _decibels(cross)}.items()):
        shares = np.linspace(0.0, 1.0, 201 if levels.size else 0)
        of_all.plot(np.quantile(levels, shares) if levels.size else [], shares, label=name, **charts.line_style(index))
    of_all.legend()
    charts.label(of_all, "All networks", "dB", "share of paths")
    if tx is not None and rx is not None:
        layout = panels[n_shown + 1]
        layout.add_collection(LineCollection(list(np.stack([tx, rx], axis=1))))
        layout.plot(*tx.T, "^", *rx.T, ".")
        layout.set_aspect("equal", adjustable="datalim")
        charts.label(layout, "Layout (\u25b2 transmitter)", "x (m)", "y (m)")
    charts.save(figure, target)
