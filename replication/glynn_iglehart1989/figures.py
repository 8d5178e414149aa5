"""The degradation against the run length."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cvlib.small_sample import Choice
from replication.figures import BLACK, BLUE, RED, Picture, canvas, series_style, with_legend
from replication.glynn_iglehart1989.experiments.limits import FITTED_FROM, LENGTHS, Curve


def degradation(curves: Sequence[Curve]) -> Picture:
    figure, (axes,) = canvas()
    for index, curve in enumerate(curves):
        label = f"{curve.name}: slope {curve.slope:.3f}"
        axes.loglog(LENGTHS, curve.degradation, label=label, markersize=3, **series_style(index))
    axes.set(xlabel="run length n", ylabel="MSE lost by the long-run coefficient")
    caption = f"The exact degradation, with its slope fitted from n = {FITTED_FROM:,} on."
    return Picture("degradation", with_legend(figure, 2), caption)


def constants(curves: Sequence[Curve]) -> Picture:
    figure, panels = canvas(3)
    for axes, (name, losses, constant, paper) in zip(panels, curves, strict=True):
        scaled = losses * np.array(LENGTHS, dtype=float) ** 3
        axes.semilogx(LENGTHS, scaled, "o", color=BLUE, markersize=3, label="exact")
        axes.axhline(constant, color=BLACK, linewidth=1, label="constant with K")
        axes.axhline(paper, color=RED, linestyle="--", label="the paper's constant")
        top = max(scaled.max(), paper, constant)
        axes.set(title=name, xlabel="run length n", ylim=(-0.05 * top, 1.08 * top))
    panels[0].set_ylabel("n³ × degradation")
    caption = "n³ × the exact degradation, and both constants."
    return Picture("constants", with_legend(figure), caption)


def errors(choice: Choice) -> Picture:
    """For one control."""
    figure, (axes,) = canvas()
    (best,), (long_run,) = choice.optimal, choice.asymptotic
    tried = best + np.linspace(-1.6, 1.6, 81) * abs(long_run - best)
    axes.plot(tried, [choice.mse(value) for value in tried], color=BLUE, label="exact")
    axes.axvline(best, color=BLACK, linewidth=1, label="best at this n")
    axes.axvline(long_run, color=RED, linestyle="--", label="best in the long run")
    axes.set(xlabel="coefficient λ", ylabel="mean squared error")
    return Picture(
        "example", with_legend(figure), "The error of a short run, against its coefficient."
    )


def overview(axes: Axes, frame: pd.DataFrame) -> None:
    for index, (name, curve) in enumerate(frame.groupby("model", sort=False)):
        style, constant = series_style(index), curve["paper's_constant"].iloc[0]
        if constant:
            axes.loglog(
                curve.n,
                constant / curve.n.astype(float) ** 3,
                "--",
                color=style["color"],
                linewidth=1,
            )
        axes.loglog(curve.n, curve.degradation, linestyle="", markersize=2.5, label=name, **style)
    axes.set(title="Exact loss (points) and the paper's c/n³ (dashes)", xlabel="run length n")
    axes.set_ylabel("MSE lost by the long-run coefficient")
    axes.legend(loc="lower left", fontsize=8)
