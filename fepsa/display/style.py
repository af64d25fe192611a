"""The common style of plots. Lines differ by dash and marker, so they are clear in grayscale."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np

from fepsa.display.text import printable

try:
    from matplotlib import pyplot
    from matplotlib.transforms import ScaledTranslation
except ImportError as error:
    raise ImportError("plots need matplotlib; install fepsa with its 'plot' extra") from error

# Twelve styles. All are dark enough for a grey print, where the markers alone tell them apart.
COLOURS = ["#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#8C6D00"]
COLOURS += ["#56A0E0", "#882255", "#E69F00", "#332288", "#777777", "#117733"]
MARKERS = "os^vDPX<>*2d"
DASHES = ("-", "--", "-.", ":", (0, (5, 1.5, 1, 1.5, 1, 1.5)))  # five, so 60 series differ
SHADES = "viridis"  # for values: its lightness rises throughout
SIZE = (7.2, 4.2)  # inches: a page's width, with room for the legend
MAX_LABEL = 36  # characters on a line; a longer name would squeeze the axes
GAP = 12 / 72  # inches between the axes and the legend, where a rotated label fits


def axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    """The given axes or new ones, labelled."""
    ax = ax or pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(True, color="0.9")
    ax.set_axisbelow(True)
    return ax


def axes_in_space(ax: Any, xlabel: str, ylabel: str, zlabel: str) -> Any:
    """The given three-dimensional axes or new ones, labeled."""
    ax = ax or pyplot.figure(figsize=(SIZE[0], 5.4), layout="constrained").add_subplot(
        projection="3d"
    )
    ax.set(xlabel=xlabel, ylabel=ylabel, zlabel=zlabel)
    ax.set_box_aspect(None, zoom=0.9)  # or the layout would cut off the third label
    return ax


def line(index: int, count: int | None = None) -> dict[str, Any]:
    """The style of one series. With `count` curves, its markers are sparse and staggered."""
    style: dict[str, Any] = {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "white" if index % 2 else None,
        "markersize": 9 if MARKERS[index % len(MARKERS)] in "*2" else 6,
        "linewidth": 1.3,
    }
    if count is not None:
        spacing = max(0.15, 0.018 * count)  # of the axes' diagonal
        style["markevery"] = (spacing * (index + 0.5) / count, spacing)
    return style


def shade(share: float) -> Any:
    """The colour of a value from 0 to 1. The lightest are left out, as lines would be faint."""
    return pyplot.get_cmap(SHADES)(0.87 * share)


def legend_beside(ax: Any, handles: Sequence[Any] | None = None, title: str = "") -> None:
    """A legend to the right of the axes, where it covers nothing."""
    figure = ax.figure
    legend = ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        bbox_transform=ax.transAxes + ScaledTranslation(GAP, 0, figure.dpi_scale_trans),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        handlelength=3,
        title=title,
        title_fontsize="small",
    )
    if figure.get_layout_engine() is None:  # nothing else would make room
        needed = legend.get_window_extent().x1 - ax.bbox.x1
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width * max(1 - needed / ax.bbox.width, 0.4), height))


def log_ticks(axis: Any, low: float, high: float) -> None:
    """Label a logarithmic axis at 1, 2 and 5 times each power of ten, if it has few decades."""
    axis.set_ticks([], minor=True)
    if high < 1e3 * low:
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high))
        ticks = np.outer(powers, (1, 2, 5) if high > 10 * low else range(1, 10)).ravel()
        axis.set_ticks(ticks[(ticks >= low) & (ticks <= high)])
        axis.set_major_formatter("{x:g}")


def remark(ax: Any, words: str) -> None:
    """Say in the middle of the axes why they are empty."""
    ax.text(0.5, 0.5, words, ha="center", transform=ax.transAxes)


def text(name: str) -> str:
    """A user's name as a label, escaped against mathtext and matplotlib's underscore rule."""
    label = " " * name.startswith("_") + printable(name).replace("$", r"\$")
    if len(label) <= MAX_LABEL:
        return label
    return "+\n".join(fill(part, MAX_LABEL, break_long_words=False) for part in label.split("+"))
