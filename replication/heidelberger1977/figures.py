"""The notebook's figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from replication.figures import BLACK, canvas, series_style, with_legend
from replication.heidelberger1977.parameters import Parameters
from replication.heidelberger1977.tables import exact_ratios

_TITLES = ("Table 1: multiple estimates", "Table 2: Gauss-Seidel")
_FLOOR = 1e-12  # below this a ratio is rounding error


def ratios(first: pd.DataFrame, second: pd.DataFrame) -> Figure:
    figure, panels = canvas(2, sharey=True)
    for axes, frame, title in zip(panels, (first, second), _TITLES, strict=True):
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
    return with_legend(figure, 6)


def simulated(frame: pd.DataFrame) -> Figure:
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
    return with_legend(figure, 6)


def return_states(frame: pd.DataFrame) -> Figure:
    figure, panels = canvas(2, sharey=True)
    for index, (rho, cells) in enumerate(frame.groupby("rho")):
        for axes, column in zip(panels, ("multiple", "gauss_seidel"), strict=True):
            values = cells[column].clip(_FLOOR)
            axes.plot(cells.return_state, values, label=f"ρ = {rho}", **series_style(index))
    for axes, title in zip(panels, ("Multiple estimates", "Gauss-Seidel"), strict=True):
        axes.set(title=title, xlabel="return state", yscale="log")
    panels[0].set_ylabel(f"variance left, $R_{frame.k[0]}^2$")
    return with_legend(figure, 6)


def uniformised(p: Parameters) -> Figure:
    figure, (axes,) = canvas()
    loads = np.linspace(0.05, max(1.0, *p.rhos), 39)
    sweep = p.model_copy(update={"rhos": loads.tolist()})
    names = {
        "multiple": "powers of P",
        "gauss_seidel": "Gauss-Seidel",
        "uniformized": "powers of U",
    }
    for index, (method, name) in enumerate(names.items()):
        values = exact_ratios(sweep, method)[:, -1].clip(_FLOOR)
        axes.plot(loads, values, label=name, markevery=4, **series_style(index))
    axes.set(xlabel="traffic intensity, ρ", ylabel=f"variance left, $R_{p.k}^2$", yscale="log")
    return with_legend(figure)
