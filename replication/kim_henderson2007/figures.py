"""The reruns beside the printed values, why they scatter, and what a longer pilot buys."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from replication.figures import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    Picture,
    Tolerance,
    allow,
    draw_running_means,
    mark_printed,
    quantile_range,
    series_style,
    shade,
    share_tolerance,
    spreads,
    stacked,
    with_legend,
)
from replication.kim_henderson2007.experiments.open_questions import KINDS, Loss
from replication.kim_henderson2007.experiments.reruns import (
    CALIBRATION_PHI,
    OTHER_RERUNS,
    TABLES,
    TOLERANCES,
    TOLERANCES_TRIED,
    Calibration,
    Ours,
    Row,
    Troubles,
)

_VARIANCES, _RATIOS = (1e-20, 1e10), (1e-10, 1e35)  # the ranges drawn


def running_means(plain: np.ndarray, controlled: np.ndarray, truth: float) -> Picture:
    figure, (axes,) = stacked()
    draw_running_means(axes, {"plain average": plain, "with the tuned control": controlled}, truth)
    allow(axes.lines[1], y=Tolerance(absolute=1e-4))  # where the search stops
    axes.set(xlabel="steps", ylabel="estimate of the mean of x")
    return Picture(
        "example", with_legend(figure), "One path, averaged with and without the control."
    )


def calibration(found: Sequence[Calibration]) -> Picture:
    figure, panels = stacked(2)
    for axes, (cost, printed, variances) in zip(panels, found, strict=True):
        spreads(
            axes, TOLERANCES_TRIED, variances, (1e-30, 1), color=BLUE, label="reruns, 5% to 95%"
        )
        axes.axhline(printed, color=BLACK, linewidth=1, label="published")
        axes.axvline(
            TOLERANCES[cost], color=GREY, linestyle="--", label="the tolerance that we use"
        )
        axes.set(title=f"f = {cost}", xlabel="stopping tolerance", xscale="log", yscale="log")
        axes.set_ylabel(f"adaptive variance at φ = {CALIBRATION_PHI}")
    return Picture(
        "calibration",
        with_legend(figure),
        "The adaptive variance against the optimiser's stopping tolerance.",
    )


def variances(first: Sequence[Row], second: Sequence[Row]) -> Picture:
    figure, panels = stacked(2)
    for axes, rows in zip(panels, [first, second], strict=True):
        _beside_printed(axes, rows, "variance", 3, _VARIANCES)
        plain = [row.problem.plain_variance for row in rows]
        axes.plot(plain, color=GREY, marker="s", label="naive, exact")
        axes.set_ylabel("adaptive variance, σ² ACV")
    caption = "Our reruns' adaptive variances. A tick marks the median, and a ring a printed value."
    return Picture("variances", with_legend(figure), caption)


def ratios(first: Sequence[Row], second: Sequence[Row], ours: Sequence[Ours]) -> Picture:
    figure, panels = stacked(2)
    for axes, rows in zip(panels, [first, second], strict=True):
        _beside_printed(axes, rows, "ratio", 4, _RATIOS)
        grown = [row.grown_pilot for row in ours if row.f == rows[0].problem.cost]
        (line,) = axes.plot(
            np.median(grown, axis=1), "^", color=GREEN, label="least squares, median"
        )
        low, high = np.transpose([quantile_range(runs, 0.5) for runs in grown])
        allow(
            line, y=Tolerance(low=low / 10, high=high * 10)
        )  # the variance left is rounding error
        axes.axhline(1, color=GREY, linewidth=1)
        axes.set_ylabel("naive ÷ adaptive variance")
    return Picture(
        "ratios",
        with_legend(figure),
        "The paper's method beside least squares on a longer pilot. Higher is better.",
    )


def _beside_printed(
    axes: Axes, rows: Sequence[Row], quantity: str, column: int, limits: tuple[float, float]
) -> None:
    places = np.arange(len(rows))
    if drawn := {i: runs for i, row in enumerate(rows) if len(runs := row.reruns(quantity))}:
        spreads(
            axes, list(drawn), list(drawn.values()), limits, color=BLUE, label="reruns, 5% to 95%"
        )
    mark_printed(
        axes, places, [float(row.printed[column]) if row.printed else np.nan for row in rows]
    )
    axes.set_xticks(places, [f"{row.problem.phi:g}" for row in rows])
    axes.set(title=f"f = {rows[0].problem.cost}", xlabel="φ", yscale="log")


def overview(axes: Axes, *frames: pd.DataFrame) -> None:
    for shift, frame, cost, colour in zip(
        [-0.15, 0.15], frames, TABLES, [BLUE, COLOURS[5]], strict=True
    ):
        rows = frame[frame.quantity == "ACV variance"]
        places = np.arange(len(rows)) + shift
        low, high = rows[["5%", "95%"]].to_numpy().clip(*_VARIANCES).T
        axes.vlines(
            places, low, high, color=colour, linewidth=5, alpha=0.5, label=f"reruns, f = {cost}"
        )
        mark_printed(axes, places, rows.published, "published" * (shift > 0))
    axes.set_xticks(np.arange(len(rows)), [f"{phi:g}" for phi in rows["φ"]])
    axes.set(title="The reruns' variances, from 5% to 95%", xlabel="φ", yscale="log")
    axes.set_ylabel("adaptive variance, σ² ACV")
    axes.legend(loc="upper left")


def troubles(rows: Sequence[Troubles]) -> Picture:
    figure, panels = stacked(2)
    labels = {
        "negative": "estimator (4) goes negative",
        "too_few_cycles": "too few cycles for the parameters",
        "under_2_cycles": "fewer than two cycles",
    }
    for axes, (cost, cells) in zip(panels, pd.DataFrame(rows).groupby("f"), strict=True):
        cells = cells.sort_values("phi")
        for index, (column, label) in enumerate(labels.items()):
            (line,) = axes.plot(cells.phi, cells[column], label=label, **shade(index, 3))
            if column == "negative":
                allow(line, y=share_tolerance(OTHER_RERUNS))
        axes.set(title=f"f = {cost}", xlabel="φ", ylim=(-0.04, 1.04))
        axes.set_ylabel("share of pilots")
    return Picture(
        "troubles",
        with_legend(figure),
        "The share of pilots that mislead the search, for each reason.",
    )


def losses(rows: Sequence[Loss]) -> Picture:
    figure, (axes,) = stacked()
    medians = pd.DataFrame(rows).groupby("pilot").median()
    for index, kind in enumerate(KINDS):
        axes.loglog(medians.index, medians[kind], label=kind, **series_style(2 * index))
    guide = medians.cycles.iloc[0] * medians.index[0] / medians.index
    axes.loglog(medians.index, guide, "--", color=GREY, label="in proportion to 1/m")
    axes.set_xticks(medians.index, [f"{m:,}" for m in medians.index])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="pilot length m", ylabel="median of σ²(θ) ÷ σ²(θ*) − 1")
    return Picture(
        "pilots",
        with_legend(figure),
        "The variance that is lost because the pilot's θ is not the best.",
    )
