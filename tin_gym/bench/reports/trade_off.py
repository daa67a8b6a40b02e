"""The charts of score against what it costs: decision time, or rounds of signalling."""

import math
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tin_gym._support import charts
from tin_gym.bench.records import Comparison, Row
from tin_gym.bench.reports.tables import rounds_in
from tin_gym.knowledge import EVERYTHING, KNOWLEDGE, MEASUREMENTS, SIGNALLING, TONES

Cost = Callable[[Row], float]

_COLUMNS = 3
_LABEL_GAP = 0.065  # Of a panel's height.
_ALL_NAMED = 8  # With more policies than this, only the leaders have room for a name.
_MARKERS = {EVERYTHING: "s", SIGNALLING: "o", MEASUREMENTS: "^", TONES: "D"}


def trade_off_chart(results: Comparison) -> Figure:
    """A chart of each policy's share against its decision time, with a panel for each task.

    Among policies that know the same, a line joins those that no faster one beats.
    """
    return _chart(results, _paint_times, "decision time (ms)")


def rounds_chart(results: Comparison) -> Figure:
    """The same as `trade_off_chart`, against the rounds of signalling in a slot."""
    return _chart(results, _paint_rounds, "rounds of signalling")


def frontier(rows: list[Row], cost: Cost = lambda row: row["decision_s"]) -> list[Row]:
    """The rows that no cheaper row beats, from the cheapest to the dearest. The default cost is the decision time."""
    kept: list[Row] = []
    for row in sorted(rows, key=lambda row: (cost(row), -row["share"])):
        if not kept or row["share"] > kept[-1]["share"]:
            kept.append(row)
    return kept


def _chart(results: Comparison, paint: Callable[[Axes, list[Row]], None], cost_name: str) -> Figure:
    n_columns = min(_COLUMNS, len(results.tasks))
    width = 7.2 if n_columns == 1 else 4.4  # The legend must fit.
    figure, panels = charts.panels(math.ceil(len(results.tasks) / n_columns), n_columns, width, 3.2)
    for (name, task), axes in zip(results.tasks.items(), panels, strict=False):
        paint(axes, [row for row in results.rows_of(name) if row["share"] is not None])
        charts.label(axes, name, cost_name, f"share of {task['share_of']}")
    for axes in panels[len(results.tasks) :]:
        axes.remove()
    kinds = [kind for kind in KNOWLEDGE if any(row["knowledge"] == kind for row in results.results)]
    keys, names = [Line2D([], [], **_style(kind)) for kind in kinds], [f"knows {kind}" for kind in kinds]
    figure.legend(keys, names, loc="outside upper center", ncols=len(names), frameon=False, columnspacing=1.0)
    return figure


def _style(kind: str) -> dict[str, Any]:
    return {**charts.marker_style(list(_MARKERS).index(kind)), "marker": _MARKERS[kind]}


def _paint_times(axes: Axes, rows: list[Row]) -> None:
    if timed := [row for row in rows if row["decision_s"] > 0.0]:
        _paint(axes, timed, lambda row: 1e3 * row["decision_s"])
        times = [1e3 * row["decision_s"] for row in timed]
        span = max(10.0, max(times) / min(times))
        axes.set_xscale("log")
        axes.set_xlim(min(times) / span**0.05, min(times) * span**1.7)  # The right part holds the names.


def _paint_rounds(axes: Axes, rows: list[Row]) -> None:
    """The axis is the logarithm of one more than the rounds, so that it has a place for none."""
    if counted := [row for row in rows if rounds_in(row) is not None]:
        _paint(axes, counted, lambda row: math.log1p(row["rounds"]))
        ticks = sorted({row["rounds"] for row in counted})
        span = math.log1p(max(3, *ticks))
        axes.set_xticks([math.log1p(rounds) for rounds in ticks], [str(rounds) for rounds in ticks])
        axes.set_xlim(-0.05 * span, 1.7 * span)


def _paint(axes: Axes, rows: list[Row], cost: Cost) -> None:
    named = []
    for kind in KNOWLEDGE:
        alike = [row for row in rows if row["knowledge"] == kind]
        axes.plot(*_points(alike, cost), **{**_style(kind), "linestyle": "none", "alpha": 0.35})
        axes.plot(*_points(frontier(alike, cost), cost), **_style(kind), drawstyle="steps-post")
        named += alike if len(rows) <= _ALL_NAMED else frontier(alike, cost)[-2:]
    shares = [row["share"] for row in rows]
    low, high = axes.set_ylim(min(0.0, *shares), 1.08 * max(1.0, *shares))
    height = 1.0 + _LABEL_GAP / 2
    for place, row in enumerate(sorted(named, key=lambda row: -row["share"])):
        lowest = (len(named) - place - 0.5) * _LABEL_GAP  # This leaves room for the names below it.
        height = min(height - _LABEL_GAP, max(lowest, (row["share"] - low) / (high - low)))
        colour = _style(row["knowledge"])["color"]
        axes.annotate(
            row["policy"][:27] + "…" * (len(row["policy"]) > 27),
            (cost(row), row["share"]),
            (0.66, height),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": colour, "alpha": 0.4, "linewidth": 0.6, "relpos": (0.0, 0.5)},
            color=colour,
            fontsize=8.5,
            va="center",
            parse_math=False,
        )


def _points(rows: list[Row], cost: Cost) -> tuple[list[float], list[float]]:
    return [cost(row) for row in rows], [row["share"] for row in rows]
