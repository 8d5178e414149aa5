"""The one style of every figure, and the numbers that a figure shows.

nbval ignores images. So `series` reads the numbers back out of each figure, and the study holds
them to the record.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from itertools import count
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullLocator
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
BLUE, ORANGE, GREEN, RED = COLOURS[:4]
GREY, BLACK = "#8A8A8A", "#222222"
# In every notebook, grey is the plain average, blue the paper's main method and orange its
# second one. Green is a method of ours, and black a printed or an exact value.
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


class Tolerance(NamedTuple):
    """How far a recorded series may move. The default suits exact and seeded results.

    Where a search is chaotic, `low` and `high` give a range for each value, from the spread of
    its reruns. NaN there leaves a value without a range.
    """

    relative: float = 1e-5
    absolute: float = 0.0
    low: ArrayLike | None = None
    high: ArrayLike | None = None


class Series(NamedTuple):
    """Numbers with their tolerance, or words."""

    values: np.ndarray = np.empty(0)
    tolerance: Tolerance = Tolerance()
    words: tuple[str, ...] = ()

    def held(self) -> np.ndarray:
        """Which values the record gives a finite range, in place of a tolerance for rounding."""
        count, (*_, low, high) = len(self.words or self.values), self.tolerance
        if low is None or high is None:
            return np.zeros(count, dtype=bool)
        return np.broadcast_to(np.isfinite(low) & np.isfinite(high), count)


class Picture(NamedTuple):
    """A figure, with the name of its files and its caption."""

    name: str
    figure: Figure
    caption: str


_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEGEND_WIDTH, _LEGEND_KEY = 74, 8  # in characters: of a stacked figure, and of an entry's symbol
_LONGEST_SERIES = 16  # a longer one is recorded by its length, its moments and a few points
_TOLERANCES: WeakKeyDictionary[Artist, dict[str, Tolerance]] = WeakKeyDictionary()
_SURFACES: WeakKeyDictionary[Artist, np.ndarray] = WeakKeyDictionary()


def canvas(columns: int = 1, rows: int = 1, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure and its panels. It bypasses pyplot, so no backend setting can lose it."""
    _use_style()
    figure = Figure(figsize=(6.4 if columns == 1 else 9.0, 0.7 + 3 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def stacked(count: int = 1) -> tuple[Figure, list[Axes]]:
    """Panels one above another, narrow enough to read on a phone. End with `with_legend`."""
    _use_style()
    figure = Figure()
    return figure, list(figure.subplots(count, squeeze=False).flat)


def _use_style() -> None:
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(_STYLE)


def with_legend(figure: Figure, columns: int = 4) -> Figure:
    """One legend for all panels, beneath them, where it cannot cover data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    place: Any = "outside lower center"
    if figure.get_layout_engine() is None:
        fitting = _LEGEND_WIDTH // (max(map(len, entries), default=0) + _LEGEND_KEY)
        columns, place = max(1, min(columns, fitting)), "lower center"
        _lay_out(figure, -(-len(entries) // columns))
    figure.legend(list(entries.values()), list(entries), loc=place, ncols=columns)
    return figure


def _lay_out(figure: Figure, legend_rows: int) -> None:
    """Fixed margins, in inches. Fitting them to the text would double the time of drawing."""
    count, panel, title, labels = len(figure.axes), 2.15, 0.32, 0.55
    bottom = labels + 0.12 + 0.21 * legend_rows
    height = bottom + count * (panel + title + labels) - labels
    figure.set_size_inches(5.2, height)
    figure.subplots_adjust(0.15, bottom / height, 0.97, 1 - title / height)
    figure.subplots_adjust(hspace=(title + labels) / panel)
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if not isinstance(axis.get_major_formatter(), LogFormatterSciNotation):
            continue
        axis.set_major_formatter(_tick_label)
        axis.set_minor_locator(NullLocator())
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 100 * low:  # too few whole powers of ten
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _tick_label(value: float, _: float) -> str:
    """Plain text, since typeset labels are the slowest part of a logarithmic axis."""
    if not value or 1e-2 <= abs(value) < 1e4:
        return f"{value:g}".replace("-", "−")
    digits, power = f"{value:.0e}".split("e")
    front = {"1": "", "-1": "−"}.get(digits, f"{digits}×")
    return f"{front}10{str(int(power)).translate(_SUPERSCRIPTS)}"


def series_style(index: int, **changes: Any) -> dict[str, Any]:
    """A colour and a marker, so that colour alone never tells two series apart."""
    return {"color": COLOURS[index % 6], "marker": MARKERS[(index + index // 6) % 6], **changes}


def shade(index: int, count: int) -> dict[str, Any]:
    """For one of `count` values of a parameter: dark to light, and unlike any method's colour."""
    colour = matplotlib.colormaps["magma"](0.12 + 0.62 * index / max(count - 1, 1))
    return {"color": colour, "marker": series_style(index)["marker"]}


def render(figure: Figure, kind: str) -> bytes:
    undated = {"png": {"Software": None}, "pdf": {"CreationDate": None}}
    buffer = BytesIO()
    figure.savefig(buffer, format=kind, metadata=undated[kind])
    return buffer.getvalue()


def allow(artist: Artist, **tolerances: Tolerance) -> None:
    """Set the tolerance of the `x` or `y` of something drawn."""
    _TOLERANCES[artist] = tolerances


def contour(axes: Axes, x: ArrayLike, y: ArrayLike, z: ArrayLike, **options: Any) -> ContourSet:
    """Contours whose surface is recorded, and not their lines, which labels cut by font."""
    lines = axes.contour(x, y, z, **options)
    _SURFACES[lines] = np.asarray(z)
    return lines


def series(figure: Figure) -> dict[str, Series]:
    """All that a figure shows, by panel and label."""
    legend = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    found = {"legend": Series(words=tuple(legend))} if legend else {}
    for number, axes in enumerate(figure.axes, 1):
        scales = {"x": axes.get_xscale(), "y": axes.get_yscale()}
        words = [axes.get_title(), axes.get_xlabel(), axes.get_ylabel(), *scales.values()]
        words += [text.get_text() for text in axes.texts]
        found[f"panel {number}: words"] = Series(words=tuple(words))
        last_x = None
        for label, artist in _labelled(axes).items():
            for name, values in _coordinates(artist).items():
                if name == "x":  # most series share theirs
                    shared, last_x = np.array_equal(values, last_x or ()), values.tolist()
                    if shared:
                        continue
                tolerance = _TOLERANCES.get(artist, {}).get(name)
                entry = _recorded(values, tolerance, scales.get(name) == "log")
                found[f"panel {number}: {label}: {name}"] = entry
    return found


def fingerprint(figure: Figure) -> str:
    """A short digest of `series`, to three digits. It has no tolerance: no check rests on it."""
    shown = [(k, s.words, [f"{v:z.3g}" for v in s.values]) for k, s in series(figure).items()]
    return f"{zlib.crc32(repr(shown).encode()):08x}"


def _labelled(axes: Axes) -> dict[str, Artist]:
    groups = {part: group.get_label() for group in axes.containers for part in group.get_children()}
    found: dict[str, Artist] = {}
    for artist in (*axes.lines, *axes.patches, *axes.collections, *axes.images):
        names = (str(name) for name in (artist.get_label(), groups.get(artist)) if name)
        label = next((name for name in names if not name.startswith("_")), "unlabelled")
        free = (label if n == 1 else f"{label} ({n})" for n in count(1))
        found[next(name for name in free if name not in found)] = artist
    return {label: artist for label, artist in found.items() if artist.get_visible()}


def _coordinates(artist: Artist) -> dict[str, np.ndarray]:
    if isinstance(artist, ContourSet) and artist in _SURFACES:
        return {"z": _SURFACES[artist].ravel(), "levels": np.asarray(artist.levels)}
    points = [np.empty((0, 2)), *(np.reshape(part, (-1, 2)) for part in _points(artist))]
    found = dict(zip("xy", np.ma.vstack(points).T, strict=True))
    if (colours := getattr(artist, "get_array", lambda: None)()) is not None:
        found["colour"] = colours.ravel()
    return {name: np.ma.filled(values.astype(float), np.nan) for name, values in found.items()}


def _points(artist: Artist) -> Iterator[ArrayLike]:
    if isinstance(artist, Line2D):
        yield artist.get_xydata()
    elif isinstance(artist, Patch):
        yield artist.get_patch_transform().transform(artist.get_path().vertices)
    elif isinstance(artist, PathCollection):
        yield artist.get_offsets()
    elif isinstance(artist, QuadMesh):
        yield artist.get_coordinates()
    elif isinstance(artist, Collection):
        yield from (path.vertices for path in artist.get_paths())


def _recorded(values: np.ndarray, tolerance: Tolerance | None, logarithmic: bool) -> Series:
    finite = values[np.isfinite(values)]
    if tolerance is None:
        # On a linear axis, rounding noise about zero counts as zero.
        tolerance = Tolerance(absolute=0 if logarithmic else 1e-9 * np.abs(finite).max(initial=0))
    if len(finite) > _LONGEST_SERIES and tolerance.low is None:
        points = finite[np.linspace(0, len(finite) - 1, 7).astype(int)]
        sizes = np.abs(finite[finite != 0] if logarithmic else finite)
        typical = np.exp(np.log(sizes).mean()) if logarithmic else sizes.mean()
        values = np.array([*points, typical, finite.std(), len(finite)])
    return Series(values, tolerance)


def quantile_range(reruns: ArrayLike, share: float) -> tuple[float, float]:
    """Where a quantile of fresh reruns could fall: three standard deviations of rank either way.

    Another processor redraws only the reruns whose search is chaotic, so it stays well inside.
    """
    values = np.concatenate([[-np.inf], np.sort(reruns), [np.inf]])
    count = len(values) - 2
    rank, reach = share * (count + 1), 3 * np.sqrt(count * share * (1 - share))
    low, high = np.clip([np.floor(rank - reach), np.ceil(rank + reach)], 0, count + 1).astype(int)
    return float(values[low]), float(values[high])


def share_tolerance(reruns: int) -> Tolerance:
    """For the share of chaotic reruns that go one way: the largest standard error of a share."""
    return Tolerance(absolute=0.5 / np.sqrt(reruns))


def share_range(shares: ArrayLike, reruns: int) -> Tolerance:
    """The same, as a range about each share. A table may then show the share itself."""
    reach = share_tolerance(reruns).absolute
    return Tolerance(low=np.subtract(shares, reach), high=np.add(shares, reach))


def spreads(
    axes: Axes,
    places: ArrayLike,
    reruns: Sequence[ArrayLike],
    limits: tuple[float, float],
    **style: Any,
) -> None:
    """A bar from the 5% to the 95% quantile of each set of `reruns`, with a tick at its median."""

    def tolerance(shares: Sequence[float]) -> Tolerance:
        ranges = [quantile_range(runs, share) for runs in reruns for share in shares]
        low, high = np.clip(ranges, *limits).T
        return Tolerance(low=low, high=high)

    ends = [np.quantile(np.asarray(runs), [0.05, 0.5, 0.95], method="nearest") for runs in reruns]
    low, median, high = np.clip(ends, *limits).T
    bars = axes.vlines(places, low, high, linewidth=6, alpha=0.45, **style)
    (ticks,) = axes.plot(
        places, median, "_", markersize=12, markeredgewidth=2, color=style["color"]
    )
    allow(bars, y=tolerance([0.05, 0.95]))
    allow(ticks, y=tolerance([0.5]))


def mark_printed(
    axes: Axes, places: ArrayLike, printed: ArrayLike, label: str = "published"
) -> None:
    """A ring for each printed value. With other parameters there may be none to name."""
    label = label if np.isfinite(np.asarray(printed, dtype=float)).any() else ""
    axes.plot(places, printed, "o", ms=8, mfc="none", mew=0.9, color=BLACK, label=label)


def draw_running_means(
    axes: Axes, runs: Mapping[str, np.ndarray], truth: float, weights: ArrayLike = 1.0
) -> None:
    """The average so far of each run, from a hundredth of its length on, and the true value."""
    for colour, (label, values) in zip([GREY, BLUE], runs.items(), strict=True):
        held = np.broadcast_to(np.asarray(weights, dtype=float), values.shape)
        steps = np.unique(np.geomspace(len(values) / 100, len(values), 200).round()).astype(int)
        means = np.cumsum(values * held) / np.cumsum(held)
        axes.semilogx(steps, means[steps - 1], color=colour, label=label)
    axes.axhline(truth, color=BLACK, linestyle="--", linewidth=1, label="true value")
