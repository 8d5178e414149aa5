"""The notebook's figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from replication.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Picture,
    draw_running_means,
    mark_printed,
    series_style,
    shade,
    stacked,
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
    figure, (axes,) = stacked()
    draw_running_means(axes, {"plain average": plain, "weighted estimates": weighted}, truth, stays)
    axes.set(xlabel="jumps", ylabel="estimate of the mean length")
    return Picture(
        "example",
        with_legend(figure),
        "The average queue length along one path, with and without the weights.",
    )


def ratios(first: Ratios, second: Ratios) -> Picture:
    figure, panels = stacked(2)
    for axes, found, title in zip(panels, (first, second), _TITLES, strict=True):
        _beside_printed(axes, tables.long_table(found).frame)
        axes.set_title(title)
        axes.set_ylabel("variance left, R²")
    return Picture(
        "ratios", with_legend(figure, 6), "The variance left by k controls. Lower is better."
    )


def overview(axes: Axes, frame: pd.DataFrame) -> None:
    _beside_printed(axes, frame)
    axes.set(title="Table 1, as we calculate it", ylabel="variance left, R²")
    axes.legend(loc="lower left", ncols=2, fontsize=8)
    axes.set_ylim(bottom=axes.get_ylim()[0] / 2)


def _beside_printed(axes: Axes, frame: pd.DataFrame) -> None:
    for index, (rho, cells) in enumerate(frame.groupby("rho")):
        axes.plot(
            cells.k,
            cells.computed.clip(_FLOOR),
            label=f"ρ = {rho}",
            **shade(index, frame.rho.nunique()),
        )
    printed = pd.to_numeric(frame.published, errors="coerce")
    if printed.notna().any():
        mark_printed(axes, frame.k, printed)
    axes.set(xlabel="controls, k", yscale="log", xticks=frame.k.unique())


def arithmetic(found: Sequence[Arithmetic]) -> Picture:
    figure, panels = stacked(2)
    places = np.arange(3 * len(RHOS)) + np.repeat(np.arange(len(RHOS)), 3)
    for method, centred, values, exact in sorted(found, key=lambda each: each.centred):
        axes = panels[NUMBERS[method] - 1]
        low, high = np.quantile((values - exact) / UNIT, [0.005, 0.995], axis=0).reshape(2, -1)
        label = f"central 99%, from {'centred' if centred else 'raw'} moments"
        axes.vlines(
            places, low, high, color=GREY, linewidth=5, alpha=0.9 if centred else 0.3, label=label
        )
        if centred:
            mark_printed(axes, places, ((printed_values(method) - exact) / UNIT).ravel())
    for axes, title in zip(panels, _TITLES, strict=True):
        axes.set_yscale("symlog", linthresh=1)
        axes.set_xticks(places[1::3], map(str, RHOS))
        axes.set(title=title, xlabel="ρ, with k = 1, 2, 3 side by side")
        axes.set_ylabel("gap, in units of 0.0001")
    caption = (
        "How far each printed cell lies from the exact value (rings), and how far IBM single "
        "precision would move it (bars)."
    )
    return Picture("arithmetic", with_legend(figure), caption)


def simulation(result: Simulation) -> Picture:
    frame = tables.simulation(result).frame
    figure, panels = stacked(2)
    for number, (axes, title) in enumerate(zip(panels, _TITLES, strict=True), 1):
        cells = frame[(frame.table == number) & (frame.exact > _FLOOR)]
        for index, (rho, row) in enumerate(cells.groupby("rho")):
            shift = 0.6 * ((index + 0.5) / frame.rho.nunique() - 0.5)
            axes.errorbar(
                row.k + shift, row.simulated / row.exact, 2 * row.standard_error / row.exact,
                linestyle="none", label=f"ρ = {rho}", **shade(index, frame.rho.nunique()),
            )  # fmt: skip
        axes.axhline(1, color=BLACK, linewidth=0.8, label="exact")
        axes.set(title=title, xlabel="controls, k", xticks=frame.k.unique())
        axes.set_ylabel("simulated R² ÷ exact R²")
    return Picture(
        "simulation",
        with_legend(figure, 6),
        "Simulated over exact variance ratios, with two standard errors either side.",
    )


def return_states(homes: Sequence[Home]) -> Picture:
    frame = pd.DataFrame(homes)
    frame = frame[frame.k == frame.k.max()]
    figure, panels = stacked(2)
    for index, (rho, cells) in enumerate(frame.groupby("rho")):
        for axes, column in zip(panels, ("multiple", "gauss_seidel"), strict=True):
            values = cells[column].clip(_FLOOR)
            axes.plot(
                cells.return_state, values, label=f"ρ = {rho}", **shade(index, frame.rho.nunique())
            )
    for axes, title in zip(panels, ("Multiple estimates", "Gauss-Seidel"), strict=True):
        axes.set(title=title, xlabel="return state", yscale="log")
        axes.set_ylabel(f"variance left with k = {frame.k.max()}")
    return Picture(
        "return_states",
        with_legend(figure, 6),
        "The variance left, for each choice of return state.",
    )


def uniformised(methods: Sequence[Ratios]) -> Picture:
    figure, (axes,) = stacked()
    names = {
        "multiple": "multiple estimates",
        "gauss_seidel": "Gauss-Seidel",
        "uniformized": "powers of U (ours)",
    }
    for index, (method, loads, _, values) in enumerate(methods):
        axes.plot(
            loads,
            values[:, -1].clip(_FLOOR),
            label=names[method],
            markevery=4,
            **series_style(index, color=[BLUE, ORANGE, GREEN][index]),
        )
    axes.set(
        xlabel="traffic intensity, ρ",
        ylabel=f"variance left with k = {values.shape[1]}",
        yscale="log",
    )
    return Picture(
        "uniformised",
        with_legend(figure),
        "The paper's two methods, and powers of the uniformised matrix.",
    )


def short_runs(rows: Sequence[Coverage]) -> Picture:
    frame = pd.DataFrame(rows)
    figure, (covers, warns) = stacked(2)
    labels = {"skewed": "cvlib's interval", "symmetric": "value ± t × standard error"}
    for style, (column, label) in zip(
        [series_style(2), series_style(4)], labels.items(), strict=True
    ):
        covers.plot(frame.cycles, frame[column], label=label, **style)
    covers.axhline(0.95, color=GREY, linestyle="--", label="95%")
    warns.plot(frame.cycles, frame.warned, label="cvlib's warning", **series_style(3))
    covers.set(xscale="log", xlabel="cycles", ylabel="share that hold the true mean")
    warns.set(xscale="log", xlabel="cycles", ylabel="share that warn")
    caption = f"95% intervals at ρ = 0.5 with three controls, from {SHORT_RUNS} runs a length."
    return Picture("short_runs", with_legend(figure), caption)
