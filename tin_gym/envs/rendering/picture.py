"""A picture of one env: the layout, which links send and how loudly, and the queues."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tin_gym._support.types import Floats, Ints
from tin_gym.channels.scenarios import Scenario
from tin_gym.envs.rendering.frame import Frame
from tin_gym.network import Network

_SILENT = to_rgba("#cfd4da")
_POWER_SCALE = ScalarMappable(Normalize(-40.0, 0.0), ListedColormap(colormaps["YlOrRd"](np.linspace(0.12, 1.0, 16))))
_POWER_LABEL = "power (dB; grey is off)"
_BACKDROP = "#ddd5c3"
_HUES = "blue", "orange", "green", "red", "purple", "brown", "pink", "olive", "cyan"
_BAND_COLOURS = np.array([to_rgba(f"tab:{hue}") for hue in _HUES])
_MAX_NUMBERED_LINKS = 32


class Picture:
    """Keeps its figure between frames and changes only the data, which is several times faster."""

    def __init__(self, in_window: bool, n_bands: int = 1) -> None:
        self._in_window = in_window
        if in_window:
            from matplotlib import pyplot

            self._figure = pyplot.figure("tin-gym", figsize=(8.0, 4.0), dpi=100)
        else:
            self._figure = Figure(figsize=(8.0, 4.0), dpi=100)
            FigureCanvasAgg(self._figure)
        self._map = self._figure.add_axes((0.07, 0.13, 0.385, 0.77))
        self._queues = self._figure.add_axes((0.66, 0.13, 0.32, 0.77), xlabel="link")
        if n_bands == 1:
            self._figure.colorbar(_POWER_SCALE, self._figure.add_axes((0.47, 0.13, 0.015, 0.77)), label=_POWER_LABEL)
        else:
            _draw_band_key(self._figure.add_axes((0.47, 0.13, 0.05, 0.77)), n_bands)
            self._queues.set_position((0.69, 0.13, 0.29, 0.77))
        self._queues.spines[["top", "right"]].set_visible(False)
        self._queues.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        self._bars = PolyCollection([], linewidths=0)
        self._queues.add_collection(self._bars)
        self._ends: Any = None
        self._pairs: Any = None  # The links that conflict.
        self._tallest = 0.0

    def draw(self, frame: Frame) -> None:
        """Bring the figure up to date."""
        weights, bands, power = frame.weights, frame.bands, frame.power
        self._lay_out(frame.network, frame.scenario)
        power_db = 10.0 * np.log10(np.maximum(power, 1e-300))
        shades = _POWER_SCALE.to_rgba(power_db) if frame.network.n_bands == 1 else _band_shades(bands, power_db)
        colours = np.where(power[:, None] > 0.0, shades, _SILENT).tolist()
        self._lines.set_color(colours)
        for markers in self._markers:
            markers.set_color(colours)
        if frame.beams is not None:
            self._lobes.set(verts=self._lobe_outlines(frame.beams, power), color=colours, alpha=0.45)
        self._map.set_title(frame.title, fontsize=11)

        corners = np.array([[-0.4, 0.0], [-0.4, 1.0], [0.4, 1.0], [0.4, 0.0]])
        self._bars.set_verts([corners * (1.0, weight) + (link, 0.0) for link, weight in enumerate(weights)])
        self._bars.set_facecolor(colours)
        # The axis only grows within an episode, so that bars do not seem to jump.
        self._tallest = max(self._tallest if frame.slot else 0.0, weights.max(), frame.weight_scale / 3)
        self._queues.set(xlim=(-0.6, len(power) - 0.4), ylim=(0.0, 1.1 * self._tallest))
        self._queues.set_ylabel(frame.weight_name, parse_math=False)

    def pixels(self) -> np.ndarray:
        """The picture as [height, width, RGB] bytes."""
        canvas = self._figure.canvas
        assert isinstance(canvas, FigureCanvasAgg)
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3].copy()

    def show(self, seconds: float) -> None:
        """Show the picture in its window for so long."""
        from matplotlib import pyplot

        pyplot.pause(seconds)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._in_window:
            from matplotlib import pyplot

            pyplot.close(self._figure)

    def _lobe_outlines(self, beams: np.ndarray, power: Floats) -> Any:
        """Each beam's amplitude by direction, for antennas in a line along the x axis and half a wavelength apart."""
        ways, n_antennas = np.exp(2j * np.pi * np.linspace(0.0, 1.0, 121)), beams.shape[1]
        amplitudes = np.abs(beams @ np.exp(1j * np.pi * np.arange(n_antennas)[:, None] * ways.real))
        reach = 0.5 * np.ptp(self._map.get_xlim()) / np.sqrt(max(4, len(np.unique(self._ends[0], axis=0))) * n_antennas)
        outlines = reach * np.sqrt(power)[:, None] * amplitudes * ways
        return self._ends[0][:, None] + np.stack([outlines.real, outlines.imag], axis=-1)

    def _lay_out(self, network: Network, scenario: Scenario | None) -> None:
        n_links, is_placed, is_graph = network.n_links, network.tx_positions_m is not None, network.is_conflict_graph
        if is_placed:
            ends = np.array([network.tx_positions_m, network.rx_positions_m])
        else:
            spokes = np.exp(2j * np.pi * np.arange(n_links) / n_links) * np.array([[1.0], [0.88 if is_graph else 0.6]])
            ends = np.stack([spokes.real, spokes.imag], axis=-1)
        pairs = np.argwhere(np.triu(network.band_gains[0], 1) * is_graph)
        if not is_placed and network.transmitters is not None:
            is_together = network.transmitters[:, None] == network.transmitters
            ends[0] = 1.3 * is_together @ ends[0] / is_together.sum(axis=1, keepdims=True)
        if np.array_equal(ends, self._ends) and np.array_equal(pairs, self._pairs):
            return
        self._pairs = pairs
        self._ends, axes, size = ends, self._map, min(45.0, 3000.0 / n_links)
        axes.clear()
        backdrop, shown = scenario and scenario.backdrop(), ends.reshape(-1, 2)
        if backdrop:
            axes.add_collection(LineCollection(backdrop.lines, colors=_BACKDROP, linewidths=1.0, zorder=0))
            axes.scatter(*backdrop.masts.T, marker="*", sizes=[120], color="k", zorder=0.5)
            for mast in backdrop.masts:
                axes.annotate("base\nstation", mast, xytext=(8, -8), textcoords="offset points", fontsize=8)
            axes.tick_params(labelsize=8)
            shown = np.concatenate([shown, *backdrop.lines, backdrop.masts])
        axes.add_collection(LineCollection(list(ends[1][pairs]), colors="#8a94a0", linewidths=0.4, zorder=0))
        self._lobes = axes.add_collection(PolyCollection([], linewidths=0.5, zorder=0.8))
        self._lines = axes.add_collection(LineCollection(list(ends.swapaxes(0, 1)), linewidths=size**0.5 / 3))
        self._markers = [axes.scatter(*ends[0].T, sizes=[size], marker="^"), axes.scatter(*ends[1].T, sizes=[size / 2])]
        numbered = ends[1] if (scenario and scenario.shares_sites) or network.transmitters is not None else ends[0]
        for link, place in enumerate(numbered if n_links <= _MAX_NUMBERED_LINKS else ()):
            axes.annotate(str(link), place, xytext=(4, 4), textcoords="offset points", fontsize=8)
        low, high = shown.min(axis=0), shown.max(axis=0)
        (x, y), reach = (low + high) / 2.0, 0.57 * max(*(high - low), 1.0)
        axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
        axes.set_xlabel(f"{'metres' if is_placed else 'schematic'}; \u25b2 transmitter, \u25cf receiver")
        axes.tick_params(left=is_placed, bottom=is_placed, labelleft=is_placed, labelbottom=is_placed)


def _band_shades(bands: Ints, power_db: Floats) -> Floats:
    """A band's colour, which pales as the power falls."""
    strength = 1.0 + 0.7 * np.clip(power_db, -40.0, 0.0)[..., None] / 40.0
    return 1.0 - strength * (1.0 - _BAND_COLOURS[bands % len(_BAND_COLOURS)])


def _draw_band_key(axes: Axes, n_bands: int) -> None:
    shades = _band_shades(*np.meshgrid(np.arange(n_bands), np.linspace(0.0, -40.0, 16)))
    axes.imshow(shades, aspect="auto", extent=(-0.5, n_bands - 0.5, -40.0, 0.0), interpolation="nearest")
    axes.set(xlabel="band", ylabel=_POWER_LABEL, xticks=range(n_bands) if n_bands <= 4 else [0, n_bands - 1])
    axes.yaxis.set(ticks_position="right", label_position="right")
