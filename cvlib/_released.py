"""Where the classes and functions in a released version's pickles are now.

A pickle names each by its module, private or not. So every module that was released stays
importable, with the names that a stored result or function may refer to. Add to `_MOVED` when one
of them moves or changes its fields.
"""

import sys
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from cvlib._blocks import layout, partitions, pile, sums
from cvlib._estimators import (
    joint,
    linear,
    observations,
    quantile,
    replications,
    sequential,
    stein,
    treatment,
)
from cvlib._execution import parallel
from cvlib._inference import announce, estimate
from cvlib._influence import trace
from cvlib._inputs import tables


class _Fields:
    """Stands in for a class whose fields have changed, until its owner converts it."""


class _Layout:
    """A result has no further use for the layout that it held."""

    def __new__(cls, edges: Any, *_: Any) -> Any:
        return layout.Layout(edges)


class _Joint(joint.JointEstimates):
    """It held block sums for each target, and in them the warnings about its batches."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        each, data, estimates = [*state["_sums"].values()], state["_data"], state["_estimates"]
        first = each[0]
        together = sums.BlockSums(
            [*(part.columns[0] for part in each), *first.columns[1:]],
            np.array([*(part.levels[0] for part in each), *first.levels[1:]]),
            first.durations,
            first.observations,
            one_dependent=first.one_dependent,
            warmup=first.warmup,
            correlated=first.crowded,
        )
        unused = [j for j in range(len(data.means)) if j not in data.used]
        warnings = (*data.own_mean_warning(unused), *first.doubts)
        super().__init__(replace(data, warnings=warnings), together, estimates)
        self.__class__ = joint.JointEstimates  # type: ignore[assignment]


# For each module of release 745694f: the objects that kept their names, and those that did not.
_MOVED: dict[str, tuple[list[Any], dict[str, Any]]] = {
    "_blocks": ([partitions.Batches, partitions.Cycles, partitions.Groups], {"Layout": _Layout}),
    "_estimate": ([estimate.Estimate, estimate.Interval, announce.ReliabilityWarning], {}),
    "_inputs": ([tables.Table], {}),
    "_joint": ([joint.joint_estimates], {"JointEstimates": _Joint}),
    "_linear": ([linear.WeightedEstimate, linear.control_variates, linear.multiple_estimates], {}),
    "_observations": ([observations.Observations], {}),
    "_parallel": ([parallel.rerun], {}),
    "_pile": ([pile.Pile], {}),
    "_quantile": ([quantile.QuantileEstimate, quantile.quantile], {}),
    "_sequential": (
        [sequential.SequentialEstimate, sequential.run_until],
        {"_Progress": replications.Progress},
    ),
    "_stein": ([stein.stein_controls], {}),
    "_sums": ([], {"BlockSums": _Fields}),
    "_tails": ([], {"Premature": str}),
    "_trace": ([trace.Trace], {}),
    "_treatment": ([treatment.treatment_effect], {}),
}


def keep_importable() -> None:
    for name, (same, renamed) in _MOVED.items():
        module = sys.modules.setdefault(f"cvlib.{name}", ModuleType(f"cvlib.{name}"))
        vars(module).update({thing.__name__: thing for thing in same} | renamed)
