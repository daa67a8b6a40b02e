"""The chart of score against decision time."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tin_gym._support import charts
from tin_gym.bench.records import Comparison, Row
from tin_gym.bench.reports.tables import KNOWLEDGE_MEANINGS, knowledge_of

_COLUMNS = 3
_LABEL_GAP = 0.065  # Of a panel's height.
_ALL_NAMED = 8  # With more policies than this, only the leaders have room for a name.


def trade_off_chart(results: Comparison) -> Figure:
    """A chart of each policy's share against its decision time, with a panel for each task.

    Among policies that know the same, a line joins those that no faster one beats.
    """
    n_columns = min(_COLUMNS, len(results.tasks))
    width = 7.2 if n_columns == 1 else 4.4  # The legend must fit.
    figure, panels = charts.panels(math.ceil(len(results.tasks) / n_columns), n_columns, width, 3.2)
    for (name, task), axes in zip(results.tasks.items(), panels, strict=False):
        _paint(axes, [row for row in results.rows_of(name) if row["share"] is not None and row["decision_s"] > 0.0])
        charts.label(axes, name, "decision time (ms)", f"share of {task['share_of']}")
    for axes in panels[len(results.tasks) :]:
        axes.remove()
    kinds = [kind for kind in KNOWLEDGE_MEANINGS if kind in map(knowledge_of, results.results)]
    keys, names = [Line2D([], [], **_style(kind)) for kind in kinds], [f"knows {kind}" for kind in kinds]
    figure.legend(keys, names, loc="outside upper center", ncols=len(names), frameon=False)
    return figure


def frontier(rows: list[Row]) -> list[Row]:
    """The rows that no faster row beats, from the fastest to the slowest."""
    kept: list[Row] = []
    for row in sorted(rows, key=lambda row: (row["decision_s"], -row["share"])):
        if not kept or row["share"] > kept[-1]["share"]:
            kept.append(row)
    return kept


def _style(kind: str) -> dict[str, Any]:
    place = list(KNOWLEDGE_MEANINGS).index(kind)
    return {**charts.marker_style(place), "marker": "so^"[place]}


def _paint(axes: Axes, rows: list[Row]) -> None:
    if not rows:
        return
    named = []
    for kind in KNOWLEDGE_MEANINGS:
        alike = [row for row in rows if knowledge_of(row) == kind]
        axes.plot(*_points(alike), **{**_style(kind), "linestyle": "none", "alpha": 0.35})
        axes.plot(*_points(frontier(alike)), **_style(kind), drawstyle="steps-post")
        named += alike if len(rows) <= _ALL_NAMED else frontier(alike)[-2:]
    axes.set_xscale("log")
    times = _points(rows)[0]
    span = max(10.0, max(times) / min(times))
    axes.set_xlim(min(times) / span**0.05, min(times) * span**1.7)  # The right part holds the names.
    axes.set_ylim(min(0.0, *_points(rows)[1]), 1.08 * max(1.0, *_points(rows)[1]))
    low, high = axes.get_ylim()
    height = 1.0 + _LABEL_GAP / 2
    for place, row in enumerate(sorted(named, key=lambda row: -row["share"])):
        lowest = (len(named) - place - 0.5) * _LABEL_GAP  # This leaves room for the names below it.
        height = min(height - _LABEL_GAP, max(lowest, (row["share"] - low) / (high - low)))
        colour = _style(knowledge_of(row))["color"]
        axes.annotate(
            row["policy"][:27] + "…" * (len(row["policy"]) > 27),
            (1e3 * row["decision_s"], row["share"]),
            (0.66, height),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": colour, "alpha": 0.4, "linewidth": 0.6, "relpos": (0.0, 0.5)},
            color=colour,
            fontsize=8.5,
            va="center",
            parse_math=False,
        )


def _points(rows: list[Row]) -> tuple[list[float], list[float]]:
    return [1e3 * row["decision_s"] for row in rows], [row["share"] for row in rows]
