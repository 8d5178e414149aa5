"""The one style of every figure, and a fingerprint of what a figure shows.

nbval ignores images. So each figure is displayed with a fingerprint of its data and labels
as text, which nbval does compare.
"""

import hashlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
BLUE, ORANGE, GREEN, RED = COLOURS[:4]
GREY, BLACK = "#8A8A8A", "#222222"
MARKERS = "os^Dv<"

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E8E8E8",
    "font.size": 9.5,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.4,
    "savefig.dpi": 130,
}


def canvas(columns: int = 1, rows: int = 1, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure and its panels. It bypasses pyplot, so no backend setting can lose it."""
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(_STYLE)
    figure = Figure(figsize=(6.4 if columns == 1 else 9.0, 0.7 + 3 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def with_legend(figure: Figure, columns: int = 4) -> Figure:
    """One legend for all panels, beneath them, where it cannot cover data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
    return figure


def series_style(index: int) -> dict[str, Any]:
    """A colour and a marker, so that colour alone never tells two series apart."""
    return {"color": COLOURS[index % 6], "marker": MARKERS[(index + index // 6) % 6]}


def render(figure: Figure, kind: str) -> bytes:
    undated = {"png": {"Software": None}, "pdf": {"CreationDate": None}}
    buffer = BytesIO()
    figure.savefig(buffer, format=kind, metadata=undated[kind])
    return buffer.getvalue()


def fingerprint(figure: Figure) -> str:
    """A hash of the labels, and of the plotted numbers to about three digits."""
    digest = hashlib.sha256()
    for legend in figure.legends:
        digest.update(repr([text.get_text() for text in legend.get_texts()]).encode())
    for axes in figure.axes:
        scales = [axes.get_xscale(), axes.get_yscale()]
        words = [axes.get_title(), axes.get_xlabel(), axes.get_ylabel(), *scales]
        digest.update(repr(words + [text.get_text() for text in axes.texts]).encode())
        for points in _points(axes):
            for values, scale in zip(np.reshape(points, (-1, 2)).T, scales, strict=True):
                digest.update(_coarse(values, scale == "log"))
        for mesh in [*axes.images, *axes.collections]:
            if (colours := mesh.get_array()) is not None:
                digest.update(_coarse(colours.ravel(), logarithmic=False))
    return digest.hexdigest()[:12]


def _points(axes: Axes) -> Iterator[Any]:
    yield from (line.get_xydata() for line in axes.lines)
    for patch in axes.patches:
        yield patch.get_patch_transform().transform(patch.get_path().vertices)
    for collection in axes.collections:
        if isinstance(collection, PathCollection):
            yield collection.get_offsets()
        elif isinstance(collection, QuadMesh):
            yield collection.get_coordinates()
        else:
            yield from (path.vertices for path in collection.get_paths())


def _coarse(values: Any, logarithmic: bool) -> bytes:
    values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    shown = np.isfinite(values) & ((values > 0) | (not logarithmic))
    values = values[shown]
    if not logarithmic:
        # Linear near zero, so that rounding noise about zero counts as zero.
        largest = np.abs(values).max(initial=1e-300)
        values = np.append(np.exp(np.arcsinh(values / largest * 1e3)), largest)
    # The odd offset keeps round numbers off the edges of the bins.
    bins = np.floor(np.log(values) * 1e3 + 0.3183).astype("<i8")
    return shown.tobytes() + bins.tobytes()
