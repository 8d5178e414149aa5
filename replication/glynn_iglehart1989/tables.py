"""The notebook's tables, and the numbers that its findings quote."""

from collections.abc import Mapping, Sequence

import pandas as pd

from cvlib.small_sample import Choice
from replication.glynn_iglehart1989.experiments.limits import (
    LENGTHS,
    Analysis,
    Corrected,
    Curve,
    Limit,
    Rate,
)
from replication.glynn_iglehart1989.experiments.runs import (
    OWN_RERUNS,
    PILOT_RERUNS,
    RUNS,
    Correction,
    Error,
    OwnRun,
)
from replication.glynn_iglehart1989.verdicts.expansion import share_left
from replication.study import Headlines, Table
from replication.text import bounded


def constants(limits: Sequence[Limit]) -> Table:
    names = ["paper's_constant", "true_constant", "second_route", "exact_at_n_=_3000"]
    frame = pd.DataFrame(limits, columns=["model", *names])
    return Table(
        "constants", "The limit of n³ × the degradation", frame, dict.fromkeys(names, ".6g")
    )


def monte_carlo(rows: Sequence[Error]) -> Table:
    caption = f"The MSE of {RUNS:,} short runs of the queue"
    formats = {"standard_error": bounded(".2g", floor=1e-9)}
    return Table("monte_carlo", caption, pd.DataFrame(rows), formats)


def thresholds(lengths: Mapping[str, int]) -> Table:
    frame = pd.DataFrame(list(lengths.items()), columns=["model", "under_1%_from_n"])
    caption = "The run length from which the degradation stays under 1% of the MSE"
    return Table("thresholds", caption, frame)


def corrections(rows: Sequence[Correction]) -> Table:
    excess, frame = bounded(".2%", ceiling=1e3), pd.DataFrame(rows)
    names = {"papers_correction": "paper's_correction", "corrected": "correction_with_K"}
    shown = frame[["n", "pilot", "uncorrected", *names]].rename(columns=names)
    return Table(
        "estimated",
        f"How far the MSE lies above the least possible: medians of {PILOT_RERUNS} pilots",
        frame,
        dict.fromkeys([*frame, *shown], excess) | {"n": ",", "pilot": ","},
        shown,
    )


def own_corrections(runs: Sequence[OwnRun]) -> Table:
    names = ["n", "corrected_MSE_over_uncorrected", "standard_error"]
    frame = pd.DataFrame([(run.n, *run.loss) for run in runs], columns=names)
    caption = f"The paper's correction, estimated from the run itself, over {OWN_RERUNS} runs"
    return Table("own_run", caption, frame, dict.fromkeys(names[1:], ".3f"))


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
    return Table(
        "starts",
        "How much K matters in the limit of long runs, from each starting state",
        frame,
        formats,
    )


def corrected(rows: Sequence[Corrected]) -> Table:
    frame = pd.DataFrame(rows)
    names = {"papers": "paper's_correction", "with_K": "correction_with_K", "warned": "cvlib_warns"}
    names["from_bias"] = "squared_bias_in_the_first"
    return Table(
        "corrected",
        "The exact MSE of a run that starts with a full queue",
        frame.rename(columns=names),
    )


def quotes_on_starts(queues: Sequence[Analysis], later: Sequence[Choice]) -> dict[str, float]:
    """The first start and the last. `later` has the sums begin one step after each start."""
    found = {}
    for name, at in [("empty", 0), ("full", -1)]:
        choice, shifted = queues[at].far.choice, later[at]
        found[f"{name}_ratio"] = choice.constant / choice.bias_constant
        found[f"{name}_left"] = share_left(queues[at])[0]
        found[f"{name}_left_later"] = shifted.excess(shifted.bias_corrected) / shifted.degradation
    return found


def quotes_on_rates(examples: Mapping[str, Rate], cycles: Curve) -> dict[str, float]:
    return {
        "cycles_slope": examples["cycles"].slopes()[0],
        "cycles_constant": cycles.degradation[-1] * float(LENGTHS[-1]) ** 2,
        "slowest_slope": examples["slower coins"].slopes()[0],
    }


def quotes_on_corrections(
    rows: Sequence[Corrected], later: Choice, own: Sequence[OwnRun]
) -> dict[str, float]:
    """`later` is the shortest run, with its sums begun one step later."""
    by_length = {row.n: row for row in rows}
    return {
        "shortest_plain": rows[0].uncorrected,
        "shortest_corrected": rows[0].papers,
        "shortest_plain_later": later.mse(later.asymptotic),
        "shortest_corrected_later": later.mse(later.bias_corrected),
        "helping_plain": by_length[200].uncorrected,
        "helping_corrected": by_length[200].papers,
        "thousand_mse": by_length[1000].uncorrected,
        "thousand_bias": by_length[1000].from_bias,
        "own_length": own[-1].n,
        "own_loss": own[-1].loss[0],
    }


def headlines(queue: Curve, full: Sequence[Corrected], own: Sequence[OwnRun]) -> Headlines:
    return {
        "Limit of n³ × the degradation, on the queue": {
            "as the paper gives it": queue.papers_constant,
            "true": queue.constant,
        },
        f"Corrected over uncorrected MSE, {full[0].n} steps from a full queue": {
            "as the paper gives it": full[0].papers / full[0].uncorrected,
            "with the term K": full[0].with_K / full[0].uncorrected,
        },
        "Corrected over uncorrected MSE, each run estimating its bias": {
            f"{run.n:,} steps": run.loss[0] for run in own
        },
    }
