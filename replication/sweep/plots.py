"""A paper's headline quantities, against each parameter of a sweep."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from replication.sweep.results import Result, along

_DASHES = ("-", "--", ":", "-.")
_WIDE = 30  # positive values that differ by this factor get a logarithmic axis


class Plot(NamedTuple):
    quantity: str
    parameter: str
    categories: list[str]  # what stands at 0, 1, ..., if the values have no scale
    # By the values of the other parameters, and then by series: the points (x, y).
    lines: Mapping[str, Mapping[str, list[tuple[float, float]]]]

    @property
    def flat(self) -> bool:
        lines = (line for series in self.lines.values() for line in series.values())
        return all(len({y for _, y in line}) == 1 for line in lines)


def wanted(results: Sequence[Result]) -> list[Plot]:
    """For one paper. The seed gets plots of its own only if nothing else is swept."""
    rows = {result.point: result.tables["headlines.csv"] for result in results}
    points, plots = list(rows), []
    names = [name for name in points[0].swept if name != "seed"] or list(points[0].swept)
    quantities = dict.fromkeys(row["quantity"] for listed in rows.values() for row in listed)
    for name in names:
        values = {point: _single(point.swept[name]) for point in points}
        scaled = name != "seed" and all(isinstance(v, int | float) for v in values.values())
        categories = [] if scaled else list(dict.fromkeys(map(str, values.values())))
        x = {p: v if scaled else categories.index(str(v)) for p, v in values.items()}
        for quantity in quantities:
            lines: dict[str, Any] = {}
            for others, group in along(name, points).items():
                series = defaultdict(list)
                for point in sorted(group, key=x.__getitem__):
                    for row in (row for row in rows[point] if row["quantity"] == quantity):
                        series[row["series"]].append((x[point], float(row["value"] or "nan")))
                lines[others] = dict(series)
            plots.append(Plot(quantity, name, categories, lines))
    # A quantity that one parameter leaves alone needs no plot against it, if it has another.
    moving = {plot.quantity for plot in plots if not plot.flat}
    return [plot for plot in plots if not plot.flat or plot.quantity not in moving]


def _single(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def figures(plots: Mapping[str, Plot]) -> dict[str, Any]:
    return {name: _figure(plot) for name, plot in plots.items()}


def _figure(plot: Plot) -> Any:
    import matplotlib  # it is loaded only where `drawing.drawn` runs this

    from replication.figures import BLACK, series_style, stacked, with_legend

    figure, (axes,) = stacked()
    matplotlib.rcParams["text.parse_math"] = False
    labels = list(dict.fromkeys(label for series in plot.lines.values() for label in series))
    told_apart = 1 < len(plot.lines) <= len(_DASHES) and not plot.categories
    for index, label in enumerate(labels):
        axes.plot([], [], label=label, **series_style(index, linestyle=""))
    for index, (others, series) in enumerate(plot.lines.items()):
        dashes = "" if plot.categories else _DASHES[index * told_apart]
        for label, points in series.items():
            style = series_style(labels.index(label), linestyle=dashes)
            axes.plot(*zip(*points, strict=True), **style)
        if told_apart:
            axes.plot([], [], color=BLACK, linestyle=dashes, label=others)
    x, y = zip(*(p for s in plot.lines.values() for line in s.values() for p in line), strict=True)
    axes.set(title=plot.quantity, xlabel=plot.parameter, xscale=_scale(x), yscale=_scale(y))
    if plot.categories:
        step = math.ceil(sum(len(text) + 3 for text in plot.categories) / 60)
        axes.set_xticks(range(0, len(plot.categories), step), plot.categories[::step])
    elif all(isinstance(value, int) for value in x) and _scale(x) == "linear":
        axes.locator_params("x", integer=True)
    return with_legend(figure)


def _scale(values: Iterable[float]) -> str:
    finite = [value for value in values if math.isfinite(value)]
    return "log" if finite and 0 < _WIDE * min(finite) <= max(finite) else "linear"
