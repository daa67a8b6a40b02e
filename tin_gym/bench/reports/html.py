"""One self-contained HTML page of tables and charts."""

import base64
import json
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tin_gym._support import charts
from tin_gym.bench.records import Comparison, Row
from tin_gym.bench.reports.figures import add_legend, curves, draw_throughputs
from tin_gym.bench.reports.layout import Layout
from tin_gym.bench.reports.tables import overviews_of, rounds_in, standings_of, table_of, tasks_not_run
from tin_gym.bench.reports.trade_off import rounds_chart, trade_off_chart


def as_html(results: Comparison) -> str:
    """The report as the text of a web page, with its charts embedded."""
    sections = [
        {
            "name": name,
            "table": table_of(results, name),
            "standings": standings_of(results, name),
            "chart": embedded(_chart(results.rows_of(name), task)),
            "settings": json.dumps({key: value for key, value in task.items() if key != "episode_bests"}, indent=1),
        }
        for name, task in results.tasks.items()
    ]
    shared = [row for row in results.results if row["share"] is not None]
    has_rounds = any(rounds_in(row) is not None for row in shared)
    return page(
        "report.html",
        overviews=overviews_of(results),
        tasks=list(results.tasks),
        curves=embedded(curves(results, "score")) if results.is_sweep else None,
        trade_off=embedded(trade_off_chart(results)) if shared else None,
        by_rounds=embedded(rounds_chart(results)) if has_rounds else None,
        sections=sections,
        not_run=tasks_not_run(results),
        versions=results.versions,
    )


def page(template: str, **parts: Any) -> str:
    """Fill one of the templates beside this file. Users' text stays text."""
    templates = jinja2.Environment(loader=jinja2.PackageLoader("tin_gym.bench", "reports"), autoescape=True)
    return templates.get_template(template).render(**parts)


def embedded(figure: Figure) -> str:
    """A figure as the Base64 of its SVG."""
    return base64.b64encode(charts.as_svg(figure)).decode()


def _chart(rows: list[Row], task: dict[str, Any]) -> Figure:
    """One task's panels, with a legend that they share."""
    rows = sorted(rows, key=lambda row: -row["score"])
    painters = [_rate_cdf, _energy]
    if Layout.stored_in(task).weights_change:
        painters.insert(1, _queues)
    if any("delay_by_load" in row for row in rows):
        painters.append(_delay)
    figure, panels = charts.panels(*((2, 2) if len(painters) == 4 else (1, len(painters))))
    names = [row["policy"][:40] for row in rows]
    n_columns = min(5, 140 // (max(map(len, names)) + 8))  # The width holds 140 letters, and a key takes that of 8.
    figure.set_size_inches(12, figure.get_figheight() + 0.25 * (len(rows) // n_columns + 1))
    for paint, axes in zip(painters, panels, strict=True):
        paint(axes, rows, task)
    add_legend(figure, names, charts.marker_style, ncols=n_columns)
    return figure


def _rate_cdf(axes: Axes, rows: list[Row], task: dict[str, Any]) -> None:
    draw_throughputs(axes, rows, charts.line_style)
    charts.label(axes, "Rate CDF", "link throughput (bit/s/Hz)", "share of links")


def _queues(axes: Axes, rows: list[Row], task: dict[str, Any]) -> None:
    for n, row in enumerate(rows):
        curve = row["weight_curve"]
        axes.plot(1 + task["curve_stride"] * np.arange(len(curve)), curve, **charts.line_style(n))
    charts.label(axes, "Weights over time", "slot", f"mean {Layout.stored_in(task).weight_name}")


def _energy(axes: Axes, rows: list[Row], task: dict[str, Any]) -> None:
    spending = [(n, row) for n, row in enumerate(rows) if row["power_w"] > 0.0]
    for n, row in spending:
        throughput = row["throughput" if "throughput" in row else "sum_rate"]
        axes.plot(row["power_w"], throughput, **{**charts.marker_style(n), "markersize": 8})
    watts = [row["power_w"] for _, row in spending]
    if watts and max(watts) > 30.0 * min(watts):
        axes.set_xscale("log")
    charts.label(axes, "Throughput against energy", "mean power of the network (W)", "sum throughput (bit/s/Hz)")


def _delay(axes: Axes, rows: list[Row], task: dict[str, Any]) -> None:
    for n, row in enumerate(rows):
        if "delay_by_load" in row:
            axes.plot(*np.transpose(sorted(row["delay_by_load"])), **charts.marker_style(n))
    axes.set_yscale("log")
    over = f" (first {task['delay_episodes']} episodes)" if task.get("delay_episodes") else ""
    charts.label(axes, f"Delay against load{over}", "load of a link (bit/s/Hz)", "mean delay (slots)")
