"""What every estimator returns."""

import html
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvlib._inference.interval import reach
from cvlib._influence.trace import Trace
from cvlib._inputs.arguments import real_number
from cvlib._inputs.types import Labelled


class Interval(NamedTuple):
    """A confidence interval."""

    low: float
    high: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate:
    """An estimated mean, its uncertainty, and what the controls gained.

    Attributes
    ----------
    value, standard_error
        The controlled estimate: the mean of ``x - coefficients @ (controls - means)``.
    plain_value, plain_standard_error
        The same without controls.
    coefficients
        One for each control; a Series if the controls had names. A dropped control has 0.
    degrees_of_freedom
        Of the t distribution behind `confidence_interval`.
    skewness
        Of the estimate itself, not of one observation. It shrinks as 1/√(run length).
    observations, blocks
        The run length, and the number of (nearly) independent blocks it was cut into.
    warmup
        The rows that `Batches` dropped from the start of each run.
    notes
        Remarks that leave the interval sound, such as a dropped control.
    warnings
        The text of each `ReliabilityWarning` that this estimate raised.

    Notes
    -----
    With no skewness the interval is value ± t × standard_error, with t the quantile of Student's
    distribution. With skewness g, its end on the side of the long tail is stretched by

        (exp(g(z + g/6)) − 1)/(gz),

    where z is the normal quantile, and the other end is drawn in a little.

    Examples
    --------
    >>> import numpy as np
    >>> import cvlib
    >>> u = np.random.default_rng(1).random(10_000)
    >>> estimate = cvlib.control_variates(np.exp(u), u, 0.5)
    >>> low, high = estimate.confidence_interval()
    >>> print(f"{low:.3f} to {high:.3f}")
    1.718 to 1.720
    >>> estimate.runs_needed(0.001)
    5380
    """

    value: float
    standard_error: float
    plain_value: float
    plain_standard_error: float
    coefficients: Labelled
    degrees_of_freedom: float
    observations: int
    blocks: int
    skewness: float = 0.0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    warmup: int = 0
    _trace: Trace | None = None

    @property
    def variance_reduction(self) -> float:
        """The plain variance over this variance. Above 1, the controls helped."""
        if self.standard_error == 0:
            return math.inf if self.plain_standard_error else 1.0
        ratio = self.plain_standard_error / self.standard_error
        return ratio * ratio

    def confidence_interval(self, level: float = 0.95) -> Interval:
        """The interval that covers the true mean with probability `level`. It allows for skew."""
        below, above = self._reach(real_number(level, "level", above=0, below=1))
        return Interval(self.value - below, self.value + above)

    def runs_needed(self, half_width: float, *, level: float = 0.95) -> int:
        """How many *more* observations would shrink the interval to a width of 2 × `half_width`."""
        low, high = self.confidence_interval(level)
        width = 2 * real_number(half_width, "half_width", above=0)
        if high - low <= width:
            return 0
        least, most = 1.0, 1e100  # factors by which the standard error would fall
        if sum(self._reach(level, most)) > width:
            raise ValueError(f"half_width {half_width:g} is out of any run's reach. Widen it.")
        for _ in range(64):
            middle = math.sqrt(least * most)
            enough = sum(self._reach(level, middle)) <= width
            least, most = (least, middle) if enough else (middle, most)
        return math.ceil(self.observations * (most * most - 1) * (1 - 1e-12))

    def convergence(self) -> pd.DataFrame:
        """The controlled and plain estimates, with their standard errors, against run length.

        The coefficients and the variances are the whole run's, so the bands shrink as 1/√length.
        """
        shares, controlled, plain = self._trace or Trace(np.ones(1), np.zeros(1), np.zeros(1))
        columns = {
            "value": self.value + controlled,
            "standard_error": self.standard_error / np.sqrt(shares),
            "plain_value": self.plain_value + plain,
            "plain_standard_error": self.plain_standard_error / np.sqrt(shares),
        }
        return pd.DataFrame(columns, pd.Index(shares * self.observations, name="observations"))

    def to_row(self, level: float = 0.95) -> dict[str, float | str]:
        """The estimate as a table row: ``pandas.DataFrame([e.to_row() for e in estimates])``."""
        return {
            "value": self.value,
            "standard_error": self.standard_error,
            **self.confidence_interval(level)._asdict(),
            "variance_reduction": self.variance_reduction,
            "plain_value": self.plain_value,
            "plain_standard_error": self.plain_standard_error,
            "observations": self.observations,
            "blocks": self.blocks,
            "notes": " ".join(self._remarks()),
            "warnings": " ".join(self.warnings),
        }

    def __repr__(self) -> str:
        lines = self._lines()
        width = max(len(name) for name, _ in lines)
        return "\n".join(f"{name:<{width}}  {text}" for name, text in lines)

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = (
            f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(text)}</td></tr>"
            for name, text in self._lines()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'

    def _reach(self, level: float, shrink: float = 1.0) -> tuple[float, float]:
        """The distances to the interval's ends, on a run shrink² times as long."""
        below, above = reach(self.skewness / shrink, self.degrees_of_freedom, level)
        return below * self.standard_error / shrink, above * self.standard_error / shrink

    def _remarks(self) -> tuple[str, ...]:
        # Below 5%, a gain is within the noise of the two variance estimates.
        if len(self.coefficients) and self.variance_reduction < 1.05:
            return (*self.notes, "The controls did not help: the plain average is as precise.")
        return self.notes

    def _details(self) -> list[tuple[str, str]]:
        named = isinstance(self.coefficients, pd.Series)
        terms = [
            f"{name}: {value:.4g}" if named else f"{value:.4g}"
            for name, value in pd.Series(self.coefficients, dtype=float).head(8).items()
        ]
        more = ", ..." if len(self.coefficients) > 8 else ""
        return [("coefficients", ", ".join(terms) + more)] if terms else []

    def _lines(self) -> list[tuple[str, str]]:
        def pair(value: float, error: float) -> str:
            return f"{_rounded(value, error)} (standard error {error:.2g})"

        low, high = (_rounded(end, self.standard_error) for end in self.confidence_interval())
        cut = f" in {self.blocks:,} blocks" if self.blocks != self.observations else ""
        gain = self.variance_reduction
        return [
            ("estimate", pair(self.value, self.standard_error)),
            ("95% interval", f"{low} to {high}"),
            ("plain average", pair(self.plain_value, self.plain_standard_error)),
            ("variance reduction", f"{gain:,.0f}×" if 100 <= gain < 1e6 else f"{gain:.3g}×"),
            ("observations", f"{self.observations:,}{cut}"),
            *([("warm-up", f"{self.warmup:,} rows dropped from each run")] if self.warmup else []),
            *self._details(),
            *(("note", note) for note in self._remarks()),
            *(("warning", warning) for warning in self.warnings),
        ]


def _rounded(value: float, error: float) -> str:
    """`value`, down to the second digit of its error."""
    if value == 0 or error == 0 or math.isinf(value) or math.isinf(error):
        return f"{value:.15g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 1), 15)}g}".replace(".e", "e").rstrip(".")
