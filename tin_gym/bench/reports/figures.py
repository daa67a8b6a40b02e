"""Figures for one column of a paper. Lines differ in their marks and dashes, so they also read in grey."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tin_gym._support import charts, checks
from tin_gym._support.files import PathLike, check_output
from tin_gym.bench.records import Comparison, Row, value_text
from tin_gym.bench.reports.layout import Layout

Style = Callable[[int], dict[str, Any]]  # Matplotlib's options for the line of this number.

_SUFFIXES = ".pdf", ".svg", ".png"
_WIDTH_IN, _HEIGHT_IN, _FONT_PT = 3.5, 2.4, 8
_LEGEND_LETTERS = 48  # What the width holds.
_MARKERS = "os^Dv<P>Xp*"
_DASHES = "-", "--", ":", "-."
_AXIS_NAMES = {
    "n_links": "number of links",
    "n_bands": "number of bands",
    "sum_rate": "sum rate in bit/s/Hz",
    "p5_rate": "5th percentile of throughput in bit/s/Hz",
    "jain": "Jain's fairness index",
    "power_w": "power in W",
    "bits_per_joule": "bit/J",
    "decision_s": "seconds a decision",
}


def curves(results: Comparison, measure: str) -> Figure:
    """Each policy's measure against the first thing that a sweep varied, with its 95% interval."""
    if not results.is_sweep:
        raise ValueError("only the results of a sweep have curves; run tin_gym.sweep, or bench with --sweep")
    checks.one_of("measure", measure, results.measure_names)
    first_task = next(iter(results.tasks.values()))
    key, *other_keys = first_task["point"]
    values = {value_text(task["point"][key]): task["point"][key] for task in results.tasks.values()}
    is_numeric = all(type(value) in (int, float) for value in values.values())
    places = values if is_numeric else {text: place for place, text in enumerate(values)}
    lines: dict[str, dict[float, Row]] = {}
    for row in results.results:
        task = results.tasks[row["task"]]
        point = task["point"]
        label = ", ".join([row["policy"], *(f"{other}={value_text(point[other])}" for other in other_keys)])
        # Where the baseline was left out, another policy stood in, and a comparison with that is on no curve.
        is_comparable = "baseline" not in measure or task["baseline"] == first_task["asked_baseline"]
        if is_comparable and row.get(measure) is not None:
            lines.setdefault(label, {})[places[value_text(point[key])]] = row
    if not lines:
        raise ValueError(f"no row has a {measure}; choose another measure")

    figure, axes = _column()
    xs = sorted(places.values())
    for number, rows in enumerate(lines.values()):
        means, lows, highs = np.transpose([_with_interval(rows.get(x), measure) for x in xs])  # NaN breaks a line.
        style: dict[str, Any] = _style(number) | ({} if is_numeric else {"linestyle": "none"})
        shift = 0.0 if is_numeric else 0.5 * (number + 0.5) / len(lines) - 0.25
        margins = np.maximum(0.0, [means - lows, highs - means])
        axes.errorbar(np.add(xs, shift), means, margins, elinewidth=0.6, capsize=1.5, capthick=0.6, **style)
    if is_numeric and len(xs) > 2 and xs[0] > 0 and xs[-1] >= 4 * xs[0] and _is_more_even(np.log(xs), xs):
        axes.set_xscale("log")
    if len(xs) <= 8 or not is_numeric:
        labels = [
            f"{value:g}" if is_numeric else textwrap.fill(text, 56 // len(xs) + 2) for text, value in values.items()
        ]
        axes.set_xticks(list(places.values()), labels, parse_math=False)
        axes.set_xticks([], minor=True)
    if measure == "decision_s":
        axes.set_yscale("log")
    _finish(figure, axes, _AXIS_NAMES.get(key, key), _name_of(measure, results), list(lines))
    return figure


def throughputs(results: Comparison, task: str | None) -> Figure:
    """The distribution of the links' throughputs under each policy, on one task or at one point of a sweep."""
    if task is None and (results.is_sweep or len(results.tasks) == 1):
        task = list(results.tasks)[-1]
    rows = results.rows_of(name := checks.one_of("task", task, results.tasks))
    figure, axes = _column()
    # The marks are staggered, so that those of close lines do not cover each other.
    draw_throughputs(axes, rows, lambda number: _style(number) | {"markevery": ((2 + 3 * number) % 10, 10)})
    where = f", at {name}" if results.is_sweep else ""
    _finish(figure, axes, f"throughput in bit/s/Hz{where}", "share of links below it", [row["policy"] for row in rows])
    return figure


def draw_throughputs(axes: Axes, rows: list[Row], style: Style) -> None:
    """Draw each row's cumulative distribution of the links' throughputs. The axis leaves out the top 2%."""
    for number, row in enumerate(rows):
        axes.plot(row["rate_quantiles"], np.linspace(0.0, 1.0, len(row["rate_quantiles"])), **style(number))
    widest = max(row["rate_quantiles"][-2] for row in rows) or 1.0
    axes.set(xlim=(-0.02 * widest, 1.05 * widest), ylim=(0.0, 1.02))


def add_legend(figure: Figure, labels: Sequence[str], style: Style, **options: Any) -> None:
    """Put a legend under the axes, where it covers no line. The labels stay text. `options` are Matplotlib's."""
    keys = [Line2D([], [], **style(number)) for number in range(len(labels))]
    # Older versions of Matplotlib drop a label that starts with an underscore, so the texts are set afterwards.
    legend = figure.legend(keys, ["-"] * len(keys), loc="outside lower center", frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def check_path(argument: str, path: PathLike) -> None:
    """Fail now if a figure cannot be written there."""
    checks.one_of(f"{argument} suffix", check_output(argument, path).suffix.lower(), _SUFFIXES)


def saved(figure: Figure, path: PathLike | None) -> Figure:
    """The figure, after it has been written for print if there is a path."""
    if path is not None:
        check_path("path", path)
        charts.save(figure, path, dpi=300)
    return figure


def _with_interval(row: Row | None, measure: str) -> tuple[float, float, float]:
    if row is None:
        return np.nan, np.nan, np.nan
    low, high = row["intervals"][measure] or (np.nan, np.nan)
    return row[measure], low, high


def _is_more_even(these: Any, those: Any) -> bool:
    spreads = [np.std(np.diff(values)) / np.mean(np.diff(values)) for values in (these, those)]
    return bool(spreads[0] < spreads[1])


def _name_of(measure: str, results: Comparison) -> str:
    tasks = list(results.tasks.values())

    def of_all(key: str, otherwise: str) -> str:
        return str(tasks[0][key] or otherwise) if len({task[key] for task in tasks}) == 1 else otherwise

    baseline = tasks[0]["asked_baseline"]
    names = {
        "score": of_all("score", "score"),
        "share": f"share of the {of_all('share_of', 'optimum or best known')}",
        "baseline_ratio": f"score over that of {baseline}",
        "baseline_difference": f"score minus that of {baseline}",
    }
    return str({**Layout.stored_in(tasks[0]).columns, **_AXIS_NAMES, **names}.get(measure, measure))


def _style(number: int) -> dict[str, Any]:
    marks = {"marker": _MARKERS[number % len(_MARKERS)], "markersize": 4, "markerfacecolor": "white"}
    return charts.line_style(number) | marks | {"linestyle": _DASHES[number % len(_DASHES)], "linewidth": 1.1}


def _column() -> tuple[Figure, Axes]:
    figure = charts.ShownFigure(figsize=(_WIDTH_IN, _HEIGHT_IN), layout="constrained")
    return figure, figure.subplots()


def _finish(figure: Figure, axes: Axes, x: str, y: str, labels: Sequence[str]) -> None:
    """Name the axes, and add a legend that fits the column's width."""
    charts.label(axes, "", textwrap.fill(x, 50), textwrap.fill(y, 30))
    for text in (axes.xaxis.label, axes.yaxis.label, axes.xaxis.get_offset_text(), axes.yaxis.get_offset_text()):
        text.set_fontsize(_FONT_PT)
    axes.tick_params(which="both", labelsize=_FONT_PT)
    labels = [textwrap.fill(label, _LEGEND_LETTERS - 4) for label in labels]
    n_columns = max(1, min(3, len(labels), _LEGEND_LETTERS // (max(map(len, labels)) + 6)))
    n_lines = -(-sum(label.count("\n") + 1 for label in labels) // n_columns)
    figure.set_figheight(_HEIGHT_IN + 0.165 * n_lines)
    spacing = {"handlelength": 2.8, "columnspacing": 1.0, "handletextpad": 0.5, "borderpad": 0.0}
    add_legend(figure, labels, _style, ncols=n_columns, fontsize=_FONT_PT, **spacing)
