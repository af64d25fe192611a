"""Text, tables and figures as HTML. Whatever a user has named passes through `escaped`."""

import base64
import html
import io
import re
from collections.abc import Callable
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image  # matplotlib requires it

from fepsa.display.text import printable
from fepsa.studies import plots
from fepsa.studies.table import Table, printed

PIXELS = r'(?<=xlink:href="data:image/png;base64,)[^"<]+(?=" [^<>]*/>)'  # of an <image> element
INCH = 84  # pixels, at which two figures of the usual size fit side by side
CAPTIONS: dict[Callable[..., Any], str] = {
    plots.ecdf: "The percentage of targets, from coarse to fine, reached within a budget.",
    plots.data_profile: "The percentage of runs that met the study's target within a budget.",
    plots.performance_profile: "The percentage of runs solved within a multiple of the least cost.",
    plots.scaling: "The expected running time: the median of the problems of each dimension.",
    plots.critical_difference: "Rank 1 is best. Joined methods do not differ significantly.",
    plots.convergence: "The median of each method's runs. Any band spans their quartiles.",
    plots.boxes: "The final value of each run, with a box for the quartiles.",
    plots.attainment: "Each method's median attainment surface. Any band spans the quartiles.",
    plots.trajectories: "The regions that the best points of the first seeds passed through.",
}


def escaped(text: str) -> str:
    """Escape text, so that a browser does not interpret it as markup."""
    return html.escape(printable(text))


def note(text: str) -> str:
    """A paragraph in small print."""
    return f'<p class="note">{escaped(text)}</p>'


def table(table: Table) -> str:
    """A table above its notes. A wide one scrolls."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return f"<td>{escaped(value)}</td>"
        number = f"<b>{printed(value)}</b>" if getattr(value, "bold", False) else printed(value)
        return f'<td class="n">{number} {getattr(value, "mark", "")}</td>'

    def head(name: str, value: Any) -> str:
        start = "<th>" if isinstance(value, str) else '<th class="n">'
        return f"{start}{escaped(name)}</th>"

    heads = "".join(map(head, table.columns, table.rows[0] if table.rows else table.columns))
    rows = "".join(f"<tr>{''.join(map(cell, row))}</tr>\n" for row in table.rows)
    grid = f'<div class="table"><table><thead><tr>{heads}</tr></thead>\n{rows}</table></div>'
    return grid + "".join(map(note, table.notes))


def figure(plot: Callable[..., Any], size: tuple[float, float], *arguments: Any) -> str:
    """Render a plot as a captioned SVG figure with selectable text. `size` is in inches."""
    file = io.StringIO()
    with rc_context({"svg.fonttype": "none", "text.usetex": False, "svg.image_inline": True}):
        drawing = Figure(size, layout="constrained")
        plot(*arguments, ax=drawing.subplots())
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        drawing.savefig(file, format="svg", dpi=110, metadata=no_metadata)
    svg = "<svg" + re.sub(PIXELS, _in_few_colours, file.getvalue().partition("<svg")[2])
    caption = f"<figcaption>{note(CAPTIONS[plot])}</figcaption>"
    return f'<figure style="width: {INCH * size[0]:.0f}px">{svg}{caption}</figure>'


def _in_few_colours(pixels: re.Match[str]) -> str:
    """A PNG with a palette, which is a quarter of the size."""
    with Image.open(io.BytesIO(base64.b64decode(pixels[0]))) as image:
        image.quantize(64).save(file := io.BytesIO(), "png")
    return base64.b64encode(file.getvalue()).decode()
