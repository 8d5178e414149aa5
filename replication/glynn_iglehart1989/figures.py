"""The degradation against the run length."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cvlib.small_sample import Choice
from replication.figures import BLACK, BLUE, GREEN, Picture, shade, stacked, with_legend
from replication.glynn_iglehart1989.experiments.limits import FITTED_FROM, LENGTHS, Curve


def degradation(curves: Sequence[Curve]) -> Picture:
    figure, (axes,) = stacked()
    for index, curve in enumerate(curves):
        label = f"{curve.name}: slope {curve.slope:.2f}"
        axes.loglog(
            LENGTHS, curve.degradation, label=label, markersize=3, **shade(index, len(curves))
        )
    axes.set(xlabel="run length n", ylabel="degradation")
    caption = f"The exact degradation. Each slope is fitted from n = {FITTED_FROM:,} on."
    return Picture("degradation", with_legend(figure, 2), caption)


def constants(curves: Sequence[Curve]) -> Picture:
    figure, panels = stacked(3)
    for axes, (name, losses, constant, paper) in zip(panels, curves, strict=True):
        scaled = losses * np.array(LENGTHS, dtype=float) ** 3
        axes.semilogx(LENGTHS, scaled, "o", color=BLACK, markersize=3, label="exact")
        axes.axhline(constant, color=GREEN, label="our constant, with K")
        axes.axhline(paper, color=BLUE, linestyle="--", label="the paper's constant")
        top = max(scaled.max(), paper, constant)
        axes.set(title=name, xlabel="run length n", ylim=(-0.05 * top, 1.08 * top))
        axes.set_ylabel("n³ × degradation")
    caption = "n³ × the exact degradation, beside the paper's constant and ours."
    return Picture("constants", with_legend(figure), caption)


def errors(choice: Choice) -> Picture:
    """For one control."""
    figure, (axes,) = stacked()
    (best,), (long_run,) = choice.optimal, choice.asymptotic
    tried = best + np.linspace(-1.6, 1.6, 81) * abs(long_run - best)
    axes.plot(tried, [choice.mse(value) for value in tried], color=BLACK, label="exact")
    axes.axvline(best, color=GREEN, label="λₙ*, best at this n")
    axes.axvline(long_run, color=BLUE, linestyle="--", label="λ*, best in the long run")
    axes.set(xlabel="coefficient λ", ylabel="mean squared error")
    return Picture(
        "example",
        with_legend(figure),
        "The mean squared error of a short run, against its coefficient.",
    )


def overview(axes: Axes, frame: pd.DataFrame) -> None:
    for index, (name, curve) in enumerate(frame.groupby("model", sort=False)):
        style, constant = shade(index, frame.model.nunique()), curve["paper's_constant"].iloc[0]
        if constant:
            axes.loglog(
                curve.n,
                constant / curve.n.astype(float) ** 3,
                "--",
                color=style["color"],
                linewidth=1,
            )
        axes.loglog(curve.n, curve.degradation, linestyle="", markersize=2.5, label=name, **style)
    axes.set(title="Exact loss (points) and the paper's formula (dashes)", xlabel="run length n")
    axes.set_ylabel("MSE lost by the long-run coefficient")
    axes.legend(loc="lower left", fontsize=8)
