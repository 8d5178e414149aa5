"""The reruns beside the printed values, why they scatter, and what a longer pilot buys."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from replication.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Picture,
    Tolerance,
    allow,
    canvas,
    draw_running_means,
    mark_printed,
    series_style,
    share_tolerance,
    spreads,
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
from replication.kim_henderson2007.tables import CEILING

_VARIANCES = (1e-20, 1e10)  # the range drawn


def running_means(plain: np.ndarray, controlled: np.ndarray, truth: float) -> Picture:
    figure, (axes,) = canvas()
    draw_running_means(axes, {"plain average": plain, "with the tuned control": controlled}, truth)
    allow(axes.lines[1], y=Tolerance(absolute=1e-5))  # where the search stops
    axes.set(xlabel="steps", ylabel="estimate of the mean of tanh x")
    return Picture(
        "example", with_legend(figure), "One path, averaged with and without the control."
    )


def calibration(found: Sequence[Calibration]) -> Picture:
    figure, panels = canvas(2, sharey=True)
    for axes, (cost, printed, variances) in zip(panels, found, strict=True):
        spreads(
            axes, TOLERANCES_TRIED, variances, (1e-30, 1), color=BLUE, label="reruns, 5% to 95%"
        )
        axes.axhline(printed, color=BLACK, linewidth=1, label="published")
        axes.axvline(TOLERANCES[cost], color=RED, linestyle="--", label="the tolerance that we use")
        axes.set(title=f"f = {cost}", xlabel="stopping tolerance", xscale="log", yscale="log")
    panels[0].set_ylabel(f"ACV variance at φ = {CALIBRATION_PHI}")
    return Picture("calibration", with_legend(figure), "The fit of each table's stopping rule.")


def variances(first: Sequence[Row], second: Sequence[Row]) -> Picture:
    figure, panels = canvas(2, sharey=True)
    for axes, rows in zip(panels, [first, second], strict=True):
        _beside_printed(axes, rows, "variance", 3, _VARIANCES)
        plain = [row.problem.plain_variance for row in rows]
        axes.plot(plain, color=GREY, marker="s", label="naive, exact")
    panels[0].set_ylabel("ACV variance")
    caption = "The printed ACV variances among the reruns. A tick marks the median."
    return Picture("variances", with_legend(figure), caption)


def ratios(first: Sequence[Row], second: Sequence[Row], ours: Sequence[Ours]) -> Picture:
    figure, panels = canvas(2, sharey=True)
    for axes, rows in zip(panels, [first, second], strict=True):
        _beside_printed(axes, rows, "ratio", 4, (1e-10, CEILING))
        grown = [min(row.grown_pilot, CEILING) for row in ours if row.f == rows[0].problem.cost]
        axes.plot(grown, "^", color=GREEN, label="our recipe, median (1e20 or more at the top)")
        axes.axhline(1, color=GREY, linewidth=1)
    panels[0].set_ylabel("naive variance / adaptive variance")
    return Picture("ratios", with_legend(figure), "Variance ratios. Higher is better.")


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
        [-0.15, 0.15], frames, TABLES, [BLUE, ORANGE], strict=True
    ):
        rows = frame[frame.quantity == "ACV variance"]
        places = np.arange(len(rows)) + shift
        low, high = rows[["5%", "95%"]].to_numpy().clip(*_VARIANCES).T
        axes.vlines(
            places, low, high, color=colour, linewidth=5, alpha=0.5, label=f"reruns, f = {cost}"
        )
        mark_printed(axes, places, rows.published, "published" * (shift > 0))
    axes.set_xticks(np.arange(len(rows)), [f"{phi:g}" for phi in rows["φ"]])
    axes.set(title="Printed variances among the reruns, 5% to 95%", xlabel="φ", yscale="log")
    axes.set_ylabel("ACV variance")
    axes.legend(loc="upper left")


def troubles(rows: Sequence[Troubles]) -> Picture:
    figure, panels = canvas(2, sharey=True)
    labels = {
        "negative": "estimator (4) goes negative",
        "too_few_cycles": "too few cycles for the parameters",
        "under_2_cycles": "fewer than two cycles",
    }
    for axes, (cost, cells) in zip(panels, pd.DataFrame(rows).groupby("f"), strict=True):
        cells = cells.sort_values("phi")
        for index, (column, label) in enumerate(labels.items()):
            (line,) = axes.plot(cells.phi, cells[column], label=label, **series_style(index))
            if column == "negative":
                allow(line, y=share_tolerance(OTHER_RERUNS))
        axes.set(title=f"f = {cost}", xlabel="φ", ylim=(-0.04, 1.04))
    panels[0].set_ylabel("share of pilots")
    return Picture("troubles", with_legend(figure), "Pilots that mislead the search.")


def losses(rows: Sequence[Loss]) -> Picture:
    figure, (axes,) = canvas()
    medians = pd.DataFrame(rows).groupby("pilot").median()
    for index, kind in enumerate(KINDS):
        axes.loglog(medians.index, medians[kind], label=kind, **series_style(index))
    guide = medians.cycles.iloc[0] * medians.index[0] / medians.index
    axes.loglog(medians.index, guide, "--", color=GREY, label="in proportion to 1/m")
    axes.set_xticks(medians.index, [f"{m:,}" for m in medians.index])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="pilot length m", ylabel="median of σ²(θ) / least σ² − 1")
    return Picture("pilots", with_legend(figure), "The variance lost to a pilot's error.")
