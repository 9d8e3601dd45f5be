"""One look for every plot, and the two ways out: into a document, or into a file."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike, NDArray

from drivers.errors import InputError
from drivers.whole_file import whole_file
from ifms_daemon.document.markup import Html, tag

# After Okabe and Ito, whose colours stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
INK, GREY = "#17232e", "#7b8894"

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", INK, GREY, "#8c6d31"]),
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
    "legend.edgecolor": "none",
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


@contextmanager
def plot_style() -> Iterator[None]:
    """Create and draw a figure inside this; it also serves as a decorator."""
    with mpl.rc_context(_STYLE):
        yield


def new_figure(width: float = 9, height: float = 4) -> Figure:
    """The size is in inches. Nothing needs closing."""
    return Figure(figsize=(width, height), layout="constrained")


def as_dates(time_us: ArrayLike) -> NDArray[np.datetime64]:
    return np.asarray(time_us, np.int64).astype("datetime64[us]")


def time_axis(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("time, UTC")


def literal(text: str) -> str:
    """A user's text, in which a dollar sign starts no formula."""
    return text.replace("$", r"\$")


def embed(figure: Figure, caption: str) -> Html:
    source = "data:image/svg+xml;base64," + base64.b64encode(_rendered(figure, "svg")).decode()
    return tag("figure", tag("img", src=source, alt=caption), tag("figcaption", caption))


def check_plot_path(path: Path) -> None:
    if path.suffix[1:].lower() not in _METADATA:
        raise InputError(path, "is not a kind of plot file", "End the name in .png, .svg or .pdf.")


def save_figure(figure: Figure, path: Path) -> None:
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
