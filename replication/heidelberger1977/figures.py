"""The notebook's figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from replication.figures import (
    BLACK,
    BLUE,
    GREY,
    Picture,
    canvas,
    draw_running_means,
    mark_printed,
    series_style,
    with_legend,
)
from replication.heidelberger1977 import tables
from replication.heidelberger1977.experiments.exact import Home, Ratios
from replication.heidelberger1977.experiments.readings import Arithmetic
from replication.heidelberger1977.experiments.simulations import SHORT_RUNS, Coverage, Simulation
from replication.heidelberger1977.model import RHOS
from replication.heidelberger1977.verdicts import NUMBERS, UNIT, printed_values

_TITLES = ("Table 1: multiple estimates", "Table 2: Gauss-Seidel")
_FLOOR = 1e-12  # below this a ratio is rounding error


def running_means(
    plain: np.ndarray, weighted: np.ndarray, stays: ArrayLike, truth: float
) -> Picture:
    figure, (axes,) = canvas()
    draw_running_means(axes, {"plain average": plain, "weighted estimates": weighted}, truth, stays)
    axes.set(xlabel="steps", ylabel="estimate of the mean queue length")
    return Picture(
        "example", with_legend(figure), "One path, averaged with and without the weights."
    )


def ratios(first: Ratios, second: Ratios) -> Picture:
    figure, panels = canvas(2, sharey=True)
    for axes, found, title in zip(panels, (first, second), _TITLES, strict=True):
        _beside_printed(axes, tables.long_table(found).frame)
        axes.set_title(title)
    panels[0].set_ylabel("variance left, $R_k^2$")
    return Picture(
        "ratios", with_legend(figure, 6), "The variance left by k controls. Lower is better."
    )


def overview(axes: Axes, frame: pd.DataFrame) -> None:
    _beside_printed(axes, frame)
    axes.set(title="Table 1: computed (lines) and published", ylabel="variance left, $R_k^2$")
    axes.legend(loc="lower left", ncols=2, fontsize=8)
    axes.set_ylim(bottom=axes.get_ylim()[0] / 2)


def _beside_printed(axes: Axes, frame: pd.DataFrame) -> None:
    for index, (rho, cells) in enumerate(frame.groupby("rho")):
        axes.plot(cells.k, cells.computed.clip(_FLOOR), label=f"ρ = {rho}", **series_style(index))
    printed = pd.to_numeric(frame.published, errors="coerce")
    if printed.notna().any():
        mark_printed(axes, frame.k, printed)
    axes.set(xlabel="controls, k", yscale="log", xticks=frame.k.unique())


def arithmetic(found: Sequence[Arithmetic]) -> Picture:
    figure, panels = canvas(2, sharey=True)
    places = np.arange(3 * len(RHOS)) + np.repeat(np.arange(len(RHOS)), 3)
    for method, centred, values, exact in sorted(found, key=lambda each: each.centred):
        axes = panels[NUMBERS[method] - 1]
        low, high = np.quantile((values - exact) / UNIT, [0.005, 0.995], axis=0).reshape(2, -1)
        label = f"central 99%, from {'centred' if centred else 'raw'} moments"
        axes.vlines(
            places, low, high, color=BLUE, linewidth=5, alpha=0.9 if centred else 0.3, label=label
        )
        if centred:
            mark_printed(axes, places, ((printed_values(method) - exact) / UNIT).ravel())
    for axes, title in zip(panels, _TITLES, strict=True):
        axes.set_yscale("symlog", linthresh=1)
        axes.set_xticks(places[1::3], map(str, RHOS))
        axes.set(title=title, xlabel="ρ, with k = 1, 2, 3 side by side")
    panels[0].set_ylabel("gap to the exact value, in units of 0.0001")
    caption = "The printed gaps, and those that the single precision of 1977 gives."
    return Picture("arithmetic", with_legend(figure), caption)


def simulation(result: Simulation) -> Picture:
    frame = tables.simulation(result).frame
    figure, panels = canvas(2, sharey=True)
    for number, (axes, title) in enumerate(zip(panels, _TITLES, strict=True), 1):
        cells = frame[(frame.table == number) & (frame.exact > _FLOOR)]
        for index, (rho, row) in enumerate(cells.groupby("rho")):
            shift = 0.6 * ((index + 0.5) / frame.rho.nunique() - 0.5)
            axes.errorbar(
                row.k + shift, row.simulated / row.exact, 2 * row.standard_error / row.exact,
                linestyle="none", label=f"ρ = {rho}", **series_style(index),
            )  # fmt: skip
        axes.axhline(1, color=BLACK, linewidth=0.8, label="exact")
        axes.set(title=title, xlabel="controls, k", xticks=frame.k.unique())
    panels[0].set_ylabel("simulated ÷ exact $R_k^2$")
    return Picture(
        "simulation",
        with_legend(figure, 6),
        "Simulated over exact variance ratios, with two standard errors either side.",
    )


def return_states(homes: Sequence[Home]) -> Picture:
    frame = pd.DataFrame(homes)
    frame = frame[frame.k == frame.k.max()]
    figure, panels = canvas(2, sharey=True)
    for index, (rho, cells) in enumerate(frame.groupby("rho")):
        for axes, column in zip(panels, ("multiple", "gauss_seidel"), strict=True):
            values = cells[column].clip(_FLOOR)
            axes.plot(cells.return_state, values, label=f"ρ = {rho}", **series_style(index))
    for axes, title in zip(panels, ("Multiple estimates", "Gauss-Seidel"), strict=True):
        axes.set(title=title, xlabel="return state", yscale="log")
    panels[0].set_ylabel(f"variance left, $R_{frame.k.max()}^2$")
    return Picture(
        "return_states",
        with_legend(figure, 6),
        "The variance left, for each choice of return state.",
    )


def uniformised(methods: Sequence[Ratios]) -> Picture:
    figure, (axes,) = canvas()
    names = {
        "multiple": "powers of P",
        "gauss_seidel": "Gauss-Seidel",
        "uniformized": "powers of U",
    }
    for index, (method, loads, _, values) in enumerate(methods):
        axes.plot(
            loads,
            values[:, -1].clip(_FLOOR),
            label=names[method],
            markevery=4,
            **series_style(index),
        )
    axes.set(
        xlabel="traffic intensity, ρ",
        ylabel=f"variance left, $R_{values.shape[1]}^2$",
        yscale="log",
    )
    return Picture(
        "uniformised",
        with_legend(figure),
        "The paper's two methods, and powers of the uniformised matrix.",
    )


def short_runs(rows: Sequence[Coverage]) -> Picture:
    frame = pd.DataFrame(rows)
    figure, (covers, warns) = canvas(2)
    labels = {"skewed": "cvlib's interval", "symmetric": "value ± t × standard error"}
    for index, (column, label) in enumerate(labels.items()):
        covers.plot(frame.cycles, frame[column], label=label, **series_style(index))
    covers.axhline(0.95, color=GREY, linestyle="--", label="95%")
    warns.plot(frame.cycles, frame.warned, label="cvlib's warning", **series_style(2))
    covers.set(xscale="log", xlabel="cycles", ylabel="share that hold the true mean")
    warns.set(xscale="log", xlabel="cycles", ylabel="share that warn")
    caption = f"95% intervals at ρ = 0.5 with three controls, from {SHORT_RUNS} runs a length."
    return Picture("short_runs", with_legend(figure), caption)
