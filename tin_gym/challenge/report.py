"""The scoreboard's figures and its page. Importing this loads Matplotlib."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tin_gym._support import charts
from tin_gym._support.files import PathLike, output_folder, write_text
from tin_gym._support.types import Floats
from tin_gym.bench.reports.figures import add_legend
from tin_gym.bench.reports.html import embedded, page
from tin_gym.challenge import statistics
from tin_gym.challenge.runs import Runs
from tin_gym.challenge.tables import as_markdown, label_of, ranked, tables_of
from tin_gym.challenge.task import TESTS

_N_POINTS = 25
_N_COLUMNS = 4


def write_report(entries: Sequence[Runs], out: PathLike) -> None:
    """Write `scoreboard.md`, `profiles.png`, `curves.png` and `report.html`, which holds them all."""
    entries, folder = ranked(entries), output_folder("out", out)
    figures = {"profiles": _profiles(entries), "curves": _curves(entries)}
    write_text(folder / "scoreboard.md", as_markdown(entries))
    for name, figure in figures.items():
        add_legend(figure, [label_of(entry) for entry in entries], charts.line_style, ncols=_N_COLUMNS)
        charts.save(figure, folder / f"{name}.png")
    pictures = {name: embedded(figure) for name, figure in figures.items()}
    write_text(folder / "report.html", page("challenge.html", tables=tables_of(entries), **pictures))


def _profiles(entries: Sequence[Runs]) -> Figure:
    figure, panels = charts.panels(1, len(TESTS), width=6.0, height=4.0)
    for axes, test in zip(panels, TESTS, strict=True):
        by_entry = [entry.scores(test) for entry in entries]
        seen = np.nan_to_num(np.concatenate([[0.9, 1.1], *by_entry], axis=None), nan=1.0)
        # One run far below random play would squeeze all the others into a corner.
        thresholds = np.linspace(max(0.0, seen.min()) - 0.02, seen.max() + 0.02, 200)
        for number, scores in enumerate(by_entry):
            band = statistics.band(statistics.profile(statistics.resampled(scores), thresholds))
            _draw(axes, number, thresholds, statistics.profile(scores, thresholds), band)
        axes.axvline(1.0, color="grey", linestyle=":")
        charts.label(axes, f"The {test} tests", "normalised score", "share of runs that score more")
    return figure


def _curves(entries: Sequence[Runs]) -> Figure:
    titles = ["all tasks", *entries[0].tasks]
    n_columns = min(_N_COLUMNS, len(titles))
    figure, panels = charts.panels(-(-len(titles) // n_columns), n_columns, width=12.0 / n_columns, height=2.8)
    for number, entry in enumerate(entries):
        if not entry.missing:
            steps, scores = _on_common_steps(entry, entry.tasks)
            resamples = np.transpose([statistics.interquartile_mean(statistics.resampled(one)) for one in scores])
            _draw(panels[0], number, steps, statistics.interquartile_mean(scores), statistics.band(resamples))
        for axes, task in zip(panels[1:], entry.tasks, strict=False):
            if task not in dict(entry.missing):
                steps, scores = _on_common_steps(entry, [task])
                _draw(axes, number, steps, scores.mean((1, 2)), np.array([scores.min((1, 2)), scores.max((1, 2))]))
    for place, (axes, title) in enumerate(zip(panels, titles, strict=False)):
        axes.axhline(1.0, color="grey", linestyle=":")
        if len({entry.budget for entry in entries}) > 1:
            axes.set_xscale("log")
        axes.xaxis.set_major_formatter(charts.SHORT_COUNTS)
        charts.label(axes, title, "steps", "" if place % n_columns else "normalised score")
    for axes in panels[len(titles) :]:
        axes.remove()
    return figure


def _on_common_steps(entry: Runs, tasks: Sequence[str]) -> tuple[Floats, Floats]:
    """Steps from where every run has a point, and the scores there as [steps, tasks, seeds]."""
    curves = [run["curve"] for (task, _), run in entry.scored.items() if task in tasks]
    first, last = (max(curve["steps"][end] for curve in curves) for end in (0, -1))
    steps = np.unique(np.linspace(first, last, _N_POINTS))
    scores = [np.interp(steps, curve["steps"], curve["normalised_score"]) for curve in curves]
    return steps, np.transpose(scores).reshape(len(steps), len(tasks), entry.seeds)


def _draw(axes: Axes, number: int, x: Floats, y: Floats, band: Floats) -> None:
    style = charts.marker_style(number) if len(x) == 1 else charts.line_style(number)
    axes.plot(x, y, **style)
    axes.fill_between(x, band[0], band[1], color=style["color"], alpha=0.2, linewidth=0)
