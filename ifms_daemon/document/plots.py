"""The style that all plots share, and how a plot is embedded in a document or saved as a file."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike, NDArray

from drivers.errors import InputError
from drivers.whole_file import whole_file
from ifms_daemon.document.markup import Html, tag

# After Okabe and Ito, whose colours stay apart for colour-blind readers.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
INK = "#17232e"
GREY = "#7b8894"

_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", INK, "#8c6d31")
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_INCHES_A_TIME_LABEL = 0.85

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=[*_COLOURS, GREY]),
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "font.size": 9,
    "grid.color": "#e6ebef",
    "legend.edgecolor": GREY,
    "legend.fancybox": False,
    "legend.framealpha": 1,
    "lines.linewidth": 1.4,
    "savefig.dpi": 130,
    "svg.hashsalt": "ifms",
    "text.color": INK,
    "timezone": "UTC",
    "xtick.color": "#55636f",
    "ytick.color": "#55636f",
}

# Without a date in it, the same plot is the same file.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True, slots=True)
class Margins:
    """The room for labels and legends around a figure's plots, in inches."""

    left: float = 0.7
    right: float = 0.15
    top: float = 0.3
    bottom: float = 0.5


@contextmanager
def plot_style() -> Iterator[None]:
    """Apply the shared style to the figures made inside. It also serves as a decorator."""
    with mpl.rc_context(_STYLE):
        yield


def new_figure(width: float = 9, height: float = 4, margins: Margins | None = None) -> Figure:
    """Make a figure of this size in inches. It needs no closing.

    Without `margins`, they are fitted to the labels, which more than doubles the time to draw it.
    """
    if margins is None:
        return Figure(figsize=(width, height), layout="constrained")
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(
        margins.left / width,
        margins.bottom / height,
        1 - margins.right / width,
        1 - margins.top / height,
        wspace=0.18,
        hspace=0.3,
    )
    return figure


def as_dates(time_us: ArrayLike) -> NDArray[np.datetime64]:
    return np.asarray(time_us, np.int64).astype("datetime64[us]")


def time_axis(axes: Axes) -> None:
    """Label the horizontal axis with times, no more of them than its width has room for."""
    figure = axes.get_figure()
    inches = axes.get_position().width * figure.bbox.width / figure.dpi if figure else 6
    # With fewer than five to choose from, the locator finds no interval for some spans.
    most = int(np.clip(inches / _INCHES_A_TIME_LABEL, 5, 9))
    locator = AutoDateLocator(minticks=2, maxticks=most)  # type: ignore[no-untyped-call]
    formatter = ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator,
        formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
        zero_formats=["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"],
        offset_formats=["", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d"],
    )
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.set_xlabel("time, UTC")


def plain_log_axis(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers: powers of ten, and 2 and 5 times them if there is room."""
    low, high = axis.get_view_interval()
    axis.set_major_formatter("{x:,.9g}")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axis.set_minor_locator(NullLocator())


def series_style(index: int) -> dict[str, Any]:
    """Return a colour and a dash pattern for `Axes.plot` that set up to 32 lines apart."""
    dashes, colour = divmod(index, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[dashes % len(_DASHES)]}


def legend_outside(axes: Axes, ncols: int = 3) -> Legend:
    """Put the legend in a box under the plot, where its markers can't be taken for data."""
    below = ScaledTranslation(0, -0.55, axes.figure.dpi_scale_trans)
    return axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + below,
        borderaxespad=0,
        ncols=ncols,
        columnspacing=1.2,
    )


def figure_legend(figure: Figure, ncols: int = 6) -> Legend:
    """Put one legend for all of a figure's plots in a box under them, with each label once."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    return figure.legend(handles.values(), handles, loc="outside lower center", ncols=ncols)


def literal(text: str) -> str:
    """Escape a user's text, so that a dollar sign in it starts no formula."""
    return text.replace("$", r"\$")


def embed(figure: Figure, caption: str) -> Html:
    """Return the figure as an HTML image that needs no other file, with its caption."""
    source = "data:image/svg+xml;base64," + base64.b64encode(_rendered(figure, "svg")).decode()
    return tag("figure", tag("img", src=source, alt=caption), tag("figcaption", caption))


def check_plot_path(path: Path) -> None:
    """Refuse a file name whose suffix is no format that a plot can be saved in."""
    if path.suffix[1:].lower() not in _METADATA:
        raise InputError(path, "is not a kind of plot file", "End the name in .png, .svg or .pdf.")


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the suffix names, whole or not at all."""
    check_plot_path(path)
    image = _rendered(figure, path.suffix[1:].lower())
    with whole_file(path) as file:
        file.write(image)


def _rendered(figure: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    with plot_style(), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which is no reason to alarm anyone.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format=kind, metadata=_METADATA[kind])
    return image.getvalue()
