"""Figure 1, SA's sensitivity to its gains, and the coverage of SAA's intervals."""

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
    series_style,
    with_legend,
)
from replication.kim_henderson2004.experiments.reruns import DECLARED_GAIN, GAINS, Row
from replication.kim_henderson2004.experiments.walks import SURFACE_RUN, Coverage, Surface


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
        *saa, color=ORANGE, marker="s", markersize=3, linewidth=0.7, label="SAA: θ tried"
    )
    panels[1].plot(*sa, color=BLUE, marker="o", markersize=2.5, label="SA: θ after each batch")
    for axes in panels:
        axes.plot(*view.walk.best_theta, "*", color=RED, markersize=12, label="θ*")
    panels[0].set_ylabel("θ₂")
    return Picture(
        "figure1", with_legend(figure), f"Figure 1. Contours of v(θ) at x = {view.walk.start}."
    )


def sensitivity(first: Sequence[Row], second: Sequence[Row]) -> Picture:
    figure, panels = canvas(2, sharey=True)
    for axes, rows in zip(panels, [first, second], strict=True):
        for index, row in enumerate(rows):
            medians = [np.median(row.sa[gain]) for gain in GAINS]
            (line,) = axes.loglog(
                GAINS, medians, label=f"x = {row.walk.start}", **series_style(index)
            )
            # Long steps are chaotic, and the reruns of each are few.
            spread = [(runs.min() / 2, 2 * runs.max()) for runs in row.sa.values()]
            low, high = np.where(np.array(GAINS) > DECLARED_GAIN, np.transpose(spread), np.nan)
            allow(line, y=Tolerance(low=low, high=high))
        axes.set(title=f"Example {rows[0].walk.example}", xlabel="gain e")
    panels[0].set_ylabel("SA's squared standard error")
    return Picture(
        "sensitivity", with_legend(figure, 6), "SA's result against the size of its steps."
    )


def coverage(rows: Sequence[Coverage]) -> Picture:
    frame = pd.DataFrame(rows)
    figure, (axes,) = canvas()
    axes.axhline(0.95, color=GREY, linestyle="--", label="95%")
    labels = {
        "sample_interval": "the sample's interval covers",
        "cvlib_interval": "cvlib's interval covers",
        "warned": "cvlib warns",
    }
    for index, (column, label) in enumerate(labels.items()):
        axes.plot(frame.x, frame[column], label=label, **series_style(index))
    axes.set(xlabel="starting state x", ylabel="share of reruns", ylim=(-0.04, 1.04))
    return Picture(
        "coverage", with_legend(figure, 2), "Coverage of SAA's 95% interval in Example 2."
    )
