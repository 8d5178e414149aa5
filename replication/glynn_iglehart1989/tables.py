"""The notebook's tables."""

from collections.abc import Mapping, Sequence

import pandas as pd

from replication.glynn_iglehart1989.experiments.limits import Limit
from replication.glynn_iglehart1989.experiments.runs import PILOT_RERUNS, RUNS, Correction, Error
from replication.study import Table
from replication.text import bounded


def constants(limits: Sequence[Limit]) -> Table:
    names = ["paper's_constant", "true_constant", "second_route", "exact_at_n_=_3000"]
    frame = pd.DataFrame(limits, columns=["model", *names])
    return Table("constants", "The limit of n³ × degradation", frame, dict.fromkeys(names, ".6g"))


def monte_carlo(rows: Sequence[Error]) -> Table:
    caption = f"The MSE of {RUNS:,} short runs of the queue"
    formats = {"standard_error": bounded(".2g", floor=1e-9)}
    return Table("monte_carlo", caption, pd.DataFrame(rows), formats)


def thresholds(lengths: Mapping[str, int]) -> Table:
    frame = pd.DataFrame(list(lengths.items()), columns=["model", "under_1%_from_n"])
    caption = "The run length from which the degradation stays under 1% of the MSE"
    return Table("thresholds", caption, frame)


def corrections(rows: Sequence[Correction]) -> Table:
    excess = bounded(".2%", ceiling=1e3)
    return Table(
        "estimated",
        f"MSE above the least possible: medians of {PILOT_RERUNS} pilots",
        pd.DataFrame(rows),
        {"uncorrected": excess, "corrected": excess, "correction_helps": ".0%"},
    )
