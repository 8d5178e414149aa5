"""The paper's tables and statements, against the experiments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from replication import claims
from replication.claims import Claim, Subject
from replication.heidelberger1977.experiments.exact import Formulas, Home, Ratios
from replication.heidelberger1977.experiments.simulations import Simulation, Starts
from replication.heidelberger1977.model import CAPACITY, PUBLISHED, RHOS

NUMBERS = {"multiple": 1, "gauss_seidel": 2}
TIE = 1e-9
_TRIED = "No other start, sweep order or single-precision arithmetic that we tried gives the table."


def cells(ratios: Ratios) -> dict[tuple[float, int], Claim]:
    """A claim for each printed cell, by its ρ and k."""
    number, found = NUMBERS[ratios.method], {}
    table = PUBLISHED[ratios.method] if ratios.capacity == CAPACITY else {}
    for rho, row in zip(ratios.rhos, ratios.values, strict=True):
        for k, (printed, ratio) in enumerate(zip(table.get(str(rho), []), row, strict=False), 1):
            subject = Subject(
                f"table{number}-rho{rho}-k{k}",
                f"Table {number}",
                f"The variance ratio at ρ = {rho} with k = {k}.",
            )
            found[rho, k] = claims.printed_number(subject, printed, ratio, _TRIED)
    return found


def formulas(found: Formulas) -> list[Claim]:
    means, closed_form, theirs, ours = found
    return [
        claims.formula(
            Subject(
                "equal-means-multiple",
                "Equations 10 and 15",
                "Every Pʲf has the same ratio of cycle means, the steady-state mean of f.",
            ),
            means["multiple"],
            closed_form,
            1e-10,
            "Compared with the queue's closed form.",
        ),
        claims.formula(
            Subject(
                "equal-means-iterative",
                "Equations 21 to 26",
                "Each sweep gives another estimator of that mean.",
            ),
            means["gauss_seidel"],
            closed_form,
            1e-10,
            "Compared with the queue's closed form.",
        ),
        claims.formula(
            Subject(
                "optimal-weights",
                "Equations 19 and 20",
                "The least variance of a weighted mean is 1/(eΣ⁻¹e′).",
            ),
            theirs,
            ours,
            1e-6,
            "Compared with least squares on the martingale differences.",
            scale=1e-6,
        ),
    ]


def dominance(multiple: Ratios, sweeps: Ratios) -> list[Claim]:
    lead = sweeps.values - multiple.values
    first, second = int(np.sum(lead > TIE)), int(np.sum(lead < -TIE))
    subject = Subject("neither-dominates", "Section V", "Neither method dominates the other.")
    evidence = f"Multiple estimates win {first} cells and Gauss-Seidel {second}."
    # The statement is about the paper's tables; on fewer cells one method may win them all.
    applies = sweeps.capacity == CAPACITY and set(RHOS) <= set(sweeps.rhos) and lead.shape[1] >= 3
    return [claims.statement(subject, first > 0 and second > 0, evidence)] if applies else []


def simulation(result: Simulation) -> list[Claim]:
    frame, scores = pd.DataFrame(result.cells), result.scores
    frame["table"] = frame.method.map(NUMBERS)
    found = [
        claims.simulated(
            Subject(
                f"simulated-table{number}",
                f"Table {number}",
                "The controls cut the variance of a regenerative simulation by the factor R_k².",
            ),
            cells.exact,
            cells.simulated,
            cells.standard_error,
            freedom=result.runs - 1,
        )
        for number, cells in frame[frame.exact > 1e-12].groupby("table")
    ]
    if scores:
        covered = np.mean(np.abs(scores) <= 1.96)
        found.append(
            claims.simulated(
                Subject(
                    "central-limit",
                    "Equations 12, 14 and 18",
                    "The weighted estimate is asymptotically normal.",
                ),
                0.95,
                covered,
                np.sqrt(0.95 * 0.05 / len(scores)),
                f"Its 95% intervals cover the true mean in {covered:.1%} of {len(scores)} runs.",
            )
        )
    return found


def return_states(homes: Sequence[Home]) -> list[Claim]:
    frame = pd.DataFrame(homes)
    by_load = frame.groupby("rho", sort=False)
    swing = (by_load.gauss_seidel.max() / by_load.gauss_seidel.min().clip(lower=1e-20)).min()
    found = [
        claims.formula(
            Subject(
                "return-state-multiple",
                "Section V",
                "Multiple estimates do not depend on the return state.",
            ),
            frame.multiple,
            by_load.multiple.transform("first"),
            1e-9,
            f"Compared over {frame.return_state.nunique()} return states.",
        ),
        claims.statement(
            Subject(
                "return-state-matters", "Section V", "The return state matters to Gauss-Seidel."
            ),
            swing > 1.01,
            f"At every load the worst state leaves {swing:.2g} times the least variance, or more.",
        ),
    ]
    for rho, cells in by_load:
        ranks = np.corrcoef(np.log(cells.frequency).round(9).rank(), cells.gauss_seidel.rank())[
            0, 1
        ]
        best = cells.iloc[int(cells.gauss_seidel.argmin())]
        subject = Subject(
            f"frequent-states-rho{rho}",
            "Section V",
            f"Frequent return states are expected to suit Gauss-Seidel (ρ = {rho}).",
        )
        evidence = (
            f"The rank correlation of frequency with variance is {ranks:+.2f}; it should be "
            f"negative. The best state is {best.return_state:.0f}, visited on a fraction "
            f"{best.frequency:.2g} of the steps."
        )
        found.append(claims.statement(subject, ranks < 0, evidence, computed=ranks))
    return found


def pilot_starts(starts: Sequence[Starts]) -> list[Claim]:
    found, closer = [], []
    for rho, zero, piloted, halfway, solved in starts:
        wins = piloted < zero - TIE
        closer += [*(halfway < zero), *(solved < zero), *(solved < halfway - TIE)]
        subject = Subject(
            f"pilot-start-rho{rho}",
            "Section V",
            f"A pilot run's y⁰ lowers the variance (ρ = {rho}).",
        )
        evidence = (
            f"With k = {len(zero)} the median is {np.median(piloted[:, -1]):.2g}, against "
            f"{zero[-1]:.2g} from zero."
        )
        found.append(claims.tendency(subject, wins.T, evidence))
    subject = Subject(
        "closer-is-better",
        "Section V",
        "In general, the closer yʲ is to y, the lower the variance.",
    )
    evidence = (
        f"Among the starts 0, y/2 and y, the closer one wins {sum(closer)} of {len(closer)} "
        "comparisons; we ask for most. Even the exact y leaves variance: it fixes each cycle's "
        "cost but not its length, and it makes all the sweeps one control."
    )
    found.append(claims.statement(subject, 2 * sum(closer) > len(closer), evidence))
    return found


def cost() -> Claim:
    subject = Subject(
        "cost-is-minor", "Abstract", "Building the controls costs little beside the simulation."
    )
    return claims.untestable(
        subject, "The paper gives no costs or run lengths. The table counts our own."
    )
