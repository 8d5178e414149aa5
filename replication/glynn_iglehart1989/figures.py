"""The degradation against the run length."""

import pandas as pd
from matplotlib.figure import Figure

from replication.figures import BLACK, BLUE, RED, canvas, series_style, with_legend
from replication.glynn_iglehart1989.experiments import slope


def degradation(curves: pd.DataFrame) -> Figure:
    figure, (axes,) = canvas()
    for index, (name, curve) in enumerate(curves.groupby("model", sort=False)):
        label = f"{name}: slope {slope(curve):.3f}"
        axes.loglog(curve.n, curve.degradation, label=label, markersize=3, **series_style(index))
    axes.set(xlabel="run length n", ylabel="MSE lost by the long-run coefficient")
    return with_legend(figure, 2)


def constants(curves: pd.DataFrame) -> Figure:
    figure, panels = canvas(3)
    for axes, (name, curve) in zip(panels, curves.groupby("model", sort=False), strict=True):
        scaled, paper = (
            curve.degradation * curve.n.astype(float) ** 3,
            round(curve.paper.iloc[0], 12),
        )
        axes.semilogx(curve.n, scaled, "o", color=BLUE, markersize=3, label="exact")
        axes.axhline(curve.constant.iloc[0], color=BLACK, linewidth=1, label="constant with K")
        axes.axhline(paper, color=RED, linestyle="--", label="the paper's constant")
        top = max(scaled.max(), paper, curve.constant.iloc[0])
        axes.set(title=str(name), xlabel="run length n", ylim=(-0.05 * top, 1.08 * top))
    panels[0].set_ylabel("n³ × degradation")
    return with_legend(figure)
