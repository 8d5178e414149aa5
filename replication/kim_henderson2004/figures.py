"""The reruns beside the printed values, Figure 1, SA's settings, and SAA's coverage."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replication.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Picture,
    Tolerance,
    allow,
    contour,
    draw_running_means,
    mark_printed,
    shade,
    share_range,
    spreads,
    stacked,
    with_legend,
)
from replication.kim_henderson2004.experiments.reruns import GAINS, Row, Search
from replication.kim_henderson2004.experiments.walks import SURFACE_RUN, Coverage, Surface
from replication.kim_henderson2004.model import GAIN, costs
from replication.kim_henderson2004.verdicts import cells


def running_means(plain: np.ndarray, controlled: np.ndarray, truth: float) -> Picture:
    figure, (axes,) = stacked()
    draw_running_means(
        axes, {"plain average": plain, "with the control from SAA": controlled}, truth
    )
    axes.set(xlabel="paths", ylabel="estimate of the mean time")
    return Picture(
        "example", with_legend(figure), "The same paths, averaged with and without the control."
    )


def reruns(first: Sequence[Row], second: Sequence[Row]) -> Picture:
    figure, panels = stacked(2)
    for axes, rows in zip(panels, [first, second], strict=True):
        places = np.arange(len(rows))
        for shift, method, colour in zip(
            [-0.25, 0, 0.25], costs.METHODS, [GREY, ORANGE, BLUE], strict=True
        ):
            runs = [row.squares[method] for row in rows]
            spreads(
                axes,
                places + shift,
                runs,
                (1e-20, np.inf),
                color=colour,
                label=method,
            )
            printed = [
                float(cells.printed(row, method)) if costs.printed_row(row.walk) else np.nan
                for row in rows
            ]
            mark_printed(axes, places + shift, printed, "published" * (method == "SAA"))
        axes.set_xticks(places, [str(row.walk.start) for row in rows])
        example = rows[0].walk.example
        axes.set(
            title=f"Table {example - 1}: Example {example}", xlabel="starting state x", yscale="log"
        )
        axes.set_ylabel("squared standard error")
    caption = (
        "Our reruns; a ring marks a printed value. Each bar runs from the 5% to the 95% point of "
        "the reruns, and a tick marks their median."
    )
    return Picture("reruns", with_legend(figure), caption)


def settings(search: Search) -> Picture:
    figure, (axes,) = stacked()
    fit, test = np.sqrt(np.mean(search.first**2, axis=1)), np.median(np.abs(search.second), axis=1)
    (cloud,) = axes.plot(fit[:-1], test[:-1], ".", color=ORANGE, alpha=0.5, label="a setting tried")
    allow(cloud, x=Tolerance(absolute=0.3), y=Tolerance(absolute=0.3))  # long steps are chaotic
    axes.plot(fit[-1], test[-1], "*", color=BLACK, markersize=13, label="the one that we use")
    axes.axhline(cells.NEAR, color=GREY, linestyle="--", label="half a power of ten")
    axes.set(
        xlabel="root mean square gap to Table 1",
        ylabel="median gap to Table 2",
        xlim=(0, None),
        ylim=(0, None),
    )
    caption = "SA's gains and box: each setting's gaps to the printed cells, in powers of ten."
    return Picture("settings", with_legend(figure), caption)


def sensitivity(first: Sequence[Row], second: Sequence[Row]) -> Picture:
    figure, panels = stacked(2)
    for axes, rows in zip(panels, [first, second], strict=True):
        for index, row in enumerate(rows):
            label, medians = f"x = {row.walk.start}", np.median(row.by_gain, axis=0)
            (line,) = axes.loglog(GAINS, medians, label=label, **shade(index, len(rows)))
            # Long steps are chaotic.
            spread = [row.by_gain.min(axis=0), row.by_gain.max(axis=0)]
            low, high = np.where(np.array(GAINS) >= GAIN, spread, np.nan)
            allow(line, y=Tolerance(low=low, high=high))
        naive = np.median([row.exact("Naive") for row in rows])
        axes.axhline(naive, color=GREY, linestyle="--", label="Naive, median over x")
        axes.set(title=f"Example {rows[0].walk.example}", xlabel="the gains' constant e")
        axes.set_ylabel("squared standard error")
    return Picture(
        "sensitivity",
        with_legend(figure, 6),
        "SA's squared standard error against the size of its steps, from each starting state x.",
    )


def contours(view: Surface) -> Picture:
    figure, panels = stacked(2)
    levels = 10.0 ** (np.ceil(np.log10(view.walk.variance())) + np.arange(-2, 2.5, 0.5))
    titles = [f"Sampled, from {SURFACE_RUN:,} paths", "Exact"]
    for axes, values, title in zip(panels, [view.sampled, view.exact], titles, strict=True):
        lines = contour(
            axes, view.first, view.second, values, levels=levels, colors=GREY, linewidths=0.8
        )
        axes.clabel(lines, levels[::2], fmt="%g", fontsize=8, colors=BLACK)
        axes.set(title=title, xlabel="θ₁", xlim=view.first[[0, -1]], ylim=view.second[[0, -1]])
        axes.grid(False)
    sa, saa = (view.paths[name].T for name in ("SA", "SAA"))
    panels[1].plot(
        *saa, color=BLUE, marker="s", markersize=3, linewidth=0.7, label="SAA: θ after each step"
    )
    panels[1].plot(*sa, color=ORANGE, marker="o", markersize=2.5, label="SA: θ after each batch")
    for axes in panels:
        axes.plot(*view.walk.best_theta, "*", color=BLACK, markersize=12, label="θ*")
        axes.set_ylabel("θ₂")
    return Picture(
        "figure1",
        with_legend(figure),
        f"Figure 1. Contours of v(θ) at x = {view.walk.start}, regenerated from the text: we have "
        "not seen the original.",
    )


def coverage(rows: Sequence[Coverage], reruns: int) -> Picture:
    frame = pd.DataFrame(rows)
    figure, (axes,) = stacked()
    axes.axhline(0.95, color=BLACK, linestyle="--", linewidth=1, label="95%")
    (line,) = axes.plot(frame.x, frame.tables_recipe, "o-", color=BLUE, label="as in Table 1")
    allow(line, y=share_range(frame.tables_recipe, reruns))
    axes.plot(frame.x, frame.sample_interval, "s:", color=BLUE, mfc="none", label="full precision")
    axes.plot(frame.x, frame.cvlib_interval, "^-", color=GREEN, label="cvlib's interval")
    axes.set(xlabel="starting state x", ylabel="share that hold μ(x)", ylim=(-0.04, 1.04))
    caption = "How often SAA's 95% interval holds the true mean in Example 2."
    return Picture("coverage", with_legend(figure, 2), caption)
