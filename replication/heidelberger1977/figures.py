"""The notebook's figures."""

from collections.abc import Sequence

import pandas as pd

from replication.figures import BLACK, Picture, canvas, series_style, with_legend
from replication.heidelberger1977 import tables
from replication.heidelberger1977.experiments.exact import Home, Ratios
from replication.heidelberger1977.experiments.simulations import Simulation

_TITLES = ("Table 1: multiple estimates", "Table 2: Gauss-Seidel")
_FLOOR = 1e-12  # below this a ratio is rounding error


def ratios(first: Ratios, second: Ratios) -> Picture:
    frames = [tables.table(found).frame for found in (first, second)]
    figure, panels = canvas(2, sharey=True)
    for axes, frame, title in zip(panels, frames, _TITLES, strict=True):
        for index, (rho, cells) in enumerate(frame.groupby("rho")):
            axes.plot(
                cells.k, cells.computed.clip(_FLOOR), label=f"ρ = {rho}", **series_style(index)
            )
        printed = frame[frame.published != ""]
        if len(printed):
            values = printed.published.astype(float)
            axes.plot(
                printed.k, values, "o", ms=9, mfc="none", mew=0.7, color=BLACK, label="published"
            )
        axes.set(title=title, xlabel="controls, k", yscale="log", xticks=frame.k.unique())
    panels[0].set_ylabel("variance left, $R_k^2$")
    return Picture(
        "ratios", with_legend(figure, 6), "The variance left by k controls. Lower is better."
    )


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
    figure, panels = canvas(2, sharey=True)
    for index, (rho, cells) in enumerate(frame.groupby("rho")):
        for axes, column in zip(panels, ("multiple", "gauss_seidel"), strict=True):
            values = cells[column].clip(_FLOOR)
            axes.plot(cells.return_state, values, label=f"ρ = {rho}", **series_style(index))
    for axes, title in zip(panels, ("Multiple estimates", "Gauss-Seidel"), strict=True):
        axes.set(title=title, xlabel="return state", yscale="log")
    panels[0].set_ylabel(f"variance left, $R_{frame.k[0]}^2$")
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
