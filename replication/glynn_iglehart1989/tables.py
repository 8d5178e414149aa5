"""The notebook's tables."""

from collections.abc import Mapping, Sequence

import pandas as pd

from replication.glynn_iglehart1989.experiments.limits import (
    LENGTHS,
    Analysis,
    Corrected,
    Curve,
    Limit,
)
from replication.glynn_iglehart1989.experiments.runs import PILOT_RERUNS, RUNS, Correction, Error
from replication.glynn_iglehart1989.verdicts.expansion import share_left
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


def curves(found: Sequence[Curve]) -> Table:
    rows = [
        (curve.name, n, loss, curve.papers_constant)
        for curve in found
        for n, loss in zip(LENGTHS, curve.degradation, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["model", "n", "degradation", "paper's_constant"])
    return Table("degradation", "The exact degradation", frame)


def by_start(queues: Sequence[Analysis]) -> Table:
    rows = [
        (
            model.name,
            model.far.choice.constant / model.far.choice.bias_constant,
            share_left(model)[0],
        )
        for model in queues
    ]
    formats = {"true_constant_over_the_paper's": ",.1f", "left_by_the_paper's_correction": ".1%"}
    frame = pd.DataFrame(rows, columns=["model", *formats])
    return Table("starts", "How much the missing term matters, from each start", frame, formats)


def corrected(rows: Sequence[Corrected]) -> Table:
    frame = pd.DataFrame(rows).drop(columns="second_route")
    names = {"papers": "paper's_correction", "with_K": "correction_with_K", "warned": "cvlib_warns"}
    return Table(
        "corrected",
        "The exact MSE of a run that starts with a full queue",
        frame.rename(columns=names),
    )
