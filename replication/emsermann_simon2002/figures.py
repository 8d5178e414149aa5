"""The paper's two figures, the dynamic procedure at work, and the surrogates' quality."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cvlib import Estimate
from cvlib.quasi import optimal_split
from replication.emsermann_simon2002.experiments.applications import Surrogate
from replication.emsermann_simon2002.experiments.dynamic import EPSILON, SEGMENTS, WINS, Tie
from replication.emsermann_simon2002.experiments.static import CURVES, STATIC_RERUNS, Speedup
from replication.emsermann_simon2002.model.normal import Case, tie
from replication.figures import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    Picture,
    contour,
    series_style,
    shade,
    stacked,
    with_legend,
)

_SIMULATIONS = {"direct": GREY, "paired": COLOURS[4], "auxiliary": COLOURS[5]}
_SHADE = "#E2E2E2"
_UNSEEN = "It is drawn from the formulas: we have not seen the original."


def _label(lines: Any, miss: Callable[[np.ndarray], np.ndarray]) -> None:
    """Label each contour where `miss` is nearest zero, clear of the crowded corners."""
    places = [path.vertices[np.abs(miss(path.vertices.T)).argmin()] for path in lines.get_paths()]
    lines.clabel(manual=places, fmt="%g", fontsize=8, colors=BLACK)


def split() -> Picture:
    figure, panels = stacked(2)
    grid = np.linspace(0.0005, 0.9995, 150)
    best = optimal_split(grid, grid[:, None])
    titles = ["p*, the auxiliary simulation's share", "α̃*, the correction"]
    for axes, values, title, top in zip(panels, best[:2], titles, [7, 10], strict=True):
        levels = np.arange(1, top) / 10
        lines = contour(axes, grid, grid, values, levels=levels, colors=BLUE, linewidths=1)
        _label(lines, lambda point: point[0] + point[1] / 2 - 0.62)
        axes.fill_between([0, 1], [0, 1], color=_SHADE, label="ρ² ≤ r²: no gain, and both are 0")
        axes.set(title=title, xlabel="r²", xlim=(0, 1), ylim=(0, 1))
        axes.grid(False)
        axes.set_ylabel("ρ²")
    return Picture(
        "figure1",
        with_legend(figure),
        "Figure 1. The best share and the best correction. " + _UNSEEN,
    )


def speedup(rows: Sequence[Speedup]) -> Picture:
    runs = pd.DataFrame(rows)
    figure, (surface, curves) = stacked(2)
    r2, rho2 = np.geomspace(1e-3, 1, 150), np.linspace(0, 0.999, 150)
    values = optimal_split(r2, rho2[:, None]).speedup
    lines = contour(
        surface, r2, rho2, values, levels=[1.1, 1.5, 2, 3, 5, 10], colors=GREY, linewidths=1
    )
    surface.set(
        xscale="log", xlabel="r²", ylabel="ρ²", title="Contours of the speedup", ylim=(0, 1)
    )
    _label(lines, lambda point: point[0] - 0.005)
    surface.fill_between(r2, r2, color=_SHADE, label="no gain")
    surface.grid(False)
    _curves(curves, runs)
    return Picture(
        "figure2",
        with_legend(figure),
        "Figure 2. The speedup. Bars are two standard errors. " + _UNSEEN,
    )


def shares(histories: Sequence[tuple[Case, float, pd.DataFrame]]) -> Picture:
    figure, panels = stacked(3)
    for axes, (case, epsilon, history) in zip(panels, histories, strict=True):
        for index, (name, limit) in enumerate(
            zip(history.columns[1:], case.limit(epsilon), strict=True)
        ):
            style = series_style(index, color=_SIMULATIONS[name])
            axes.plot(history[name], label=name, markevery=20, **style)
            axes.axhline(limit, color=style["color"], linestyle=":", linewidth=1)
        axes.set(title=f"{case.name}, ε = {epsilon:g}", xlabel="segment")
        axes.set(ylabel="share of the work so far", ylim=(-0.05, 1.05))
    return Picture(
        "shares",
        with_legend(figure),
        "The shares of the work in one run of each case. Dotted lines are the limits.",
    )


def ties(rows: Sequence[Tie]) -> Picture:
    figure, (cost, weights) = stacked(2)
    frame, positions = pd.DataFrame(rows), np.linspace(-1.25, 1.25, 101)
    cases = [tie(position * EPSILON) for position in positions]
    shares = np.array([case.limit(EPSILON) for case in cases])
    variances = np.array([case.variances(s) for case, s in zip(cases, shares, strict=True)])
    excess = (variances.T - [case.least for case in cases]) / EPSILON
    by_precision = shares[:, 0] / [case.direct_cost for case in cases] * variances[:, 1]
    for axes, (first, second) in [(cost, excess), (weights, (shares[:, 0], by_precision))]:
        axes.plot(positions, first, color=BLUE, label="(3.8), in the limit")
        axes.plot(positions, second, "--", color=ORANGE, label="(3.14), in the limit")
        axes.set_xlabel("the control's advantage Δ, over ε")
    cost.axhline(1 / 8, color=BLACK, linestyle=":", label="the bound, 1/8")
    cost.errorbar(frame.position, frame.excess, 2 * frame.error, fmt="o", label="(3.8), real runs")
    cost.set(title="What mixing costs", ylabel="AVP above the least, over ε")
    weights.set(title="The two weights of (3.15)", ylabel="weight on the direct average")
    return Picture(
        "ties",
        with_legend(figure),
        f"The two estimators near a tie, with ε = {EPSILON}. Bars are two standard errors.",
    )


def surrogates(rows: Sequence[Surrogate], stem: str, caption: str) -> Picture:
    sets = pd.DataFrame(rows)
    figure, panels = stacked(2)
    for index, (name, cells) in enumerate(sets.groupby("application", sort=False)):
        for axes, column in zip(panels, ["rho2", "speedup"], strict=True):
            low, middle, high = (cells.groupby("M")[column].quantile(q) for q in (0.25, 0.5, 0.75))
            style = shade(index, sets.application.nunique())
            axes.plot(middle, label=name, **style)
            axes.fill_between(
                middle.index, low, high, color=style["color"], alpha=0.15, linewidth=0
            )
    panels[0].set(ylabel="ρ²", ylim=(-0.03, 1.03))
    panels[1].set(ylabel="predicted speedup", yscale="log")
    for axes in panels:
        axes.set(xscale="log", xlabel="representative points M")
        axes.set_xticks(sets.M.unique(), map(str, sets.M.unique()))
        axes.set_xticks([], minor=True)
    return Picture(stem, with_legend(figure, 5), caption)


def _curves(curves: Axes, runs: pd.DataFrame) -> None:
    r2 = np.geomspace(1e-3, 1, 150)
    for index, value in enumerate(CURVES):
        style, points = shade(index, len(CURVES)), runs[runs.rho2 == value]
        curves.loglog(r2, optimal_split(r2, value).speedup, color=style["color"])
        errors = 2 * np.sqrt(2 / STATIC_RERUNS) * points.measured
        curves.errorbar(
            points.r2, points.measured, errors, linestyle="", label=f"ρ² = {value}", **style
        )
    curves.set(xlabel="r²", ylabel="speedup", title="Theory (lines) and simulated runs (points)")


def overview(axes: Axes, runs: pd.DataFrame) -> None:
    _curves(axes, runs)
    axes.set(
        title="The paper's speedup (lines) and our runs",
        xlabel="relative cost × variance of the control alone, r²",
    )
    axes.legend(loc="upper right")


def intervals(controlled: Sequence[Estimate], direct: Sequence[Estimate], truth: float) -> Picture:
    figure, (axes,) = stacked()
    for shift, estimates, label, colour, marker in [
        (-0.15, direct, "direct simulation", GREY, "s"),
        (0.15, controlled, "dynamic procedure, (3.14)", ORANGE, "o"),
    ]:
        values, low, high = np.transpose([(e.value, *e.confidence_interval()) for e in estimates])
        axes.errorbar(
            np.arange(1, len(values) + 1) + shift,
            values,
            [values - low, high - values],
            fmt=marker,
            color=colour,
            label=label,
        )
    axes.axhline(truth, color=BLACK, linestyle="--", linewidth=1, label="true value")
    axes.set(xlabel="run", ylabel="estimate", xticks=np.arange(1, len(direct) + 1))
    return Picture("example", with_legend(figure), "95% intervals from runs of equal cost.")


def trend(ratios: np.ndarray) -> Picture:
    figure, (axes,) = stacked()
    counts = np.geomspace(3, 3000, 13).round().astype(int)
    planned = np.array([WINS.variances(WINS.planned(count)) for count in counts]) / WINS.least - 1
    axes.loglog(counts, planned[:, 0], color=BLUE, label="(3.8), exact estimates")
    axes.loglog(counts, planned[:, 1], "--", color=ORANGE, label="(3.14), exact estimates")
    axes.plot(
        np.tile(SEGMENTS, len(ratios)),
        ratios.ravel() - 1,
        "o",
        color=BLUE,
        alpha=0.5,
        label="(3.8), real runs",
    )
    axes.set(xlabel="segments", ylabel="variance ÷ least − 1")
    return Picture(
        "trend",
        with_legend(figure),
        "The excess variance of both estimators, in the case where the control wins.",
    )
