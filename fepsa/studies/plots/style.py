"""What the plots share. Lines differ by dash and marker, so that they read in greyscale."""

from typing import Any

from fepsa.studies.table import printable

try:
    from matplotlib import pyplot
except ImportError as error:
    raise ImportError("plots need matplotlib; install fepsa with its 'plot' extra") from error

COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#8C6D00", "#56B4E9")
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^vDPX<>*h"


def axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    """The given axes or new ones, labelled."""
    ax = ax or pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(True, color="0.9")
    ax.set_axisbelow(True)
    return ax


def line(index: int) -> dict[str, Any]:
    """The look of one series."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 5,
    }


def text(name: str) -> str:
    """A user's name as a label: not mathematics, and not hidden by a leading underscore."""
    return " " * name.startswith("_") + printable(name).replace("$", r"\$")
