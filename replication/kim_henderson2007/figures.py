"""Why the tables are erratic, and what a longer pilot buys."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replication.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    Picture,
    Tolerance,
    allow,
    canvas,
    quantile_range,
    series_style,
    share_tolerance,
    with_legend,
)
from replication.kim_henderson2007.experiments.open_questions import KINDS, Loss
from replication.kim_henderson2007.experiments.reruns import ADAPTIVE_RERUNS, Ours, Row, Troubles
from replication.kim_henderson2007.tables import CEILING


def ratios(first: Sequence[Row], second: Sequence[Row], ours: Sequence[Ours]) -> Picture:
    figure, panels = canvas(2, sharey=True)
    for axes, rows in zip(panels, [first, second], strict=True):
        cost, places = rows[0].problem.cost, np.arange(len(rows))
        spread = [row.reruns("ratio").quantile([0.05, 0.95]) for row in rows]
        low, high = np.clip(spread, 1e-10, CEILING).T
        bars = axes.vlines(
            places, low, high, color=BLUE, linewidth=5, alpha=0.5, label="reruns, 5% to 95%"
        )
        ranges = [quantile_range(row.reruns("ratio"), q) for row in rows for q in (0.05, 0.95)]
        least, most = np.clip(ranges, 1e-10, CEILING).T
        allow(bars, y=Tolerance(low=least, high=most))
        printed = [float(row.printed[4]) if row.printed else np.nan for row in rows]
        axes.plot(places, printed, "o", color=BLACK, label="published")
        grown = [min(row.grown_pilot, CEILING) for row in ours if row.f == cost]
        axes.plot(
            places, grown, "^", color=GREEN, label="our recipe, median (1e20 or more at the top)"
        )
        axes.axhline(1, color=GREY, linewidth=1)
        axes.set_xticks(places, [f"{row.problem.phi:g}" for row in rows])
        axes.set(title=f"f = {cost}", xlabel="φ", yscale="log")
    panels[0].set_ylabel("naive variance / adaptive variance")
    return Picture("ratios", with_legend(figure), "Variance ratios. Higher is better.")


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
                allow(line, y=share_tolerance(ADAPTIVE_RERUNS))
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
