"""What all charts share. Importing this loads Matplotlib, but never a window system."""

import io
import re
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter

from tin_gym._support.files import PathLike, atomic_path

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444", "#7b3294", "#8c6d31")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^Dv"
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
SHORT_COUNTS = EngFormatter(sep="")  # 200k, 1M.


class ShownFigure(Figure):
    """A figure that a notebook shows even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        out = io.BytesIO()
        self.savefig(out, format="png", dpi=150)
        return out.getvalue()


def line_style(index: int) -> dict[str, Any]:
    """Return Matplotlib's options for the line with this number, so that lines differ in colour and then in dashes."""
    lap = index // len(_COLOURS)
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[lap % len(_DASHES)], "linewidth": 1.5}


def marker_style(index: int) -> dict[str, Any]:
    """Return the options of `line_style`, with markers."""
    return {**line_style(index), "marker": _MARKERS[index // len(_COLOURS) % len(_MARKERS)], "markersize": 5}


def panels(n_rows: int, n_columns: int, width: float = 4.4, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    """Return a figure and its grid of axes, row by row. The width and height are those of one panel, in inches."""
    figure = Figure(figsize=(width * n_columns, height * n_rows), layout="constrained")
    return figure, list(figure.subplots(n_rows, n_columns, squeeze=False).flat)


def label(axes: Axes, title: str, x: str, y: str) -> None:
    """Give a panel its title, the names of its axes and a light grid."""
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.set_title(title, fontsize=11, parse_math=False)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def as_svg(figure: Figure) -> bytes:
    """Return a figure as SVG, with the same bytes every time."""
    out = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "tin-gym", "svg.fonttype": "none"}):
        _printable(figure).savefig(out, format="svg", metadata={"Date": None})
    return out.getvalue()


def save(figure: Figure, path: PathLike, dpi: int = 100) -> None:
    """Write a figure in the format of the path's suffix. A failure leaves an existing file as it was."""
    # Publishers refuse the Type 3 fonts that Matplotlib would put into a PDF.
    with atomic_path(path) as temporary, mpl.rc_context({"pdf.fonttype": 42}):
        _printable(figure).savefig(temporary, dpi=dpi)


def _printable(figure: Figure) -> Figure:
    """A user's label may hold a terminal's colour codes, which no SVG file can."""
    for text in figure.findobj(Text):
        text.set_text(_NOT_IN_XML.sub("\ufffd", text.get_text()))
    return figure
