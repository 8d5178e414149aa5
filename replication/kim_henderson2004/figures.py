"""The reruns beside the printed values, Figure 1, SA's settings, and SAA's coverage."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replication.figures import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    RED,
    Picture,
    Tolerance,
    allow,
    canvas,
    contour,
    draw_running_means,
    mark_printed,
    series_style,
    spreads,
    with_legend,
)
from replication.kim_henderson2004.experiments.reruns import GAINS, Row, Search
from replication.kim_henderson2004.experiments.walks import SURFACE_RUN, Coverage, Surface
from replication.kim_henderson2004.model import GAIN, costs
from replication.kim_henderson2004.verdicts import cells


def running_means(plain: np.ndarray, controlled: np.ndarray, truth: float) -> Picture:
    figure, (axes,) = canvas()
    draw_running_means(axes, {"plain average": plain, "with the tuned control": controlled}, truth)
    axes.set(xlabel="paths", ylabel="estimate of the mean time to absorption")
    return Picture(
        "example", with_legend(figure), "The same paths, averaged with and without the control."
    )


def reruns(first: Sequence[Row], second: Sequence[Row]) -> Picture:
    figure, panels = canvas(2)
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
                label=f"{method}, 5% to 95%",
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
    panels[0].set_ylabel("squared standard error")
    caption = (
        "The printed cells among the reruns. In each group: Naive, SA and SAA. A tick marks the "
        "median."
    )
    return Picture("reruns", with_legend(figure), caption)


def settings(search: Search) -> Picture:
    figure, (axes,) = canvas()
    fit, test = np.sqrt(np.mean(search.first**2, axis=1)), np.median(np.abs(search.second), axis=1)
    (cloud,) = axes.plot(fit[:-1], test[:-1], ".", color=BLUE, alpha=0.35, label="a setting tried")
    allow(cloud, x=Tolerance(absolute=0.3), y=Tolerance(absolute=0.3))  # long steps are chaotic
    axes.plot(fit[-1], test[-1], "*", color=RED, markersize=13, label="the one that we use")
    axes.axhline(cells.NEAR, color=GREY, linestyle="--", label="half a power of ten")
    axes.set(
        xlabel="Table 1, the fit: root mean square gap",
        ylabel="Table 2, the test: median gap",
        xlim=(0, None),
        ylim=(0, None),
    )
    caption = "SA's gains and box: each setting's gaps to the printed cells, in powers of ten."
    return Picture("settings", with_legend(figure), caption)


def sensitivity(first: Sequence[Row], second: Sequence[Row]) -> Picture:
    figure, panels = canvas(2, sharey=True)
    for axes, rows in zip(panels, [first, second], strict=True):
        for index, row in enumerate(rows):
            label, medians = f"x = {row.walk.start}", np.median(row.by_gain, axis=0)
            (line,) = axes.loglog(GAINS, medians, label=label, **series_style(index))
            # Long steps are chaotic.
            spread = [row.by_gain.min(axis=0), row.by_gain.max(axis=0)]
            low, high = np.where(np.array(GAINS) >= GAIN, spread, np.nan)
            allow(line, y=Tolerance(low=low, high=high))
        axes.set(title=f"Example {rows[0].walk.example}", xlabel="gain e")
    panels[0].set_ylabel("SA's squared standard error")
    return Picture(
        "sensitivity", with_legend(figure, 6), "SA's result against the size of its steps."
    )


def contours(view: Surface) -> Picture:
    figure, panels = canvas(2, sharey=True)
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
        *saa, color=ORANGE, marker="s", markersize=3, linewidth=0.7, label="SAA: θ after each step"
    )
    panels[1].plot(*sa, color=BLUE, marker="o", markersize=2.5, label="SA: θ after each batch")
    for axes in panels:
        axes.plot(*view.walk.best_theta, "*", color=RED, markersize=12, label="θ*")
    panels[0].set_ylabel("θ₂")
    return Picture(
        "figure1",
        with_legend(figure),
        f"Figure 1. Contours of v(θ) at x = {view.walk.start}, regenerated from the text: we have "
        "not seen the original.",
    )


def coverage(rows: Sequence[Coverage]) -> Picture:
    frame = pd.DataFrame(rows)
    figure, (axes,) = canvas()
    axes.axhline(0.95, color=GREY, linestyle="--", label="95%")
    labels = {
        "sample_interval": "the sample's interval covers",
        "cvlib_interval": "cvlib's interval covers",
        "widened": "cvlib widens it",
    }
    for index, (column, label) in enumerate(labels.items()):
        axes.plot(frame.x, frame[column], label=label, **series_style(index))
    axes.set(xlabel="starting state x", ylabel="share of reruns", ylim=(-0.04, 1.04))
    return Picture(
        "coverage", with_legend(figure, 2), "Coverage of SAA's 95% interval in Example 2."
    )
