"""The one path from an estimator's value and influence to its interval and its warnings."""

import math
from dataclasses import fields
from typing import Any, NamedTuple

from cvlib._diagnostics.checklist import diagnose
from cvlib._diagnostics.doubt import Doubt
from cvlib._inference.estimate import Estimate
from cvlib._influence.errors import error_of, plain_error_of, welch
from cvlib._influence.influence import joint_skewness
from cvlib._influence.linearisation import Linearisation
from cvlib._influence.trace import Trace

_MISSED_VARIANCE = 3  # the exact variance over the sample's, past which the sample is not believed
_WIDENED = (
    "Most of the remaining variance lies in outcomes that the sample missed, so the interval was "
    "widened to the exact variance."
)


class Inference(NamedTuple):
    estimate: Estimate  # its warnings are recorded, and not yet raised
    doubts: list[Doubt]
    sample_error: float  # the standard error as the sample shows it


def infer(found: Linearisation) -> Inference:
    samples, notes, doubts = found.samples, [*found.notes], diagnose(found)
    sampled, freedom = welch([error_of(sample) for sample in samples])
    error, skewness = sampled, joint_skewness([sample.influence for sample in samples])
    if found.exact_error is not None and found.exact_error > math.sqrt(_MISSED_VARIANCE) * sampled:
        error, skewness, notes = found.exact_error, 0.0, [*notes, _WIDENED]
    estimate = Estimate(
        value=found.value,
        standard_error=error,
        plain_value=found.plain_value,
        plain_standard_error=math.hypot(*map(plain_error_of, samples)),
        coefficients=found.coefficients,
        degrees_of_freedom=float(freedom),
        skewness=skewness,
        observations=found.observations,
        blocks=found.blocks,
        warmup=found.warmup,
        notes=tuple(notes),
        warnings=(*found.warnings, *map(str, doubts)),
        _trace=Trace.sum([sample.trace for sample in samples]),
    )
    return Inference(estimate, doubts, sampled)


def parts(estimate: Estimate, **changes: object) -> dict[str, Any]:
    """The fields of an `Estimate`, from which to build a richer one."""
    return {field.name: getattr(estimate, field.name) for field in fields(Estimate)} | changes
