"""The figures and the table of claims of `tin-gym reproduce`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tin_gym._support import charts
from tin_gym._support.files import keeping_the_earlier, write_json, write_text
from tin_gym.paper.experiments import LAYOUTS

Points = list[dict[str, Any]]


def write_outputs(results: dict[str, Any], folder: Path) -> str:
    """Write the results of `run_experiments` and their figures into `folder`, and return the table of claims."""
    with keeping_the_earlier(folder / "results.json") as path:
        write_json(path, results)
    for name, draw in (("throughput", _throughput), ("energy", _energy), ("convergence", _convergence)):
        with keeping_the_earlier(folder / f"{name}.png") as path:
            draw(results[name], path)
    lines = ["| Ratio | Paper | Measured | 95% interval |", "|---|---:|---:|---:|"]
    for claim in results["claims"]:
        low, high = claim["interval"]
        lines.append(f"| {claim['claim']} | {claim['paper']} | {claim['ratio']:.3g} | {low:.3g} to {high:.3g} |")
    table = "\n".join(lines) + "\n"
    with keeping_the_earlier(folder / "claims.md") as path:
        write_text(path, table)
    return table


def _curve(axes: Axes, points: Points, x: str, policy: str, measure: str, label: str, index: int) -> None:
    places = [point[x] for point in points]
    mean, low, high = np.transpose([point["policies"][policy][measure] for point in points])
    style = charts.marker_style(index)
    axes.plot(places, mean, label=label, **style)
    axes.fill_between(places, low, high, color=style["color"], alpha=0.2, linewidth=0)


def _throughput(points: Points, path: Path) -> None:
    figure, panels = charts.panels(2, 2, width=5.0)
    for axes, (scenario, shadowing_db) in zip(panels, LAYOUTS, strict=True):
        chosen = [point for point in points if (point["scenario"], point["shadowing_db"]) == (scenario, shadowing_db)]
        for index, policy in enumerate(chosen[0]["policies"]):
            _curve(axes, chosen, "n_links", policy, "sum_rate", policy, index)
        charts.label(axes, f"{scenario}, {shadowing_db} dB shadowing", "links", "sum throughput (bit/s/Hz)")
    panels[0].legend(title="index order")
    charts.save(figure, path)


def _energy(points: Points, path: Path) -> None:
    figure, panels = charts.panels(1, 2, width=5.0, height=3.8)
    for axes, measure in zip(panels, ("sum_rate", "bits_per_joule"), strict=True):
        for index, policy in enumerate(points[0]["policies"]):
            _curve(axes, points, "snr_db", policy, measure, policy, index)
    charts.label(panels[0], "Throughput, 10 links", "SNR (dB)", "sum throughput (bit/s/Hz)")
    charts.label(panels[1], "Energy efficiency", "SNR (dB)", "bit/J at 1 Hz and 1 W full power")
    panels[1].set_yscale("log")
    panels[0].legend()
    charts.save(figure, path)


def _convergence(points: Points, path: Path) -> None:
    figure, (axes,) = charts.panels(1, 1, width=6.0, height=3.8)
    for index, length in enumerate(sorted({point["episode_length"] for point in points})):
        chosen = [point for point in points if point["episode_length"] == length]
        _curve(axes, chosen, "v", "exhaustive", "share", f"{length:,} slots", index)
    axes.axhline(1.0, color="black", linewidth=0.8)
    axes.set_xscale("log")
    axes.legend()
    charts.label(axes, "Max-weight scheduling, 10 dense links", "V", "geometric-mean throughput / optimum")
    charts.save(figure, path)
